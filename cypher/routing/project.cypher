// Copy the points that have $label into GDS's memory as $projection. A relationship is stored
// once a pair, so it is projected both ways; one that leaves the label's points is left out.
CALL gds.graph.project($projection, $label, {
  ADJACENT: {orientation: 'UNDIRECTED', properties: 'distance_m'}
}) YIELD graphName
RETURN graphName AS projection
