// Which separate islands of coverage are there?
// No route leads from one island to another. The bounds are those of its points' centres.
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
  CALL gds.wcc.stream(projection) YIELD nodeId, componentId
  WITH componentId, gds.util.asNode(nodeId) AS point
  WITH componentId, {
    points: count(*), west_m: min(point.x_m), south_m: min(point.y_m), east_m: max(point.x_m),
    north_m: max(point.y_m), lowest_m: min(point.height_m), highest_m: max(point.height_m)
  } AS island
  ORDER BY island.points DESC, island.west_m, island.south_m, island.lowest_m
  RETURN collect(island) AS islands, sum(island.points) AS total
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
WITH islands, total, CASE
  WHEN NOT EXISTS { (:Graph {map: $map, state: 'ready', projection: graph.projection}) }
    THEN 'Unusable: The graph was rebuilt while the query ran. Run it again.'
END AS problem
WHERE date(problem) IS NULL
UNWIND range(1, size(islands)) AS rank
WITH rank, islands[rank - 1] AS found, total
RETURN rank AS island, found.points AS points, round(1.0 * found.points / total, 6) AS share,
  found.west_m AS west_m, found.south_m AS south_m, found.east_m AS east_m,
  found.north_m AS north_m, found.lowest_m AS lowest_m, found.highest_m AS highest_m
