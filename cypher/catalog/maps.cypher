// Which maps has the planner stored, with which graphs and saved routes?
MATCH (record:RadioMap|Graph|Station|Route {written_by: 'planner'})
WITH DISTINCT CASE WHEN record:RadioMap THEN record.name ELSE record.map END AS name
WHERE name IS :: STRING NOT NULL AND trim(name) <> ''
RETURN name,
  COLLECT {
    MATCH (graph:Graph {map: name, written_by: 'planner'})
    RETURN properties(graph) ORDER BY graph.kappa
  } AS graphs,
  COLLECT {
    MATCH (route:Route {map: name, written_by: 'planner'})
    WHERE route.name IS :: STRING NOT NULL
    RETURN route.name ORDER BY route.name
  } AS routes
ORDER BY name
