// Which routes are saved?
// `is_current` tells whether the map stored under that name is the one that it was planned on.
// $map (text, optional): the map's name; all maps if null
// :param {map: null}

MATCH (route:Route {written_by: 'planner'}) WHERE $map IS NULL OR route.map = $map
RETURN route.map AS map, route.name AS route, route.threshold AS threshold, route.unit AS unit,
  route.kappa AS kappa, route.length_m AS length_m,
  EXISTS { (:RadioMap {name: route.map, map_hash: route.map_hash}) } AS is_current
ORDER BY map, route
