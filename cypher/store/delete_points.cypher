// Delete the points $ids. Neo4j reuses ids, so each must still have a label starting with $prefix.
CYPHER replan=skip
UNWIND $ids AS id
MATCH (point)
WHERE elementId(point) = id AND any(label IN labels(point) WHERE label STARTS WITH $prefix)
DETACH DELETE point
