"""The route as `planner plan --json` prints it."""

import json

from planner.export.flight import Flight


def text_of(flight: Flight) -> str:
    """Return strict JSON."""
    return json.dumps(flight.route.to_dict(), indent=2, allow_nan=False) + "\n"
