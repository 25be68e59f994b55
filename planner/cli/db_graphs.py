"""`planner db list` and `planner db drop`: what the database holds."""

import sys
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from planner.cli import options, terminal
from planner.common.errors import InputError
from planner.common.wording import counted, number, numbers

if TYPE_CHECKING:
    from planner.graph.catalog import ListedGraph, ListedMap

_HEADER = ("Map", "κ", "Threshold", "Heights", "State", "Points", "Relationships", "Saved routes")
_MOST_NAMES = 10


def list_command(as_json: options.Json = False) -> None:
    """Show the stored graphs, with their state and size, and each map's saved routes."""
    from planner.graph.catalog import list_maps
    from planner.graph.database import Database

    with Database.connect() as database:
        maps = list_maps(database)
    if as_json:
        terminal.print_json([_map_dict(listed) for listed in maps])
    elif maps:
        terminal.print_table(_HEADER, [row for listed in maps for row in _rows(listed)])
    else:
        typer.echo("The database holds no maps. `planner load` or `planner plan` stores one.")


def drop_command(
    name: Annotated[
        str,
        typer.Argument(
            metavar="MAP", help="A map's name, as `db list` shows it.", show_default=False
        ),
    ],
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Do not ask first.")] = False,
    as_json: options.Json = False,
) -> None:
    """Delete one map's graphs and saved routes from the database. Its file is not touched."""
    from planner.graph.catalog import drop_map, find_map
    from planner.graph.database import Database

    with Database.connect() as database:
        listed = find_map(database, name)
        if not yes:
            _confirm(listed)
        drop_map(database, listed)
    if as_json:
        terminal.print_json(_map_dict(listed))
    else:
        typer.echo(f"Dropped {_contents(listed)}.")


def _confirm(listed: "ListedMap") -> None:
    """Ask on stderr. The answer may be piped in; the end of the input is no answer."""
    loss = " Saved routes cannot be brought back." if listed.routes else ""
    typer.echo(f"This deletes {_contents(listed)}.{loss}\nGo on? [y/N] ", err=True, nl=False)
    answer = sys.stdin.readline() if sys.stdin else ""
    if not (answer and sys.stdin.isatty()):
        typer.echo(err=True)
    if answer.strip().lower() not in ("y", "yes"):
        raise InputError("Nothing was dropped. Answer y, or add --yes.")


def _contents(listed: "ListedMap") -> str:
    points = counted(sum(graph.nodes for graph in listed.graphs), "point")
    routes = counted(len(listed.routes), "saved route")
    if listed.routes:
        more = ", …" if len(listed.routes) > _MOST_NAMES else ""
        routes += f" ({', '.join(map(repr, listed.routes[:_MOST_NAMES]))}{more})"
    return (
        f"the map {listed.name!r}: {counted(len(listed.graphs), 'graph')} ({points}) and {routes}"
    )


def _map_dict(listed: "ListedMap") -> dict[str, object]:
    return {
        "map": listed.name,
        "graphs": [asdict(graph) for graph in listed.graphs],
        "routes": listed.routes,
    }


def _rows(listed: "ListedMap") -> list[tuple[object, ...]]:
    graphs = [_cells(graph) for graph in listed.graphs] or [("-", "-", "-", "no graph", "0", "0")]
    return [(listed.name, *cells, len(listed.routes)) for cells in graphs]


def _cells(graph: "ListedGraph") -> tuple[str, ...]:
    return (
        str(graph.kappa or "-"),
        "-" if graph.threshold is None else f"{number(graph.threshold)} {graph.unit or ''}",
        f"{numbers(graph.heights_m)} m" if graph.heights_m else "-",
        graph.state,
        f"{graph.nodes:,}",
        f"{graph.relationships:,}",
    )
