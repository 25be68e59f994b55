// How many points have $label, and how many ADJACENT relationships touch them? GDS reads both
// from Neo4j's count store, in constant time. Cypher would scan, for a label given as a parameter.
CALL gds.graph.project.estimate($label, 'ADJACENT') YIELD nodeCount, relationshipCount
RETURN nodeCount AS points, relationshipCount AS relationships
