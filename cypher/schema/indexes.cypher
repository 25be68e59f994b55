// What state are the planner's three indexes in? They are known by what they cover, since one
// that was made under another name serves as well.
SHOW RANGE INDEXES YIELD labelsOrTypes, properties, state
WHERE labelsOrTypes + properties IN [
  ['PlannerLock', 'key'],
  ['GridPoint', 'map', 'i', 'j', 'k'],
  ['QuantizedPoint', 'map', 'kappa', 'i', 'j', 'k']
]
RETURN state
