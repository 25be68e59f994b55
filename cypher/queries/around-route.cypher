// Which points lie around a stretch of a saved route? Few enough for Browser to draw.
// Gives the route's waypoints, each with the stored points in and beside its cell or block. The
// graph is today's: where it has been rebuilt since, a waypoint may have no points.
// $map (text): the map's name
// $kappa (integer, optional): which of the map's graphs; 1 if null
// $threshold (number, optional): the stored graph's threshold if null, or a higher one
// $route (text): the name that `planner plan --save` gave it
// $from_m (number, optional): how far along the route the stretch begins; 0 if null
// $count (integer, optional): how many waypoints; 15 if null. Browser draws 300 nodes at most.
// :param {map: "munich", kappa: 1, threshold: null, route: "delivery", from_m: 0, count: 15}

// Take the graph's own points, and refuse a graph that is not whole. Cypher has no way to raise
// an error, so date() is made to fail on the message.
OPTIONAL MATCH (stored:Graph {map: $map, kappa: coalesce($kappa, 1), written_by: 'planner'})
WITH properties(stored) AS graph
CALL (graph) {
  MATCH (point:GridPoint|QuantizedPoint {map: $map}) WHERE graph.label IN labels(point)
  RETURN collect(point) AS points
}
CALL (graph, points) {
  UNWIND points AS point
  MATCH (point)-[step:ADJACENT]->(other) WHERE graph.label IN labels(other)
  RETURN count(step) AS steps, sum(step.distance_m) AS steps_m
}
WITH graph, points, coalesce($threshold, graph.threshold) AS threshold, CASE
  WHEN graph IS NULL THEN 'Refused: No graph of "' + $map + '" is stored at kappa '
    + coalesce($kappa, 1) + '. `planner load` stores one, and `planner db list` shows them.'
  WHEN graph.format > 1 THEN 'Unusable: A newer planner wrote this graph. Upgrade this one.'
  WHEN graph.state <> 'ready' THEN 'Unusable: The graph is half built. Wait, or run `planner load`.'
  WHEN [size(points), steps] <> [graph.points, graph.relationships]
    OR abs(steps_m - graph.total_distance_m) > 1e-9 * steps_m
    THEN 'Unusable: The graph was changed by hand, or is being rebuilt. Run `planner load`.'
  WHEN $threshold < graph.threshold THEN 'Refused: The graph holds nothing below its threshold of '
    + graph.threshold + '. Ask for that or more, or run `planner load` with a lower one.'
END AS problem
WHERE date(problem) IS NULL

// Take the route's waypoints in order, and refuse a route that is not whole. Cypher has no way to
// raise an error, so date() is made to fail on the message.
OPTIONAL MATCH (route:Route {map: $map, name: $route, written_by: 'planner'})
CALL (route) {
  MATCH (route)-[visit:VISITS]->(waypoint:Waypoint)
  WITH visit, waypoint ORDER BY visit.step
  RETURN collect(waypoint) AS waypoints, sum(waypoint.length_m) AS flown_m
}
WITH *, CASE
  WHEN route IS NULL THEN 'Refused: The map "' + $map + '" has no saved route "' + $route
    + '". `planner plan --save NAME` saves one, and `planner query saved-routes` shows them.'
  WHEN route.format > 1 THEN 'Unusable: A newer planner saved this route. Upgrade this one.'
  WHEN size(waypoints) = 0 OR abs(flown_m - route.length_m) > 1e-6
    THEN 'Unusable: The route was changed by hand. Save it again with `planner plan --save`.'
END AS route_problem
WHERE date(route_problem) IS NULL

WITH graph, points, threshold, route, 1.5 * graph.kappa * graph.cell_size_m AS beside_m,
  [waypoint IN waypoints WHERE waypoint.enter_m + waypoint.length_m >= coalesce($from_m, 0)]
    [..CASE WHEN $count < 0 THEN 0 ELSE toInteger(coalesce($count, 15)) END] AS stretch
CALL (graph, points, threshold, route, beside_m, stretch) {
  UNWIND stretch AS waypoint
  MATCH visit = (route)-[:VISITS]->(waypoint)
  WITH visit, waypoint, waypoint.x_m AS x_m, waypoint.y_m AS y_m, graph.heights_m AS heights
  WITH *, heights[size([k IN range(1, size(heights) - 1)
    WHERE waypoint.height_m >= (heights[k - 1] + heights[k]) / 2])] AS layer_m
  RETURN collect({along_m: waypoint.along_m, visit: visit, points: [point IN points
    WHERE abs(point.x_m - x_m) < beside_m AND abs(point.y_m - y_m) < beside_m
      AND point.height_m = layer_m AND point.max_threshold >= threshold]}) AS rows
}

// A rebuild that began meanwhile would have mixed two graphs.
WITH rows, CASE
  WHEN NOT EXISTS { (:Graph {map: $map, state: 'ready', projection: graph.projection}) }
    THEN 'Unusable: The graph was rebuilt while the query ran. Run it again.'
END AS problem
WHERE date(problem) IS NULL
UNWIND rows AS row
RETURN row.along_m AS along_m, row.visit AS visit, row.points AS points
