// The shortest route in $projection between the two points of $ends, each given as [i, j, k].
// It gives the route's points in that form: none if there is no route, and no row at all if an
// end is not stored. A point that has lost $label is left out, so the caller sees a gap.
UNWIND $ends AS place
CALL (place) {
  MATCH (point:GridPoint {map: $map, i: place[0], j: place[1], k: place[2]})
  USING INDEX SEEK point:GridPoint(map, i, j, k)
  WHERE $kappa = 1
  RETURN point
  UNION ALL
  MATCH (point:QuantizedPoint {map: $map, kappa: $kappa, i: place[0], j: place[1], k: place[2]})
  USING INDEX SEEK point:QuantizedPoint(map, kappa, i, j, k)
  RETURN point
}
WITH point WHERE $label IN labels(point)
WITH collect(point) AS ends
WHERE size(ends) = 2
CALL (ends) {
  CALL gds.shortestPath.dijkstra.stream($projection, {
    sourceNode: ends[0],
    targetNodes: [ends[1]],
    relationshipTypes: ['ADJACENT'],
    relationshipWeightProperty: 'distance_m'
  }) YIELD nodeIds
  UNWIND gds.util.asNodes(nodeIds) AS point
  WITH point WHERE $label IN labels(point)
  RETURN collect([point.i, point.j, point.k]) AS places
}
RETURN places
