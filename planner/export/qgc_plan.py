"""QGroundControl's `.plan`."""

import json
import math
from typing import Any

from planner.export.fences import geo_fence
from planner.export.flight import Flight
from planner.export.mission import mission_items
from planner.readers.routes.commands import Item

_ANY_FIRMWARE, _QUADROTOR, _RELATIVE_ALTITUDES = 0, 2, 1


def text_of(flight: Flight) -> str:
    """Return the mission, with the zones as fences."""
    home, *items = mission_items(flight)
    # Mission Planner takes only integers here. The speed that is flown is in an item.
    planning_speed = max(round(flight.speed_m_s), 1)
    plan = {
        "fileType": "Plan",
        "version": 1,
        "groundStation": "QGroundControl",
        "mission": {
            "version": 2,
            "firmwareType": _ANY_FIRMWARE,
            "vehicleType": _QUADROTOR,
            "cruiseSpeed": planning_speed,
            "hoverSpeed": planning_speed,
            "globalPlanAltitudeMode": _RELATIVE_ALTITUDES,
            "plannedHomePosition": home.params[4:],
            "items": [_simple_item(item) for item in items],
        },
        "geoFence": geo_fence(flight),
        "rallyPoints": {"version": 2, "points": []},
    }
    return json.dumps(plan, indent=2, allow_nan=False) + "\n"


def _simple_item(item: Item) -> dict[str, Any]:
    return {
        "type": "SimpleItem",
        "command": item.command,
        "frame": item.frame,
        "autoContinue": True,
        "doJumpId": item.number,
        "params": [None if math.isnan(param) else param for param in item.params],
    }
