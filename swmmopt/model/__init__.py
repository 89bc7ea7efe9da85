"""A user's model and design file, read and checked once."""
