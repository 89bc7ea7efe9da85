"""The rules that a design must meet: one module for each family, listed in families.py."""
