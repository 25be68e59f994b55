"""The waypoints as CSV."""

from planner.export.csv_text import csv_text
from planner.export.flight import Flight


def text_of(flight: Flight) -> str:
    """Return a row for each waypoint, under the keys that it has in JSON."""
    waypoints = flight.route.to_dict()["waypoints"]
    header = list(waypoints[0])
    return csv_text(header, ([waypoint.get(key) for key in header] for waypoint in waypoints))
