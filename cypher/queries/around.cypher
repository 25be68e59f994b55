// Which points lie around a position? Few enough for Browser to draw.
// Gives the nearest points, each with its steps to the others.
// $map (text): the map's name
// $kappa (integer, optional): which of the map's graphs; 1 if null
// $threshold (number, optional): the stored graph's threshold if null, or a higher one
// $at (position): [X, Y] or [X, Y, HEIGHT] in the map's metres
// $count (integer, optional): how many points; 50 if null. Browser draws 300 at most.
// :param {map: "munich", kappa: 1, threshold: null, at: [-597.5, -262.5], count: 50}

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

CALL (points, threshold) {
  UNWIND points AS point
  WITH point WHERE point.max_threshold >= threshold
  WITH point, point.distance(point.location,
    point({x: $at[0], y: $at[1], z: coalesce($at[2], point.height_m)})) AS away_m
  ORDER BY away_m, point.k, point.j, point.i
  LIMIT CASE WHEN $count < 0 THEN 0 ELSE toInteger(coalesce($count, 50)) END
  RETURN collect(point) AS near, collect(away_m) AS away_m
}
WITH graph, near, away_m, [point IN near | [(point)-[step:ADJACENT]->(other)
  WHERE other IN near AND step.max_threshold >= threshold | step]] AS steps

// A rebuild that began meanwhile would have mixed two graphs.
WITH near, away_m, steps, CASE
  WHEN NOT EXISTS { (:Graph {map: $map, state: 'ready', projection: graph.projection}) }
    THEN 'Unusable: The graph was rebuilt while the query ran. Run it again.'
END AS problem
WHERE date(problem) IS NULL
UNWIND range(0, size(near) - 1) AS n
RETURN away_m[n] AS away_m, near[n] AS point, steps[n] AS steps
