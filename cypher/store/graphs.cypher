// Which graphs does the database hold of the map named $map?
MATCH (graph:Graph {map: $map, written_by: 'planner'})
RETURN properties(graph) AS graph
