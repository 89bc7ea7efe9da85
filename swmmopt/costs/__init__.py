"""What a pipe or a manhole costs."""
