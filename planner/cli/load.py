"""`planner load`: store a map's graph in Neo4j."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from planner.cli import terminal
from planner.cli.airspace_options import with_airspace_options
from planner.cli.options import Json, Kappa, MapFile, MapName, Threshold
from planner.cli.route_output import graph_text
from planner.common.wording import counted, number

if TYPE_CHECKING:
    from planner.airspace.options import AirspaceKeywords

_NoPoints = typer.Option(
    "--no-points", help="Store only stations, areas and handovers, for a map of any size."
)
_LatLon = typer.Option("--latlon", help="--bounds is LAT1,LON1,LAT2,LON2.")


@with_airspace_options
def command(
    map_file: MapFile,
    *,
    threshold: Threshold,
    kappa: Kappa = 1,
    no_points: Annotated[bool, _NoPoints] = False,
    keywords: "AirspaceKeywords",
    latlon: Annotated[bool, _LatLon] = False,
    name: MapName = None,
    as_json: Json = False,
) -> None:
    """Write a map's graph into Neo4j, or bring it up to date.

    `plan` does this by itself; use `load` to have a graph to query.
    """
    from planner.graph.build import at_kappa, graph_nodes
    from planner.graph.database import Database
    from planner.maps.radio_map import open_map
    from planner.planning.storage import load

    with open_map(map_file, name=name) as radio_map:
        graph = load(
            radio_map,
            threshold=threshold,
            kappa=kappa,
            points=not no_points,
            latlon=latlon,
            **keywords,
        )
    with Database.connect() as database:
        node = at_kappa(graph_nodes(database, radio_map.name), kappa)
    areas = {key: node.get(key, 0) for key in ("areas", "handovers", "small_island_points")}
    if as_json:
        asked = {"map": radio_map.name, "unit": radio_map.unit, "threshold": threshold}
        terminal.print_json({"status": "ok", **asked, "kappa": kappa, **asdict(graph), **areas})
    else:
        state = "written" if graph.rebuilt else "unchanged"
        terminal.print_facts(
            [
                ("Map", radio_map.name),
                ("Threshold", f"{number(threshold)} {radio_map.unit}, κ = {kappa}"),
                ("Areas", _areas_text(**areas)),
                ("Graph", f"no points ({state})" if no_points else graph_text(graph)),
            ]
        )


def _areas_text(areas: int, handovers: int, small_island_points: int) -> str:
    rest = f"; {counted(small_island_points, 'point')} on small islands"
    return f"{areas:,}, with {counted(handovers, 'handover')}{rest if small_island_points else ''}"
