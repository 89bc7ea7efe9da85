"""From the inflows at the nodes to the design flow of each link."""
