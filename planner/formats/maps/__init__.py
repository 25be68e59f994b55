"""Files of radio maps: arrays, rasters, tables and pictures."""
