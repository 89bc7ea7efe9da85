"""What `front` and a budget report."""
