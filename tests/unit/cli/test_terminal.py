"""Notes and progress, on a terminal and in a pipe."""

import io
import subprocess
import sys
import time

import pytest

from planner.cli import terminal
from planner.common import progress

HOSTILE = "[/bold] :smile: \x1b[2J"
SPELLED = r"[/bold] :smile: \x1b[2J"


def shown(monkeypatch, *, is_terminal):
    """Return stderr of a task that lasts until its progress shows, with a note inside."""
    stream = io.StringIO()
    stream.isatty = lambda: is_terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(terminal, "_QUIET_S", 0)
    monkeypatch.setattr(terminal, "_PIPE_LINE_S", 0.01)
    monkeypatch.setenv("TERM", "xterm")
    with terminal.listening(), progress.task(HOSTILE, 4) as advance:
        advance(1)
        deadline = time.monotonic() + 60
        while "25%" not in stream.getvalue() and time.monotonic() < deadline:
            time.sleep(0.01)
        with progress.task("Inner"):
            progress.warn(HOSTILE)
    assert sys.stderr is stream
    return stream.getvalue()


@pytest.mark.parametrize("is_terminal", [True, False])
def test_lasting_work_shows_its_share_and_users_text_stays_text(monkeypatch, is_terminal):
    text = shown(monkeypatch, is_terminal=is_terminal)
    assert any(SPELLED in line and "25%" in line for line in text.splitlines())
    assert f"Warning: {SPELLED}\n" in text
    assert "\x1b[2J" not in text
    assert ("\x1b" in text) == is_terminal


def test_short_work_shows_nothing_and_imports_nothing_heavy():
    script = """
import sys
from planner.cli import terminal
terminal._QUIET_S, sys.stderr.isatty = 3600, lambda: True
with terminal.listening(), terminal.progress.task("Short"):
    pass
assert not {"rich", "numpy"} & set(sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")


def test_a_repeated_message_is_printed_once(capsys):
    with terminal.listening():
        for _ in range(2):
            progress.note("Read it.")
            progress.warn("Mind the hill.")
    assert capsys.readouterr().err == "Read it.\nWarning: Mind the hill.\n"
