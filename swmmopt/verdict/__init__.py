"""The one judge of a design: its cost, the criteria that it misses, and why."""
