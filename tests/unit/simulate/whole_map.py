"""A map as one array, for comparing."""

import numpy as np

from planner.maps.radio_map import atlas_of


def signals(radio_map):
    """Return [station, layer, y, x] over the whole map."""
    atlas = atlas_of(radio_map)
    rows, columns = slice(0, atlas.grid.rows), slice(0, atlas.grid.columns)
    whole = np.full((len(atlas.stations), len(atlas.heights_m), rows.stop, columns.stop), np.nan)
    for index, layer in np.ndindex(whole.shape[:2]):
        if overlap := atlas.stations[index].overlap(layer, rows, columns):
            whole[index, layer][overlap[0]] = overlap[1]
    return whole
