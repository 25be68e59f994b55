// Which versions of Neo4j and GDS are these? Fails on a server without GDS.
CALL dbms.components() YIELD name, versions
WHERE name = 'Neo4j Kernel'
RETURN versions[0] AS neo4j, gds.version() AS gds
