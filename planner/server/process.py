"""Telling the local server's process from every other, and ending it."""

import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import psutil

_STOP_S = 60
_POLL_S = 0.1


def identifying_arguments(folder: Path) -> list[str]:
    """Return the end of the command line of the server in `folder`, and of no other program."""
    return [
        "org.neo4j.server.CommunityEntryPoint",
        f"--home-dir={folder}",
        f"--config-dir={folder / 'conf'}",
    ]


def is_server(pid: int, folder: Path) -> bool:
    """Tell whether `pid` is the server in `folder`. The system hands out old ids again."""
    expected = identifying_arguments(folder)
    try:
        return psutil.Process(pid).cmdline()[-len(expected) :] == expected
    except (psutil.Error, OSError):
        return False


def find_server(folder: Path) -> int | None:
    """Search all processes for the server in `folder`: whoever launched it may have been killed."""
    return next((pid for pid in psutil.pids() if is_server(pid, folder)), None)


def wait_for(pid: int, is_done: Callable[[], bool], seconds: float) -> bool:
    """Wait until `is_done` (True) or the process ends (False). Raises TimeoutError."""
    deadline = time.monotonic() + seconds
    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(pid)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            if is_done():
                return True
            if time.monotonic() > deadline:
                raise TimeoutError
            time.sleep(_POLL_S)
    return False


def end(pid: int) -> None:
    """Ask a process to end, kill it if it will not, and wait until it has gone."""
    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(pid)
        for signal in (process.terminate, process.kill):
            signal()
            with suppress(TimeoutError):
                wait_for(pid, lambda: False, _STOP_S)
                return
