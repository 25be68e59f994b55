// Free $projection, if this database has it.
CALL gds.graph.drop($projection, false) YIELD graphName
RETURN graphName AS projection
