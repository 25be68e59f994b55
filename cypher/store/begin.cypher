// Record a map ($radio_map, $stations) and mark one of its graphs ($graph) as being built.
// $records_key is the short lock that keeps a route saved just now from adding a second RadioMap.
MERGE (lock:PlannerLock {key: $records_key})
DELETE lock
MERGE (record:RadioMap {name: $graph.map, written_by: 'planner'})
SET record += $radio_map
MERGE (graph:Graph {map: $graph.map, kappa: $graph.kappa, written_by: 'planner'})
SET graph += $graph, graph.state = 'building'
WITH DISTINCT COLLECT {
  MATCH (station:Station {map: $graph.map, written_by: 'planner'}) RETURN station.name
} AS known
FOREACH (name IN [name IN $stations WHERE NOT name IN known] |
  CREATE (:Station {map: $graph.map, name: name, written_by: 'planner'})
)
