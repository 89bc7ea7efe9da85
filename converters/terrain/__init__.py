"""The ground's level at points on the map, from a grid or a surface."""
