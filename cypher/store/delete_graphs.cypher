// Delete the Graph and Station nodes of $map, once its points are gone.
MATCH (record:Graph|Station {map: $map, written_by: 'planner'})
DETACH DELETE record
