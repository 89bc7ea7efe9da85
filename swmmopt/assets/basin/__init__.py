"""Detention basins. asset.py is the way in."""
