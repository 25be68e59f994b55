"""Wireless InSite's .p2m: comments, then a row a receiver.

A row is the receiver's number, x, y, z, the distance, and the outputs. Newer headers put each
name in angle brackets and leave the number out; older ones call it Rx#.
"""

import re
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np

from planner.common.errors import InputError
from planner.common.options import option
from planner.formats import text
from planner.formats.maps.raw_map import ImportOptions, RawMap, unit_of
from planner.formats.maps.samples import GridSamples, grid_samples
from planner.formats.tables.fields import MAX_TABLE_BYTES
from planner.formats.tables.sources import parse_table
from planner.formats.tables.values import name_key
from planner.formats.tables.vocabulary import quantity_of

_SIGNATURE = re.compile(r"(?im)^\s*#.*(?:(?:receiver|transmitter) set\s*:|<x ?\(m\)>|rx ?#\s)")
_COMMENT = re.compile(rb"(?m)^[ \t]*#.*")
_HEADER = re.compile(r"(?i)\bx ?\(m\).*\by ?\(m\).*\bz ?\(m\)>?\s*(?:<?distance ?(\(m\))?>?)?(.*)")
_OUTPUT = re.compile(r"<([^<>]+)>|([^\s(][^()]*?\([^()]*\)|\S+)")
_TRANSMITTER = re.compile(r"(?i)transmitter set\s*:\s*(?:tx:\s*)?([^>]*)")
_UNIT_IN_FILE_NAME = {"pg": "gain-db", "pl": "loss-db", "fspl": "loss-db", "power": "dbm"}


def is_p2m(head: str) -> bool:
    """Say whether a file's first lines are those of a .p2m, whatever it is called."""
    return bool(_SIGNATURE.search(head))


def read(path: Path, options: ImportOptions, _resources: ExitStack) -> RawMap:
    """Read the gain, loss or power from one transmitter."""
    data = text.as_utf8(text.read_bytes(path, max_bytes=MAX_TABLE_BYTES), str(path))
    comments = [
        comment.decode(errors="replace")[:1000] for comment in _COMMENT.findall(data, 0, 65_536)
    ]
    transmitters = {found[1].strip() for found in map(_TRANSMITTER.search, comments) if found}
    table = parse_table(_COMMENT.sub(b"", data), str(path))
    widths = table.widths()
    if table.has_header or not len(table) or widths.max() < 5:
        raise _no_signal("no rows of number, x, y, z, distance and signal")
    if (odd := np.flatnonzero(widths != np.bincount(widths).argmax())).size:
        raise InputError(
            f"line {table.line(int(odd[0]))}: the row has {widths[odd[0]]} numbers, unlike the "
            "others. The file is cut off or damaged, or is not one of gain, loss or power."
        )
    first, column, unit = _locate(comments, int(widths[0]), path, options)
    x, y, z = (table.numbers(first + axis, required=True) for axis in range(3))
    name = transmitters.pop() if len(transmitters) == 1 else ""
    samples = GridSamples(
        x, y, z, {name or "1": table.numbers(column)}, unit, table.line, options.crs
    )
    return replace(grid_samples(samples, options), is_named=bool(name))


def _locate(
    comments: list[str], width: int, path: Path, options: ImportOptions
) -> tuple[int, int, str | None]:
    """Return the columns of x and of the signal, and the signal's unit."""
    header = next(filter(None, map(_HEADER.search, comments)), None)
    if header is None:
        if width not in (6, 7):
            raise _no_signal(f"rows of {width} numbers and no header")
        kinds = [part for part in path.name.lower().split(".") if part in _UNIT_IN_FILE_NAME]
        return 1, 5, _UNIT_IN_FILE_NAME[kinds[-1]] if kinds else None
    outputs = [new or old for new, old in _OUTPUT.findall(header[2])]
    first = width - len(outputs) - 3 - ("distance" in header[0].lower())
    if options.variable is None:
        is_signal = [quantity_of(name) not in (None, "other") for name in outputs]
    else:
        is_signal = [name_key(options.variable) in name_key(name) for name in outputs]
    if not any(is_signal):
        raise _no_signal(", ".join(outputs) or "no outputs")
    if sum(is_signal) > 1:
        raise InputError(
            f"Choose with {option('variable')} among the outputs {', '.join(outputs)}."
        )
    if first not in (0, 1):
        raise InputError(f"The rows have {width} numbers, which the header does not account for.")
    output = is_signal.index(True)
    return first, width - len(outputs) + output, unit_of(outputs[output])


def _no_signal(holds: str) -> InputError:
    return InputError(
        f"This Wireless InSite file has {holds}. "
        "Give a file of path gain (.pg), path loss (.pl) or received power (.power)."
    )
