"""The things that are sized: one module or package for each kind, listed in kinds.py."""
