// Which points have a label that starts with $prefix? In order of place, so that a run of them
// shares few relationships with the rest.
MATCH (point:GridPoint|QuantizedPoint)
WHERE any(label IN labels(point) WHERE label STARTS WITH $prefix)
WITH point ORDER BY point.kappa, point.j
RETURN collect(elementId(point)) AS ids
