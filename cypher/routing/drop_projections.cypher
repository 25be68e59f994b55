// Free this database's projections whose names start with $prefix.
CALL gds.graph.list() YIELD graphName AS name
WHERE name STARTS WITH $prefix
WITH collect(DISTINCT name) AS names
UNWIND names AS name
CALL gds.graph.drop(name, false) YIELD graphName
RETURN graphName AS projection
