"""Polygons: no-fly zones and buildings."""
