// Put the build named $projection into use: the last step of a load or a change.
MATCH (graph:Graph {projection: $projection, written_by: 'planner'})
SET graph.state = 'ready'
RETURN graph.state AS state
