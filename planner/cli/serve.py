"""`planner serve`."""

import os
import signal
import subprocess
import sys
import threading
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

import planner
from planner.cli.options import MapName
from planner.common import progress

_DEMO_MAP = Path(__file__).parent / "demo" / "munich.h5"

_Map = typer.Argument(
    metavar="[MAP]", help="A map file; by default the demo's.", show_default=False
)
_Port = typer.Option(metavar="N", help="The port; by default any that is free.", show_default=False)
_NoOpen = typer.Option("--no-open", help="Only print the address, and open no browser.")


def command(
    map_file: Annotated[Path | None, _Map] = None,
    *,
    port: Annotated[int, _Port] = 0,
    no_open: Annotated[bool, _NoOpen] = False,
    name: MapName = None,
) -> None:
    """Plan by clicking on a map, and see the graph at its true place.

    It prints the page's address, which holds a token, and serves this machine alone until Ctrl-C.
    """
    from planner.web import server, threads

    def on_ready(address: str) -> None:
        typer.echo(address)
        progress.note("The page is served until you press Ctrl-C.")
        if not no_open:
            _open_in_browser(address)

    if map_file is None:
        map_file, name = _DEMO_MAP, name or "munich-demo"
    map_words = [str(map_file), *(["--name", name] if name else [])]
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with planner.open_map(map_file, name=name) as radio_map:
        server.serve(radio_map, map_words, port, on_ready)
        if threads.is_working():
            # A search cannot be interrupted, and Python would wait for its thread.
            sys.stderr.flush()
            os._exit(0)


def _open_in_browser(address: str) -> None:
    """Open the page from another process, since a browser may print, or stay in the foreground."""
    quiet = subprocess.DEVNULL
    command = [sys.executable, "-I", "-m", "webbrowser", "-t", address]
    opening = partial(
        subprocess.run, command, stdin=quiet, stdout=quiet, stderr=quiet, start_new_session=True
    )
    threading.Thread(target=opening, daemon=True).start()
