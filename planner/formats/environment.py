"""Settings from the environment, or from `.env`, which is decoded like any text that users save."""

import io
import os
import re
from functools import lru_cache
from pathlib import Path

from planner.common.errors import InputError
from planner.formats.text import decode, peek, read_bytes

MAX_DOTENV_BYTES = 1_000_000


def setting(name: str) -> str:
    """Return a variable of the environment, else of `.env` in the working folder, else "".

    An empty variable in the environment thus switches off a line of `.env`.
    """
    if name in os.environ:
        return os.environ[name]
    path = Path(".env")
    if not (path.is_file() and path.stat().st_size):
        return ""
    return _parsed(read_bytes(path, max_bytes=MAX_DOTENV_BYTES)).get(name) or ""


def planner_home() -> Path:
    """Return the folder in which the planner keeps its state. It may not exist yet."""
    if named := setting("PLANNER_HOME"):
        return Path(os.path.expanduser(named)).resolve()  # noqa: PTH111 (Path's raises on ~typo)

    from platformdirs import user_data_path

    return user_data_path("planner", appauthor=False).resolve()


@lru_cache(maxsize=1)
def _parsed(content: bytes) -> dict[str, str | None]:
    """Parse `.env`, once, so that a note on its encoding is given once."""
    from dotenv.parser import parse_stream

    if not peek(content).strip():
        return {}
    values = {}
    for line in parse_stream(io.StringIO(decode(content, ".env"))):
        # Skipping a broken NEO4J_URI would quietly put the local server in place of the user's.
        if line.error and (ours := re.search(r"\b(NEO4J|PLANNER)_\w+", line.original.string)):
            raise InputError(
                f"In .env, cannot read the line with {ours[0]}. Write it as {ours[0]}='VALUE'."
            )
        if line.key:
            values[line.key] = line.value
    return values
