// Store $route with its $waypoints, in the order flown. A route from the grid engine may be the
// first that the database hears of its map, which $radio_map then describes.
MERGE (record:RadioMap {name: $route.map, written_by: 'planner'})
ON CREATE SET record += $radio_map
WITH count(record) AS records
CREATE (route:Route {written_by: 'planner', saved_at: datetime()})
SET route += $route
WITH route
UNWIND range(0, size($waypoints) - 1) AS step
CREATE (route)-[:VISITS {step: step}]->(waypoint:Waypoint {written_by: 'planner'})
SET waypoint += $waypoints[step]
