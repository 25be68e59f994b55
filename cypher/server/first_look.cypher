// The 40 points around a stored graph's weakest one. `planner query` lists more to ask.
MATCH (g:Graph {state: 'ready', written_by: 'planner'})
WITH g ORDER BY g.map, g.kappa LIMIT 1
MATCH (p:GridPoint|QuantizedPoint {map: g.map}) WHERE g.label IN labels(p)
WITH p ORDER BY p.signal, p.i, p.j WITH collect(p) AS points
UNWIND points AS p
RETURN p ORDER BY point.distance(p.location, points[0].location) LIMIT 40
