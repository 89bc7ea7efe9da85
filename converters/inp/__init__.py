"""SWMM input files: read as the engine reads them, and edited field by field."""
