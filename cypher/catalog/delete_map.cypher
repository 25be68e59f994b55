// Delete the RadioMap node of $map, unless a route still needs it: the last step of a drop.
MATCH (record:RadioMap {name: $map, written_by: 'planner'})
WHERE NOT EXISTS { (:Route {map: $map, written_by: 'planner'}) }
DETACH DELETE record
