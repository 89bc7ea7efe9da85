"""Gravity pipes and their manholes. asset.py is the way in."""
