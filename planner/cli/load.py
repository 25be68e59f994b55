"""`planner load`."""

from typing import TYPE_CHECKING

from planner.cli import terminal
from planner.cli.options import Json, Kappa, MapFile, MapName, Threshold
from planner.cli.route_output import graph_text
from planner.cli.shaping import with_shaping
from planner.common.wording import number

if TYPE_CHECKING:
    from planner.airspace.shaping import ShapingOptions


@with_shaping
def command(
    map_file: MapFile,
    *,
    threshold: Threshold,
    kappa: Kappa = 1,
    shaping: "ShapingOptions",
    name: MapName = None,
    as_json: Json = False,
) -> None:
    """Write a map's graph into Neo4j, or bring it up to date.

    `plan` does this by itself; use `load` to have a graph to query.
    """
    from planner.maps.radio_map import open_map
    from planner.planning.loading import load

    with open_map(map_file, name=name) as radio_map:
        graph = load(radio_map, threshold=threshold, kappa=kappa, **shaping)
    if as_json:
        asked = {"map": radio_map.name, "unit": radio_map.unit, "threshold": threshold}
        terminal.print_json({"status": "ok", **asked, "kappa": kappa, **vars(graph)})
    else:
        terminal.print_facts(
            [
                ("Map", radio_map.name),
                ("Threshold", f"{number(threshold)} {radio_map.unit}, κ = {kappa}"),
                ("Graph", graph_text(graph)),
            ]
        )
