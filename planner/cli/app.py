"""The list of commands, and how errors end them."""

import io
import os
import sys
from contextlib import suppress
from typing import Annotated, NoReturn, TextIO

import typer

from planner.cli import (
    check,
    db,
    import_,
    info,
    limit,
    load,
    plan,
    query,
    serve,
    simulate,
    sinr,
    survey,
    sweep,
    terminal,
)
from planner.cli.demo import command as demo
from planner.cli.help import HelpfulCommand
from planner.common.errors import InputError, PlannerError
from planner.common.options import named_as_flags

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        typer.echo(f"planner {version('planner')}")
        raise typer.Exit


@app.callback()
def _planner(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Find the shortest route for a drone that must keep its cellular link all the way.

    Start with `planner demo`. Exit status: 0 done; 2 bad input; 3 no route, or a checked route
    fails; 4 database trouble.
    """


_COMMANDS = {
    "demo": demo,
    "import": import_,
    "simulate": simulate,
    "survey": survey,
    "sinr": sinr,
    "info": info,
    "load": load,
    "plan": plan,
    "limit": limit,
    "sweep": sweep,
    "check": check,
    "query": query,
    "serve": serve,
}
for _name, _module in _COMMANDS.items():
    app.command(_name, cls=HelpfulCommand)(_module.command)
app.add_typer(db.app, name="db")


def main(arguments: list[str] | None = None) -> None:
    """Run a command and exit with its status."""
    # A stream that the shell has closed is None.
    sys.stdout, sys.stderr = sys.stdout or io.StringIO(), sys.stderr or io.StringIO()
    for stream in (sys.stdout, sys.stderr):
        # A pipe on Windows may be in a code page that lacks κ or a station's name.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        with terminal.listening(), named_as_flags():
            app(arguments, prog_name="planner")
    except PlannerError as error:
        _fail(str(error), error.exit_status)
    except MemoryError:
        _fail("Out of memory. Use a larger --kappa or a smaller map.")
    except OSError as error:
        subject = f"Cannot use {error.filename}: " if error.filename else ""
        if not _flush(sys.stdout):
            subject = "Cannot print the result: "
        _fail(terminal.printable(f"{subject}{error.strerror or error}."))
    except SystemExit as stop:
        # Typer ends quietly when the reader of a pipe has gone, but with status 1.
        if isinstance(stop.__context__, BrokenPipeError):
            sys.exit(InputError.exit_status)
        raise


def _fail(message: str, status: int = InputError.exit_status) -> NoReturn:
    with suppress(OSError):
        terminal.print_note(f"Error: {message}")
    _flush(sys.stderr)
    sys.exit(status)


def _flush(stream: TextIO) -> bool:
    """Tell whether a stream can be flushed. If not, drop its text, or Python complains at exit."""
    try:
        stream.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        return False
    return True
