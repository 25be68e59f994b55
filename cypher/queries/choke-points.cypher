// Which single points would cut the airspace in two if they were lost?
// These are the articulation points of the stored graph, the weakest first.
// $map (text): the map's name
// $kappa (integer, optional): which of the map's graphs; 1 if null
// $threshold (number, optional): the stored graph's threshold if null, or a higher one
// :param {map: "munich", kappa: 1, threshold: null}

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

// The projection is this query's own, so it cannot be stale.
WITH *, 'planner-query-' + timestamp() + '-' + randomUUID() AS name
CALL (name, graph, points, threshold) {
  UNWIND points AS point
  WITH point WHERE point.max_threshold >= threshold
  OPTIONAL MATCH (point)-[step:ADJACENT]->(other)
  WHERE graph.label IN labels(other) AND step.max_threshold >= threshold
  WITH gds.graph.project(name, point, other, {relationshipProperties: step {.distance_m}},
    {undirectedRelationshipTypes: ['*']}) AS projected
  RETURN projected.graphName AS projection
}
CALL (projection) {
  WITH projection WHERE projection IS NOT NULL
  CALL gds.articulationPoints.stream(projection) YIELD nodeId
  RETURN collect(properties(gds.util.asNode(nodeId))) AS rows
}
// Drop it, with any that a cancelled query left more than ten minutes ago.
CALL (projection) {
  CALL gds.graph.list() YIELD graphName AS listed
  WITH listed WHERE listed = projection OR (listed STARTS WITH 'planner-query-'
    AND toInteger(split(listed, '-')[2]) < timestamp() - 600000)
  CALL gds.graph.drop(listed, false) YIELD graphName
  RETURN count(graphName) AS dropped
}

// A rebuild that began meanwhile would have mixed two graphs.
WITH rows, CASE
  WHEN NOT EXISTS { (:Graph {map: $map, state: 'ready', projection: graph.projection}) }
    THEN 'Unusable: The graph was rebuilt while the query ran. Run it again.'
END AS problem
WHERE date(problem) IS NULL
UNWIND rows AS row
RETURN row.x_m AS x_m, row.y_m AS y_m, row.height_m AS height_m, row.signal AS signal,
  row.station AS station, row.max_threshold AS max_threshold
ORDER BY max_threshold, x_m, y_m, height_m
