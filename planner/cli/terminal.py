"""What commands show: results on stdout; notes and progress on stderr."""

import json
import logging
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from typing import TYPE_CHECKING

import typer

from planner.common import progress

if TYPE_CHECKING:
    from rich.progress import Progress, TaskID

_QUIET_S = 0.7  # Work that ends sooner shows no progress.
_PIPE_LINE_S = 5.0

_in_pipe: list["_Task"] = []  # Tasks that have lasted long enough. Only the newest prints.
_changing_bars = threading.Lock()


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


def print_note(text: str) -> None:
    """Print lines on stderr, above any progress bars."""
    # While Rich shows bars it replaces `sys.stderr`, which `typer.echo` would write past.
    sys.stderr.write("".join(printable(line) + "\n" for line in text.split("\n")))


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
        with progress.shown_by(_Task):
            yield
    finally:
        progress.logger.removeHandler(handler)
        progress.logger.setLevel(level)


class _NoteHandler(logging.Handler):
    """Prints each note and each warning once, however many files or routes give it."""

    def __init__(self) -> None:
        super().__init__()
        self._printed: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        text = record.getMessage()
        if text not in self._printed:
            self._printed.add(text)
            print_note(text if record.levelno < logging.WARNING else f"Warning: {text}")


class _Task:
    """Work that, once it has lasted, gets a bar on a terminal, or a line now and then in a pipe."""

    def __init__(self, label: str, total: float | None) -> None:
        self._label, self._total, self._done = printable(label), total, 0.0
        self._bar: TaskID | None = None
        show = self._add_bar if sys.stderr.isatty() else self._print_lines
        self._timer = threading.Timer(_QUIET_S, show)
        self._timer.daemon = True

    def __enter__(self) -> progress.Advance:
        self._timer.start()
        return self._advance

    def __exit__(self, *_: object) -> None:
        self._timer.cancel()
        self._timer.join()
        if self._bar is not None:
            with _changing_bars:
                _bars().remove_task(self._bar)
                if not _bars().tasks:
                    _bars().stop()
                    _bars.cache_clear()

    def _advance(self, amount: float) -> None:
        self._done += amount
        if self._bar is not None:
            _bars().update(self._bar, completed=self._done)

    def _add_bar(self) -> None:
        with _changing_bars:
            self._bar = _bars().add_task(self._label, total=self._total, completed=int(self._done))

    def _print_lines(self) -> None:
        started = time.monotonic() - _QUIET_S
        _in_pipe.append(self)
        while not self._timer.finished.is_set():
            share = f"{min(self._done / self._total, 1):.0%}, " if self._total else ""
            if _in_pipe[-1] is self:
                with suppress(OSError):
                    print_note(f"{self._label}: {share}{time.monotonic() - started:.0f} s")
            self._timer.finished.wait(_PIPE_LINE_S)
        _in_pipe.remove(self)


@cache
def _bars() -> "Progress":
    """Start the bars that nested tasks share. Rich is imported only now, as it is slow to load."""
    from rich import progress as columns
    from rich.console import Console

    bars = columns.Progress(
        columns.TextColumn("{task.description}", markup=False),
        columns.BarColumn(),
        columns.TaskProgressColumn(),
        columns.TimeElapsedColumn(),
        console=Console(stderr=True, markup=False, emoji=False, highlight=False, soft_wrap=True),
        transient=True,
        redirect_stdout=False,
    )
    bars.start()
    bars.console.show_cursor()  # Or a command that is killed would leave it hidden.
    return bars
