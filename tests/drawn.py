"""Maps small enough to draw. The top line is the northmost, and cells are 10 m.

`.` is strong, `~` weak, and `#` has no data. `S` and `G` are strong cells that hold the ends.
`a` and `b` are served by that station alone, and `A` and `B` by both, that one the stronger.
"""

import numpy as np

import planner

THRESHOLD = -85
_SIGNALS = {
    **dict.fromkeys(".SGa", (-80, np.nan)),
    "~": (-90, np.nan),
    "#": (np.nan, np.nan),
    "b": (np.nan, -80),
    "A": (-75, -80),
    "B": (-80, -75),
}


def drawn_map(*layers, heights_m=None, **options):
    """Return the map of one picture, or of several from the lowest up."""
    signal = np.array([[[_SIGNALS[cell] for cell in row] for row in layer] for layer in layers])
    return planner.RadioMap.from_array(
        signal,
        unit="gain-db",
        cell_size_m=10,
        axes="height,y,x,station",
        heights_m=heights_m or [50 + 10 * k for k in range(len(layers))],
        north_up=True,
        station_names=["a", "b"],
        **options,
    )


def centre_of(letter, picture):
    """Return x and y of the cell that holds a letter."""
    row = next(n for n, line in enumerate(picture) if letter in line)
    return 10 * picture[row].index(letter) + 5, 10 * (len(picture) - row) - 5


def plan_on(picture, start=None, goal=None, **options):
    """Plan on the grid engine, from S to G unless told otherwise."""
    ends = start or centre_of("S", picture), goal or centre_of("G", picture)
    return planner.plan(drawn_map(picture), *ends, threshold=THRESHOLD, engine="grid", **options)


def turns(route):
    """Return the waypoints' x and y."""
    return [(waypoint.x_m, waypoint.y_m) for waypoint in route.waypoints]
