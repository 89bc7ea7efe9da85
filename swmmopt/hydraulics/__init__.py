"""Steady flow in circular pipes."""
