// Which points are within a given flying distance of a position?
// $map (text): the map's name
// $kappa (integer, optional): which of the map's graphs; 1 if null
// $threshold (number, optional): the stored graph's threshold if null, or a higher one
// $from (position): the start, [X, Y] or [X, Y, HEIGHT] in the map's metres
// $distance_m (number): the longest flight, one way
// :param {map: "munich", kappa: 1, threshold: null, from: [-597.5, -262.5], distance_m: 100}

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

// Find the point of the cell or block that owns a position: a cell owns its lower and left
// borders, and reaches half-way to the next layer. `fuzz` allows for rounding, in cells.
CALL (graph, points, threshold) {
  UNWIND [{name: 'start', at: $from}] AS end
  WITH end, graph.heights_m AS heights, graph.cell_size_m AS size,
    [graph.origin_x_m, graph.origin_y_m] AS origin, [graph.columns, graph.rows] AS cells
  WITH *, [axis IN [0, 1] | (end.at[axis] - origin[axis]) / size] AS across,
    coalesce(head([layer_m IN heights WHERE abs(layer_m - end.at[2]) <= 0.001]),
      end.at[2], heights[0]) AS height_m,
    16 * 2.0 ^ -52 * reduce(most = 0.0, edge IN [origin[0] / size, origin[0] / size + cells[0],
      origin[1] / size, origin[1] / size + cells[1]] |
      CASE WHEN abs(edge) > most THEN abs(edge) ELSE most END) AS fuzz
  WITH *, [axis IN [0, 1] | CASE WHEN across[axis] + fuzz >= cells[axis] THEN cells[axis] - 1
      ELSE toInteger(floor(across[axis] + fuzz)) END / graph.kappa] AS block,
    heights[size([k IN range(1, size(heights) - 1)
      WHERE height_m >= (heights[k - 1] + heights[k]) / 2])] AS layer_m
  WITH *, head([point IN points WHERE point.i = block[0] AND point.j = block[1]
    AND point.height_m = layer_m AND point.max_threshold >= threshold]) AS owner
  RETURN collect({
    owner: owner,
    location: point({x: end.at[0], y: end.at[1], z: height_m}),
    problem: CASE
      WHEN end.at IS NULL OR NOT size(end.at) IN [2, 3]
        THEN 'Refused: The ' + end.name + ' must be [X, Y] or [X, Y, HEIGHT].'
      WHEN any(axis IN [0, 1] WHERE NOT -fuzz <= across[axis] <= cells[axis] + fuzz)
        THEN 'Refused: The ' + end.name + ' is off the map.'
      WHEN size(end.at) = 2 AND size(heights) > 1
        THEN 'Refused: The graph has several layers, so give the ' + end.name + ' a height.'
      WHEN NOT heights[0] <= height_m <= heights[-1]
        THEN 'Refused: The ' + end.name + ' is outside the heights of the graph, ' + heights[0]
          + ' to ' + heights[-1] + ' m.'
      WHEN owner IS NULL THEN 'No route: the ' + end.name + ' is not feasible at ' + threshold + '.'
    END
  }) AS ends
}
WITH graph, points, threshold, ends
WHERE date(head([end IN ends WHERE end.problem STARTS WITH 'Refused']
  + [end IN ends WHERE end.problem IS NOT NULL]).problem) IS NULL

// No flight is shorter than the straight line, so points beyond that need not be searched.
WITH graph, points, threshold, ends[0].owner AS first, ends[0].location AS start
WITH *, point.distance(start, point({x: first.x_m, y: first.y_m, z: first.height_m})) AS leg_m
WITH *, $distance_m + 1e-9 - leg_m AS left_m

// The projection is this query's own, so it cannot be stale.
WITH *, 'planner-query-' + timestamp() + '-' + randomUUID() AS name
CALL (name, graph, points, threshold, first, left_m) {
  UNWIND points AS point
  WITH point WHERE point.max_threshold >= threshold
    AND point.distance(point.location, first.location) <= left_m
  OPTIONAL MATCH (point)-[step:ADJACENT]->(other)
  WHERE graph.label IN labels(other) AND step.max_threshold >= threshold
    AND point.distance(other.location, first.location) <= left_m
  WITH gds.graph.project(name, point, other, {relationshipProperties: step {.distance_m}},
    {undirectedRelationshipTypes: ['*']}) AS projected
  RETURN projected.graphName AS projection
}
CALL (projection, first, leg_m, left_m) {
  WITH projection WHERE projection IS NOT NULL
  CALL gds.allShortestPaths.dijkstra.stream(projection, {
    sourceNode: first, relationshipWeightProperty: 'distance_m'
  }) YIELD targetNode, totalCost
  WITH gds.util.asNode(targetNode) AS point, totalCost WHERE totalCost <= left_m
  RETURN collect(point {.x_m, .y_m, .height_m, .signal, .station, flight_m: leg_m + totalCost})
    AS rows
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
  row.station AS station, row.flight_m AS flight_m
ORDER BY round(flight_m, 6), x_m, y_m, height_m
