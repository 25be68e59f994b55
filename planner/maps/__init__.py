"""Radio maps: each station's signal on a grid, in memory or in a map file."""
