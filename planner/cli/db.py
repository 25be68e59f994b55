"""`planner db`: the local server, and what the database holds."""

from typing import TYPE_CHECKING, Annotated

import typer

from planner.cli import db_graphs, options, terminal

if TYPE_CHECKING:
    from planner.server.local import Instance

app = typer.Typer(
    no_args_is_help=True,
    rich_markup_mode=None,
    help="Manage the local Neo4j server and the stored graphs.",
)


@app.command()
def start(as_json: options.Json = False) -> None:
    """Start the local server, installing it if need be, and show how to sign in."""
    from planner.server.local import LocalServer

    _note_own_server()
    server = LocalServer()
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
    from planner.server.local import LocalServer

    _note_own_server()
    was_running = LocalServer().stop()
    if as_json:
        terminal.print_json(_status(None) | {"was_running": was_running})
    else:
        typer.echo("Stopped the local Neo4j." if was_running else "The local Neo4j is not running.")


@app.command()
def status(as_json: options.Json = False) -> None:
    """Show whether the local server is running, and where."""
    from planner.server.local import LocalServer

    _note_own_server()
    server = LocalServer()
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
    from planner.graph.browsing import browser_visit
    from planner.server.browser import STYLE_SHEET, open_page

    visit = browser_visit()
    if as_json:
        password_file = visit.password_file and str(visit.password_file)
        terminal.print_json(
            vars(visit) | {"password_file": password_file, "style_sheet": str(STYLE_SHEET)}
        )
        return
    rows = [("Open", visit.url), ("User", visit.username)]
    if visit.password_file:
        rows += [("Password", f"in {visit.password_file}; `planner db start --json` prints it")]
    else:
        rows += [("Password", "that of NEO4J_PASSWORD")]
        rows += [("Style", f"drop {STYLE_SHEET} on the page, for captions and colours")]
    terminal.print_facts(rows)
    if not no_open:
        open_page(visit.url)


app.command("list")(db_graphs.list_command)
app.command("drop")(db_graphs.drop_command)


def _note_own_server() -> None:
    from planner.common import progress
    from planner.server.settings import setting

    if setting("NEO4J_URI").strip():
        progress.note(
            "NEO4J_URI is set, so other commands use that server. This one is about the local one."
        )


def _status(instance: "Instance | None") -> dict[str, object]:
    return {
        "running": instance is not None,
        "uri": instance and instance.uri,
        "browser_url": instance and instance.browser_url,
        "pid": instance and instance.pid,
    }


def _status_rows(instance: "Instance | None") -> list[tuple[str, str]]:
    if instance is None:
        return [("Server", "not running; `planner db start` starts it")]
    return [
        ("Server", f"running, as process {instance.pid}"),
        ("URI", instance.uri),
        ("Browser", instance.browser_url),
    ]
