// Which graphs are stored?
// The sizes are counted now. A graph whose counts are not what the planner wrote is "damaged".
// $map (text, optional): the map's name; all maps if null
// :param {map: null}

MATCH (graph:Graph {written_by: 'planner'}) WHERE $map IS NULL OR graph.map = $map
CALL (graph) {
  MATCH (point:GridPoint|QuantizedPoint {map: graph.map}) WHERE graph.label IN labels(point)
  RETURN count(point) AS points,
    sum(COUNT { (point)-[:ADJACENT]->(other) WHERE graph.label IN labels(other) }) AS relationships
}
RETURN graph.map AS map, graph.kappa AS kappa, graph.threshold AS threshold,
  graph.unit AS unit, graph.heights_m AS heights_m,
  CASE WHEN graph.state = 'ready' AND [points, relationships] <> [graph.points, graph.relationships]
    THEN 'damaged' ELSE graph.state END AS state,
  points, relationships
ORDER BY map, kappa
