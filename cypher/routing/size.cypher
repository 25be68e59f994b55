// How large is $projection? No row if it does not exist. GDS counts each relationship twice.
UNWIND [name IN [$projection] WHERE gds.graph.exists(name)] AS name
CALL gds.graph.list(name) YIELD nodeCount, relationshipCount
RETURN nodeCount AS points, relationshipCount / 2 AS relationships
