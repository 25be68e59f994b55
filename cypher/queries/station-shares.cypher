// What share of the airspace does each station serve?
// A share is a fraction of the points. A block counts for its weakest cell's station.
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

CALL (points, threshold) {
  UNWIND points AS point
  WITH point WHERE point.max_threshold >= threshold
  WITH point.station AS station, count(*) AS served, min(point.signal) AS weakest,
    max(point.signal) AS strongest
  RETURN collect({station: station, points: served, weakest: weakest, strongest: strongest})
    AS serving, sum(served) AS total
}
WITH graph, total, serving + COLLECT {
  MATCH (idle:Station {map: $map, written_by: 'planner'})
  WHERE none(row IN serving WHERE row.station = idle.name)
  RETURN {station: idle.name, points: 0}
} AS rows

// A rebuild that began meanwhile would have mixed two graphs.
WITH rows, total, CASE
  WHEN NOT EXISTS { (:Graph {map: $map, state: 'ready', projection: graph.projection}) }
    THEN 'Unusable: The graph was rebuilt while the query ran. Run it again.'
END AS problem
WHERE date(problem) IS NULL
UNWIND rows AS row
RETURN row.station AS station, row.points AS points,
  CASE total WHEN 0 THEN 0.0 ELSE round(1.0 * row.points / total, 6) END AS share,
  row.weakest AS min_signal, row.strongest AS max_signal
ORDER BY points DESC, station
