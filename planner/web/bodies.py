"""From a request's body to the planner's keywords, and from those to a command line.

No keyword that names a file is passed on. A file comes as content, and is kept by `Uploads`.
"""

import inspect
import json
import shlex
from collections.abc import Callable, Mapping
from functools import cache
from itertools import chain
from pathlib import Path
from typing import Any, NoReturn, get_args, get_type_hints

from planner.common.errors import InputError
from planner.common.options import named_as_flags, option, refusal
from planner.web.uploads import Uploads

Body = dict[str, Any]

MAX_DEPTH = 64
MAX_ZONE_FILES = 20


def parse_body(content: bytes) -> Body:
    """Return the JSON object that a request holds."""

    def refuse(constant: str) -> NoReturn:
        raise ValueError(f"{constant} is not a number")

    def whole(digits: str) -> float:
        # A number too large for NumPy's integers becomes a float, which every check can take.
        return int(digits) if len(digits) < 19 else float(digits)

    try:
        body = json.loads(content, parse_constant=refuse, parse_int=whole)
    except (ValueError, RecursionError) as error:
        raise InputError(f"The request is not JSON: {error}.") from None
    if not isinstance(body, dict):
        raise InputError("The request must be a JSON object.")
    if _is_too_deep(body):
        raise InputError(f"The request is nested more than {MAX_DEPTH} levels deep.")
    return body


def keywords_for(function: Callable[..., Any], body: Body, uploads: Uploads) -> Body:
    """Return a body as a function's keywords. Only their shape is checked here."""
    types, required = _keywords_of(function)
    keywords = {}
    for name, value in body.items():
        if name not in types:
            raise InputError(f"{name[:60]!r} is not taken here. The keys are {', '.join(types)}.")
        is_files = name == "avoid"
        keywords[name] = _zones(value, uploads) if is_files else _plain(value, name, types[name])
    if missing := [name for name in required if name not in keywords]:
        raise InputError(f"The request needs {missing[0]}.")
    return keywords


def taken_by(function: Callable[..., Any], body: Mapping[str, Any]) -> Body:
    """Return the part of a body that a function has keywords for."""
    return {name: value for name, value in body.items() if name in _keywords_of(function)[0]}


def command_line(words: list[str], keywords: Body, uploads: Uploads) -> str:
    """Return a command: its first words, then a flag for each keyword that has a value."""
    parts = [shlex.join(words)]
    with named_as_flags():
        for name, value in keywords.items():
            if value is None or value == [] or (value is False and name != "corner_cutting"):
                continue
            if name == "avoid":
                value = list(map(uploads.name_of, value))
            elif isinstance(value, list) and name not in ("without", "allow"):
                value = tuple(value)  # A tuple is joined by commas, and a list repeats its flag.
            parts.append(option(name, value))
    return " ".join(parts)


def _is_too_deep(body: Body) -> bool:
    level: list[Any] = [body]
    for _ in range(MAX_DEPTH):
        values = (each.values() if isinstance(each, dict) else each for each in level)
        if not (level := [v for v in chain.from_iterable(values) if isinstance(v, dict | list)]):
            return False
    return True


@cache
def _keywords_of(function: Callable[..., Any]) -> tuple[dict[str, Any], list[str]]:
    """Return the type of each keyword that a client may give a function, and those that it must.

    The first parameter is the server's to give. `**options` counts as the keywords of its type.
    """
    _, *parameters = inspect.signature(function).parameters.values()
    types: dict[str, Any] = {}
    for each in parameters:
        if each.kind is each.VAR_KEYWORD:
            types |= get_type_hints(*get_args(each.annotation))
        else:
            types[each.name] = each.annotation
    types = {k: kind for k, kind in types.items() if k == "avoid" or not _names_a_resource(k, kind)}
    return types, [p.name for p in parameters if p.name in types and p.default is p.empty]


def _names_a_resource(name: str, annotation: object) -> bool:
    """Tell whether a keyword may name a file or a cluster. A type in quotes might be either."""
    is_quoted = isinstance(annotation, str) or "ForwardRef" in str(annotation)
    return name == "scheduler" or is_quoted or "Path" in str(annotation)


def _zones(value: Any, uploads: Uploads) -> list[Path]:
    files = [] if value is None else value if isinstance(value, list) else [value]
    if len(files) > MAX_ZONE_FILES:
        raise refusal("avoid", f"at most {MAX_ZONE_FILES} files", len(files))
    return [uploads.path_of(each, "avoid") for each in files]


def _plain(value: Any, name: str, annotation: object) -> Any:
    """Refuse what Python would take by accident: true as 1, or an object as a list of its keys."""
    if annotation is bool:
        if not isinstance(value, bool):
            raise refusal(name, "true or false", value)
        return value
    items = value if isinstance(value, list) else [value]
    if any(isinstance(each, bool | list | dict) for each in items):
        raise refusal(name, "a number or a text, or a list of them", value)
    return value
