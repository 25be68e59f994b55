"""Computed maps: signals from masts, buildings and hills, and SINR from signals.

`simulation.simulate_map` checks its `settings`, lays out the `city` and its `ground`, and computes
the map in `tiles`. `site_signal` gives one mast's signal in a tile, from these models:

- `propagation` and `antenna`: 3GPP's path loss, shadowing and sector pattern;
- `line_of_sight`: which links the buildings block;
- `diffraction`: the loss behind hills, which `radial_sweep` finds for every cell at once, with the
  help of `lookup_tables`.

A large map keeps only the stations that `station_ranking` chooses, in `scratch_arrays`.
`sinr.sinr_map` adds the other stations' interference to any map.
"""
