"""The front of cost against flooding: which works remove the most for each budget."""
