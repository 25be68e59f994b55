// Delete the routes of $map that have one of $names, with their waypoints.
MATCH (route:Route {map: $map, written_by: 'planner'})
WHERE route.name IN $names
CALL (route) {
  MATCH (route)-[:VISITS]->(waypoint:Waypoint {written_by: 'planner'})
  DETACH DELETE waypoint
}
DETACH DELETE route
