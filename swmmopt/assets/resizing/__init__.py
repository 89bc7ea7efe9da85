"""The model's own conduits and structures, each of which climbs a ladder of larger sizes."""
