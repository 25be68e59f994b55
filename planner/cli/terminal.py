"""What commands show: results on stdout; notes and progress on stderr."""

import json
import logging
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import typer

from planner.common import progress

_QUIET_S = 0.7  # Work that ends sooner shows no progress.
_REDRAW_S = 0.2
_PIPE_LINE_S = 5.0

_writing = threading.Lock()
_shown: list[object] = []  # The tasks that have lasted long enough. Only the newest has the line.


def print_json(value: object) -> None:
    """Print strict JSON: NaN or Infinity in `value` is a fault."""
    typer.echo(json.dumps(value, allow_nan=False))


def print_facts(rows: Sequence[tuple[str, str]]) -> None:
    """Print one labelled value a line."""
    width = max(len(label) for label, _ in rows)
    for label, value in rows:
        typer.echo(f"{label:<{width}}  {printable(value)}")


def print_table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    """Print aligned columns. Nothing is wrapped or cut, so that a pipe gets every value."""
    lines = [[printable(str(value)) for value in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        typer.echo("  ".join(map(str.ljust, line, widths)).rstrip())


def printable(text: str) -> str:
    """Spell out control characters, so that users' text cannot steer the terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


@contextmanager
def listening() -> Iterator[None]:
    """Show the library's notes and progress for as long as the context lasts."""
    handler = _NoteHandler()
    level = progress.logger.level
    progress.logger.addHandler(handler)
    progress.logger.setLevel(logging.INFO)
    try:
        with progress.shown_by(_progress_line):
            yield
    finally:
        progress.logger.removeHandler(handler)
        progress.logger.setLevel(level)


class _NoteHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = "Warning: " if record.levelno >= logging.WARNING else ""
        _write(prefix + record.getMessage() + "\n")


def _write(text: str) -> None:
    """Write to stderr, on a terminal in place of the progress line."""
    with _writing:
        typer.echo(("\r\x1b[K" if sys.stderr.isatty() else "") + text, err=True, nl=False)


@contextmanager
def _progress_line(label: str, total: float | None) -> Iterator[progress.Advance]:
    """Keep one line up to date on a terminal; into a pipe, write a line now and then."""
    started, done, has_ended = time.monotonic(), 0.0, threading.Event()
    is_terminal = sys.stderr.isatty()

    def advance(amount: float) -> None:
        nonlocal done
        done += amount

    def show() -> None:
        if has_ended.wait(_QUIET_S):
            return
        _shown.append(has_ended)
        while True:
            share = f"{min(done / total, 1):.0%}, " if total else ""
            line = f"{printable(label)}: {share}{time.monotonic() - started:.0f} s"
            if _shown[-1] is has_ended:
                _write(line if is_terminal else line + "\n")
            if has_ended.wait(_REDRAW_S if is_terminal else _PIPE_LINE_S):
                _shown.remove(has_ended)
                _write("")
                return

    thread = threading.Thread(target=show, daemon=True)
    thread.start()
    try:
        yield advance
    finally:
        has_ended.set()
        thread.join()
