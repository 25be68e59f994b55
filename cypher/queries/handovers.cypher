// Where does a saved route hand over from one station to another?
// `along_m` is where it enters the new station's first cell; the position is in that cell.
// $map (text): the map's name
// $route (text): the name that `planner plan --save` gave it
// :param {map: "munich", route: "delivery"}

// Take the route's waypoints in order, and refuse a route that is not whole. Cypher has no way to
// raise an error, so date() is made to fail on the message.
OPTIONAL MATCH (route:Route {map: $map, name: $route, written_by: 'planner'})
CALL (route) {
  MATCH (route)-[visit:VISITS]->(waypoint:Waypoint)
  WITH visit, waypoint ORDER BY visit.step
  RETURN collect(waypoint) AS waypoints, sum(waypoint.length_m) AS flown_m
}
WITH *, CASE
  WHEN route IS NULL THEN 'Refused: The map "' + $map + '" has no saved route "' + $route
    + '". `planner plan --save NAME` saves one, and `planner query saved-routes` shows them.'
  WHEN route.format > 1 THEN 'Unusable: A newer planner saved this route. Upgrade this one.'
  WHEN size(waypoints) = 0 OR abs(flown_m - route.length_m) > 1e-6
    THEN 'Unusable: The route was changed by hand. Save it again with `planner plan --save`.'
END AS route_problem
WHERE date(route_problem) IS NULL

WITH [waypoint IN waypoints WHERE waypoint.station IS NOT NULL] AS served
UNWIND range(1, size(served) - 1) AS n
WITH served[n - 1] AS before, served[n] AS after
WHERE before.station <> after.station
RETURN after.enter_m AS along_m, after.x_m AS x_m, after.y_m AS y_m, after.height_m AS height_m,
  before.station AS from_station, after.station AS to_station,
  before.signal AS signal_before, after.signal AS signal_after
