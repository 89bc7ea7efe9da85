"""GeoJSON, GeoPackage and shapefiles, to and from sheets."""
