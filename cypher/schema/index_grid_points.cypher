// Find a cell's point by its indices. It is no constraint, so other people's nodes stay free.
CREATE INDEX planner_grid_point IF NOT EXISTS
FOR (point:GridPoint) ON (point.map, point.i, point.j, point.k)
