"""Mending the record of an existing network. Each repair is listed."""
