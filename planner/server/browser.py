"""Neo4j Browser: its style sheet, and opening it."""

import json
import os
import re
import sys
import webbrowser
from pathlib import Path

from planner.common import progress

STYLE_SHEET = Path(__file__).with_name("style.grass")


def style_as_json() -> str:
    """Return the style sheet in the form that a server's setting can hold: with no semicolons."""
    text = STYLE_SHEET.read_text(encoding="utf-8")
    return json.dumps(
        {
            selector: dict(re.findall(r'([\w-]+): "?(.*?)"?;', body))
            for selector, body in re.findall(r"^(\S+) \{(.*?)^\}", text, re.MULTILINE | re.DOTALL)
        }
    )


def open_page(url: str) -> None:
    """Open `url` in the user's web browser, or say that there is none."""
    # With no screen, webbrowser would hand the terminal to a text browser, which cannot run it.
    has_screen = sys.platform in ("darwin", "win32") or any(
        os.environ.get(name) for name in ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")
    )
    if not (has_screen and webbrowser.open(url)):
        progress.note("No web browser could be opened here. Open the address yourself.")
