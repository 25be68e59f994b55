// Which saved routes depend on a given station, and for how far?
// $map (text): the map's name
// $station (text): the station's name
// :param {map: "munich", station: "1"}

MATCH (route:Route {map: $map, written_by: 'planner'})
  -[:VISITS]->(waypoint:Waypoint {station: toString($station)})
WITH route, sum(waypoint.length_m) AS served_m, min(waypoint.enter_m) AS first_m,
  min(waypoint.signal) AS min_signal
WITH collect(route {.name, .length_m, served_m, first_m, min_signal}) AS rows
CALL () {
  MATCH (route:Route {map: $map, written_by: 'planner'})
  OPTIONAL MATCH (route)-[:VISITS]->(waypoint:Waypoint)
  WITH route, sum(waypoint.length_m) AS flown_m WHERE abs(flown_m - route.length_m) > 1e-6
  RETURN min(route.name) AS broken
}

// Neither a misspelt name nor lost waypoints may pass for a station that no route needs. Cypher has
// no way to raise an error, so date() is made to fail on the message.
WITH rows, CASE
  WHEN size(rows) = 0
    AND NOT EXISTS { (:Station {map: $map, name: toString($station), written_by: 'planner'}) }
    THEN 'Refused: No map "' + $map + '" with a station "' + $station + '" is stored.'
  WHEN broken IS NOT NULL
    THEN 'Unusable: The route "' + broken + '" was changed by hand. Save it again.'
END AS problem
WHERE date(problem) IS NULL
UNWIND rows AS row
RETURN row.name AS route, row.served_m AS served_m, row.length_m AS length_m,
  row.first_m AS first_m, row.min_signal AS min_signal
ORDER BY served_m DESC, route
