"""GeoJSON and GeoPackage, to and from sheets."""
