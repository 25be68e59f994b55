"""Radio maps: each station's signal on a grid, in memory or in a map file.

`map_data.MapData` is a map's content, which the rest of the package reads. `radio_map.RadioMap`
wraps it for users, so that the content can change while the public interface stays as it is.
"""
