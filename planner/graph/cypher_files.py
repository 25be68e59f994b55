"""Files of Cypher: the planner's own statements, the query library, and users' queries.

A query may open with a comment that gives its question, a line for each parameter in the form
`// $name (kind): meaning` or `// $name (kind, optional): meaning`, a `// Needs: ...` line for
`guards.py`, and a `// :param {...}` line of examples for Browser.
"""

import json
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from planner.common.errors import InputError
from planner.common.files import PathLike
from planner.common.options import as_path, option, refusal

# The folder is at the top of a checkout, and inside the package in a wheel.
_PACKAGE = Path(__file__).resolve().parents[1]
CYPHER_FOLDER = (_PACKAGE if (_PACKAGE / "cypher").is_dir() else _PACKAGE.parent) / "cypher"
MAX_QUERY_BYTES = 1_000_000

_KINDS = {
    "text": "text",
    "number": "a number",
    "integer": "a whole number",
    "position": "X,Y or X,Y,HEIGHT in metres",
    "degrees": "LAT,LON or LAT,LON,HEIGHT",
    "numbers": "numbers between commas",
}
_NEEDS = {"points", "projection", "areas", "route", "routes", "format 2", "a way"}
# The graph holds these as text even when they look like numbers, and 1 never equals "1".
_NAMES = {"map": "munich", "route": "delivery", "station": "1"}
# The guards compare these, so they have a kind in any query that says what it needs.
_GUARDED = {
    "kappa": "integer",
    "threshold": "number",
    "other_threshold": "number",
    "thresholds": "numbers",
}
_DECLARATION = re.compile(rf"^// \$(\w+) \(({'|'.join(_KINDS)})(, optional)?\): (.*)", re.MULTILINE)
_EXAMPLE = re.compile(r'(\w+): ("[^"]*"|\[[^]]*]|[^,}]+)')
# Comments and quoted text are matched too, only so that a $ inside them is passed over.
_TOKEN = re.compile(
    r"""//[^\n]*|/\*.*?(?:\*/|\Z)|'(?:\\.|[^'\\])*+'?|"(?:\\.|[^"\\])*+"?|`[^`]*`?"""
    r"""|\$(?:(\w+)|`([^`]+)`)|\w[\w$]*""",
    re.DOTALL,
)


@cache
def read_statement(name: str) -> str:
    """Return the text of `cypher/NAME.cypher`, for a name such as "server/versions"."""
    return (CYPHER_FOLDER / f"{name}.cypher").read_text(encoding="utf-8")


@dataclass(frozen=True)
class Parameter:
    """A value that a query takes. `kind` is None if it takes any. An omitted one is null."""

    name: str
    kind: str | None
    optional: bool
    meaning: str
    example: str

    def parse(self, text: str) -> object:
        """Read a value as typed: JSON, or numbers between commas, or else plain text."""
        if self.kind == "text":
            return text
        spelled = text.replace("−", "-")
        for attempt in (text, spelled):
            try:
                return json.loads(attempt, parse_constant=str)
            except (ValueError, RecursionError):
                pass
        try:
            numbers = [float(part) for part in spelled.split(",")]
        except ValueError:
            return text
        if "," in text:
            return numbers
        return numbers[0] if self.kind else text

    def checked(self, value: Any) -> Any:
        """Return `value` as the query needs it. In Cypher, a wrong type quietly matches nothing."""
        value = _sendable(value)
        if self.kind is None or (value is None and self.optional):
            return value
        if self.kind == "text" and isinstance(value, str):
            return value
        if self.kind == "number" and _is_number(value):
            return float(value)
        if self.kind == "integer" and _is_number(value) and value == int(value):
            return int(value)
        is_sequence = isinstance(value, list) and all(map(_is_number, value))
        if self.kind in ("position", "degrees") and is_sequence and len(value) in (2, 3):
            return [float(part) for part in value]
        if self.kind == "numbers" and (is_sequence or _is_number(value)):
            return [float(part) for part in (value if is_sequence else [value])]
        raise InputError(
            f"The parameter {self.name} takes {_KINDS[self.kind]}, not {value!r}. "
            f"For example: {_usage([self])}"
        )


@dataclass(frozen=True)
class QueryFile:
    """One statement. `name` is a name in the library, or the path of a user's file."""

    name: str
    text: str
    is_in_library: bool

    @property
    def question(self) -> str:
        """The first line of the opening comment."""
        return self.text.split("\n", 1)[0][2:].strip() if self.text.startswith("//") else ""

    @property
    def needs(self) -> frozenset[str]:
        """What the statement says that it relies on. A line with other words is a plain comment."""
        line = re.search(r"^// Needs: (.*)", self.text, re.MULTILINE)
        words = frozenset(line[1].strip().split(", ") if line else ())
        return words if words <= _NEEDS else frozenset()

    @property
    def parameters(self) -> dict[str, Parameter]:
        """The parameters that the statement uses, with those that it declares first."""
        line = re.search(r"^// :param (.*)", self.text, re.MULTILINE)
        examples = _NAMES | {
            name: value.strip('"[]').replace(", ", ",")
            for name, value in _EXAMPLE.findall(line[1] if line else "")
        }
        found = {
            name: Parameter(name, kind, bool(optional), meaning, examples.get(name, "VALUE"))
            for name, kind, optional, meaning in _DECLARATION.findall(self.text)
        }
        guarded = _GUARDED if self.needs else {}
        for token in _TOKEN.finditer(self.text):
            if (name := token[1] or token[2]) and name not in found:
                kind = "text" if name in _NAMES else guarded.get(name)
                found[name] = Parameter(name, kind, False, "", examples.get(name, "VALUE"))
        return found

    def parse(self, assignments: list[str]) -> dict[str, object]:
        """Read values that were typed as KEY=VALUE."""
        parameters, values = self.parameters, dict[str, object]()
        for assignment in assignments:
            name, equals, text = assignment.partition("=")
            name = name.strip().removeprefix("$")
            if not (name and equals):
                raise refusal("parameters", "KEY=VALUE, as in map=munich", assignment)
            if name in values:
                raise InputError(f"The parameter {name} is given twice.")
            values[name] = parameters[name].parse(text) if name in parameters else text
        return values

    def bind(self, values: Mapping[str, object]) -> dict[str, object]:
        """Return a checked value for every parameter. A misspelt one is refused, not ignored."""
        parameters = self.parameters
        if unknown := [name for name in values if name not in parameters]:
            raise InputError(
                f"{self.name} has no parameter {unknown[0]}. "
                f"It takes {', '.join(parameters) or 'none'}."
            )
        missing = [p for p in parameters.values() if p.name not in values and not p.optional]
        if missing:
            raise InputError(
                f"{self.name} needs a value for {', '.join(p.name for p in missing)}. "
                f"For example: {_usage(missing)}"
            )
        return {name: p.checked(values.get(name)) for name, p in parameters.items()}


def library() -> dict[str, QueryFile]:
    """Return the queries that ship with the planner, by name."""
    names = sorted(path.stem for path in (CYPHER_FOLDER / "queries").glob("*.cypher"))
    return {name: QueryFile(name, read_statement(f"queries/{name}"), True) for name in names}


def find_query(source: PathLike) -> QueryFile:
    """Return the library's query of that name, else the one in that file."""
    known = library()
    if isinstance(source, str) and source in known:
        return known[source]
    path = as_path(source, "source")
    try:
        is_meant_as_file = path.exists() or path.suffix.lower() in (".cypher", ".cql", ".txt")
    except OSError:  # Too long for a file's name: a statement, most likely.
        is_meant_as_file = False
    if not is_meant_as_file:
        raise InputError(
            f"{str(source)!r} is neither a file of Cypher nor a query of the library, which has "
            f"{', '.join(known)}."
        )

    from planner.formats.text import read_text

    return QueryFile(str(path), read_text(path, max_bytes=MAX_QUERY_BYTES), False)


def _usage(parameters: list[Parameter]) -> str:
    return option("parameters", {each.name: each.parse(each.example) for each in parameters})


def _sendable(value: Any) -> Any:
    """Turn NumPy's values and paths, at any depth, into the plain ones that the driver takes."""
    if isinstance(value, list | tuple):
        return [_sendable(item) for item in value]
    if isinstance(value, Mapping):
        return {key: _sendable(item) for key, item in value.items()}
    if isinstance(value, os.PathLike):
        return os.fsdecode(value)
    if getattr(value, "dtype", None) in ("float16", "float32"):
        # As in a map, a float32 that prints as -85.3 stands for -85.3.
        value = value.astype(str).astype(float)
    return value.tolist() if hasattr(value, "tolist") else value


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e18
