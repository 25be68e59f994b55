"""The Cypher files: at the top of a checkout, and inside the package in a wheel."""

from functools import cache
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]
CYPHER_FOLDER = (_PACKAGE if (_PACKAGE / "cypher").is_dir() else _PACKAGE.parent) / "cypher"


@cache
def read_statement(name: str) -> str:
    """Return the text of `cypher/NAME.cypher`, for a name such as "server/versions"."""
    return (CYPHER_FOLDER / f"{name}.cypher").read_text(encoding="utf-8")
