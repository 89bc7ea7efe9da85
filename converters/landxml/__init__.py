"""LandXML 1.2, to and from sheets."""
