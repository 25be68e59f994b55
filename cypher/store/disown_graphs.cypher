// Take every graph of $map out of use, before their points are deleted. Without a projection's
// name, a batch that is still on its way from an earlier build writes nothing.
MATCH (graph:Graph {map: $map, written_by: 'planner'})
SET graph.state = 'building', graph.projection = null
