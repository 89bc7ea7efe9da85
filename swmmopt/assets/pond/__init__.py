"""Detention ponds with staged outlets, which hold each storm to its own limit."""
