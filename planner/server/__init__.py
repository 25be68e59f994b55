"""Which Neo4j to use, and the local one that the planner installs and runs when none is named."""
