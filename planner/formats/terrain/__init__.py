"""Elevation models: their files, Copernicus, and the ground that they give a map."""
