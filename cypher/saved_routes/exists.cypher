// Has the map $map a saved route called $name? A row means yes.
MATCH (route:Route {map: $map, name: $name, written_by: 'planner'})
RETURN route.name AS name
