// What do the distances in $projection add up to? Each is seen from both of its ends.
CALL gds.degree.stream($projection, {relationshipWeightProperty: 'distance_m'}) YIELD score
RETURN sum(score) / 2.0 AS total_distance_m
