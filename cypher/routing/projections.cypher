// Which projections have a name that starts with $prefix? GDS lists those of all databases, and
// to an administrator, those of all users.
CALL gds.graph.list() YIELD graphName
WHERE graphName STARTS WITH $prefix
RETURN DISTINCT graphName AS projection
