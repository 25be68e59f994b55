// What is the shortest route between two positions, at the stored threshold or higher?
// Gives the start, each point on the way and the goal. A higher threshold needs no rebuild. The
// planner's verifier does not see this route: for one to fly, use `planner plan`.
// $map (text): the map's name
// $kappa (integer, optional): which of the map's graphs; 1 if null
// $threshold (number, optional): the stored graph's threshold if null, or a higher one
// $from (position): the start, [X, Y] or [X, Y, HEIGHT] in the map's metres
// $to (position): the goal
// :param {map: "munich", kappa: 1, threshold: null, from: [-597.5, -262.5], to: [337.5, 222.5]}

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
  UNWIND [{name: 'start', at: $from}, {name: 'goal', at: $to}] AS end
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
CALL (projection, ends) {
  CALL gds.shortestPath.dijkstra.stream(projection, {
    sourceNode: ends[0].owner, targetNode: ends[1].owner, relationshipWeightProperty: 'distance_m'
  }) YIELD nodeIds
  RETURN head(collect(nodeIds)) AS way
}
// Drop it, with any that a cancelled query left more than ten minutes ago.
CALL (projection) {
  CALL gds.graph.list() YIELD graphName AS listed
  WITH listed WHERE listed = projection OR (listed STARTS WITH 'planner-query-'
    AND toInteger(split(listed, '-')[2]) < timestamp() - 600000)
  CALL gds.graph.drop(listed, false) YIELD graphName
  RETURN count(graphName) AS dropped
}

// The route flies straight from the start to the first point, and from the last to the goal. Ends
// that share a cell or block are joined straight.
WITH graph, threshold, way, ends[0] AS start, ends[1] AS goal,
  [point IN CASE WHEN size(way) > 1 THEN gds.util.asNodes(way) ELSE [] END | {
    owner: point, location: point({x: point.x_m, y: point.y_m, z: point.height_m})
  }] AS centres
WITH graph, threshold, way, [start] + [centre IN centres
  WHERE NOT centre.location IN [start.location, goal.location]] + [goal] AS stops
WITH graph, threshold, way, stops, reduce(sums = [0.0], n IN range(1, size(stops) - 1) |
  sums + (sums[-1] + point.distance(stops[n - 1].location, stops[n].location))) AS along_m
WITH graph, threshold, way, [n IN range(0, size(stops) - 1) | {
  step: n, location: stops[n].location, along_m: along_m[n],
  signal: stops[n].owner.signal, station: stops[n].owner.station
}] AS rows

// A rebuild that began meanwhile would have mixed two graphs.
WITH threshold, way, rows, CASE
  WHEN NOT EXISTS { (:Graph {map: $map, state: 'ready', projection: graph.projection}) }
    THEN 'Unusable: The graph was rebuilt while the query ran. Run it again.'
  WHEN way IS NULL THEN 'No route: no way joins the start to the goal at ' + threshold + '.'
END AS problem
WHERE date(problem) IS NULL
UNWIND rows AS row
RETURN row.step AS step, row.location.x AS x_m, row.location.y AS y_m, row.location.z AS height_m,
  row.signal AS signal, row.station AS station, row.along_m AS along_m,
  rows[-1].along_m AS length_m
