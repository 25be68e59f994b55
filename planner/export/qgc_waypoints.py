"""The `QGC WPL 110` text of Mission Planner, MAVProxy and QGroundControl."""

import math

from planner.common.progress import note
from planner.export.flight import Flight, decimal_text, degrees_text
from planner.export.mission import mission_items
from planner.readers.routes.commands import Item


def text_of(flight: Flight) -> str:
    """Return the mission, with home as row 0."""
    rows = [_row(item) for item in mission_items(flight)]
    if flight.airspace.shaping.zones:
        flight.say(note, "A .waypoints file cannot hold fences. A .plan file carries the zones.")
    return "\n".join(["QGC WPL 110", *rows, ""])


def _row(item: Item) -> str:
    *settings, lat, lon, altitude_m = item.params
    is_current, goes_on = int(item.number == 0), 1
    fields = [
        *(item.number, is_current, item.frame, item.command),
        # Not every reader of this format takes "nan".
        *(decimal_text(0 if math.isnan(setting) else setting) for setting in settings),
        *(degrees_text(lat), degrees_text(lon), decimal_text(altitude_m), goes_on),
    ]
    return "\t".join(map(str, fields))
