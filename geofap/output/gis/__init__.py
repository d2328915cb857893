"""Layers for GIS programs: plan.gpkg and its styles, KMZ, and writing back to the user's layer."""
