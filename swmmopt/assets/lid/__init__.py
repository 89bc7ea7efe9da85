"""Green infrastructure: its price, its limits, and its part of the report."""
