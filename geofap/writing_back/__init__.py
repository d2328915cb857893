"""Putting what geofap chose into the user's own GeoPackage, and reading it back before it counts."""
