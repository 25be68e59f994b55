// Find a block's point by its indices. It is no constraint, so other people's nodes stay free.
CREATE INDEX planner_quantized_point IF NOT EXISTS
FOR (point:QuantizedPoint) ON (point.map, point.kappa, point.i, point.j, point.k)
