"""The dynamic programme for sizes and levels. It takes arrays and returns arrays."""
