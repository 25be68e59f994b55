// Which graphs are stored?
// The sizes are counted now. A graph whose counts are not what the planner wrote is "damaged".
// $map (text, optional): the map's name; all maps if null
// :param {map: null}

MATCH (graph:Graph {written_by: 'planner'}) WHERE $map IS NULL OR graph.map = $map
CALL (graph) {
  MATCH (point:GridPoint|QuantizedPoint {map: graph.map}) WHERE graph.label IN labels(point)
  OPTIONAL MATCH (point)-[step:ADJACENT]->(other) WHERE graph.label IN labels(other)
  RETURN count(DISTINCT point) AS points, count(step) AS relationships,
    sum(step.distance_m) AS steps_m
}
RETURN graph.map AS map, graph.kappa AS kappa, graph.threshold AS threshold,
  graph.unit AS unit, graph.heights_m AS heights_m,
  CASE WHEN graph.state <> 'ready' THEN graph.state
    WHEN [points, relationships] <> [graph.points, graph.relationships]
      OR abs(steps_m - graph.total_distance_m) > 1e-9 * steps_m THEN 'damaged'
    ELSE 'ready' END AS state,
  points, relationships
ORDER BY map, kappa
