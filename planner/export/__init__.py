"""Writing a route as a mission or as data for other programs."""
