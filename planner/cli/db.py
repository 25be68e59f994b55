"""`planner db`: the local server, and what the database holds."""

import sys
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from planner.cli import options, terminal
from planner.common import progress
from planner.common.errors import InputError, InstallError
from planner.common.wording import counted, number, numbers

if TYPE_CHECKING:
    from planner.graph.catalog import ListedGraph, ListedMap
    from planner.server.local import Instance, LocalServer


app = typer.Typer(
    no_args_is_help=True,
    rich_markup_mode=None,
    help="Manage the local Neo4j server and the stored graphs.",
)

_GRAPH_HEADER = ("κ", "Threshold", "Heights", "State", "Points", "Relationships", "Areas")
_HEADER = ("Map", *_GRAPH_HEADER, "Saved routes")
_MOST_NAMES = 10


@app.command()
def start(as_json: options.Json = False) -> None:
    """Start the local server, installing it if need be, and show how to sign in."""
    server = _local_server()
    instance = server.start()
    address = server.address(instance)
    if as_json:
        sign_in = {"username": address.username, "password": address.password}
        terminal.print_json(_status(instance) | sign_in)
    else:
        sign_in_rows = [("User", address.username), ("Password", f"in {server.password_file}")]
        terminal.print_facts([*_status_rows(instance), *sign_in_rows])


@app.command()
def stop(as_json: options.Json = False) -> None:
    """Stop the local server. Its graphs and saved routes are kept."""
    was_running = _local_server().stop()
    if as_json:
        terminal.print_json(_status(None) | {"was_running": was_running})
    else:
        typer.echo("Stopped the local Neo4j." if was_running else "The local Neo4j is not running.")


@app.command()
def status(as_json: options.Json = False) -> None:
    """Show whether the local server is running, where, and on which Java."""
    server = _local_server()
    instance = server.running()
    if as_json:
        terminal.print_json(_status(instance))
    else:
        terminal.print_facts([*_status_rows(instance), ("Folder", str(server.folder))])


@app.command()
def browser(
    no_open: Annotated[
        bool, typer.Option("--no-open", help="Print the address without opening it.")
    ] = False,
    as_json: options.Json = False,
) -> None:
    """Open Neo4j Browser on the planner's database, and show how to sign in."""
    from planner.graph.browser import browser_link, open_page
    from planner.server.process import STYLE_SHEET

    link = browser_link()
    if as_json:
        password_file = link.password_file and str(link.password_file)
        terminal.print_json(
            vars(link) | {"password_file": password_file, "style_sheet": str(STYLE_SHEET)}
        )
        return
    rows = [("Open", link.url), ("User", link.username)]
    if link.password_file:
        rows += [("Password", f"in {link.password_file}; `planner db start --json` prints it")]
    else:
        rows += [("Password", "that of NEO4J_PASSWORD")]
        rows += [("Style", f"drop {STYLE_SHEET} on the page, for captions and colours")]
    terminal.print_facts(rows)
    if not no_open:
        open_page(link.url)


@app.command("list")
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


@app.command("drop")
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


def _local_server() -> "LocalServer":
    from planner.formats.environment import setting
    from planner.server.local import LocalServer

    if setting("NEO4J_URI").strip():
        progress.note("This command is about the local server. Others use the one in NEO4J_URI.")
    return LocalServer()


def _status(instance: "Instance | None") -> dict[str, object]:
    return {
        "running": instance is not None,
        "uri": instance and instance.uri,
        "browser_url": instance and instance.browser_url,
        "pid": instance and instance.pid,
        **({"java": instance.java} if instance else {}),
    }


def _status_rows(instance: "Instance | None") -> list[tuple[str, str]]:
    from planner.server.java import describe_java, find_java

    try:
        java = describe_java((instance and instance.java) or find_java())
    except InstallError as error:
        java = str(error)
    if instance is None:
        return [("Server", "not running; `planner db start` starts it"), ("Java", java)]
    return [
        ("Server", f"running, as process {instance.pid}"),
        ("URI", instance.uri),
        ("Browser", instance.browser_url),
        ("Java", java),
    ]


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
    no_graph = ("-", "-", "-", "no graph", "0", "0", "-")
    graphs = [_cells(graph) for graph in listed.graphs] or [no_graph]
    return [(listed.name, *cells, len(listed.routes)) for cells in graphs]


def _cells(graph: "ListedGraph") -> tuple[str, ...]:
    return (
        str(graph.kappa or "-"),
        "-" if graph.threshold is None else f"{number(graph.threshold)} {graph.unit or ''}",
        f"{numbers(graph.heights_m)} m" if graph.heights_m else "-",
        graph.state,
        f"{graph.nodes:,}",
        f"{graph.relationships:,}",
        f"{graph.areas:,}" if isinstance(graph.areas, int) else "-",
    )
