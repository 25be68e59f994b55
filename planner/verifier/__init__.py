"""The last check of every route.

It shares no logic with the feasible map or the engines: it starts from the route's metres, the
stations' own values and the obstacles' polygons, and asks of each cell crossed whether it is open.

`verdict.py` passes or withholds a route. For that, `inspection.py` has `walk.py` list the cells
that the route crosses, and `cells.py` check each one.
"""
