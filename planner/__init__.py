"""The shortest route for a drone that must keep its cellular link all the way.

The names below are the public interface; every module is private. Each is imported on first use,
so that `planner --help` stays immediate.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from planner.common.errors import (
        DatabaseError,
        InputError,
        NoRouteError,
        PlannerError,
        VerificationError,
    )
    from planner.graph.queries import query
    from planner.maps.radio_map import RadioMap, open_map
    from planner.outputs.files import write
    from planner.planning.checking import check
    from planner.planning.limits import limit
    from planner.planning.loading import load
    from planner.planning.plan import plan, plan_pairs
    from planner.planning.saving import save_route
    from planner.planning.sweeping import sweep
    from planner.readers.importing import import_map
    from planner.report.map_figures import draw_map
    from planner.routes.check_result import CheckResult, Spot, Violation
    from planner.routes.route import Gap, GraphInfo, Route, Waypoint
    from planner.routes.sweep_row import SweepRow
    from planner.simulate.simulation import simulate_map
    from planner.simulate.sinr import sinr_map
    from planner.survey.mapping import survey_map

__all__ = [
    "CheckResult",
    "DatabaseError",
    "Gap",
    "GraphInfo",
    "InputError",
    "NoRouteError",
    "PlannerError",
    "RadioMap",
    "Route",
    "Spot",
    "SweepRow",
    "VerificationError",
    "Violation",
    "Waypoint",
    "check",
    "draw_map",
    "import_map",
    "limit",
    "load",
    "open_map",
    "plan",
    "plan_pairs",
    "query",
    "save_route",
    "simulate_map",
    "sinr_map",
    "survey_map",
    "sweep",
    "write",
]

_HOMES = {
    "common.errors": "DatabaseError InputError NoRouteError PlannerError VerificationError",
    "graph.queries": "query",
    "maps.radio_map": "RadioMap open_map",
    "outputs.files": "write",
    "planning.checking": "check",
    "planning.limits": "limit",
    "planning.loading": "load",
    "planning.plan": "plan plan_pairs",
    "planning.saving": "save_route",
    "planning.sweeping": "sweep",
    "readers.importing": "import_map",
    "report.map_figures": "draw_map",
    "routes.check_result": "CheckResult Spot Violation",
    "routes.route": "Gap GraphInfo Route Waypoint",
    "routes.sweep_row": "SweepRow",
    "simulate.simulation": "simulate_map",
    "simulate.sinr": "sinr_map",
    "survey.mapping": "survey_map",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for home, names in _HOMES.items():
            if name in names.split():
                globals()[name] = getattr(import_module(f"planner.{home}"), name)
                return globals()[name]
        raise AttributeError(f"module 'planner' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
