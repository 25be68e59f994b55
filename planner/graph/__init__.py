"""The graph in Neo4j: storing it, routing through it with GDS, and querying it."""
