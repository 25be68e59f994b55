"""The feasible map: which cells, blocks and steps a route may use. It knows nothing of engines."""
