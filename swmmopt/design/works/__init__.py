"""Choosing works in an existing network: against overflow, and in place of larger pipes."""
