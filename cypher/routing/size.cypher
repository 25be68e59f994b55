// How large is $projection? No row if it does not exist. GDS counts each relationship twice,
// and shows an administrator a row for each user who has projected this build.
UNWIND [name IN [$projection] WHERE gds.graph.exists(name)] AS name
CALL gds.graph.list(name) YIELD nodeCount, relationshipCount
RETURN DISTINCT nodeCount AS points, relationshipCount / 2 AS relationships
