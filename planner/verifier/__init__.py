"""The last check of every route.

It shares no logic with the feasible map or the engines: it starts from the route's metres, the
stations' own values and the obstacles' polygons, and asks of each cell crossed whether it is open.
"""
