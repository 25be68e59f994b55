"""The grid engine: exact searches on the feasible map itself, with no stored graph.

Begin at `engine.py`, which chooses among the rest:

- `grid_graph.py` finds plain shortest routes, by `jump_points.py` or `uniform_a_star.py` on one
  layer of equal blocks, and by `a_star.py` otherwise.
- `constrained.py` finds routes with outages or a handover cost.
- `smoothing.py` and `constrained_smoothing.py` turn a grid route into an any-angle one.
- `limit.py` finds the highest threshold that has a route.

The searches are compiled by Numba, which is slow to load, so each is imported when it is needed.
"""
