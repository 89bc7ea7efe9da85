"""Pipe capacity, and the routing of inflows to design flows."""
