"""The least-cost sizes and levels for given flows. No files, no engine, no printing."""
