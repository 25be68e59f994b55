"""Tables of records: JSON lines, a JSON list, and points in GeoJSON, KML or GPX."""

import json
from collections.abc import Iterable, Iterator
from functools import reduce
from operator import or_
from typing import Any
from xml.etree.ElementTree import Element

from planner.common.errors import InputError
from planner.formats.tables.fields import Fields, join_rows
from planner.formats.tables.table import MAX_COLUMNS
from planner.formats.tables.vocabulary import is_of_neighbours
from planner.formats.text import check_json_depth, too_deep

Record = dict[str, str]

MAX_RECORD_FIELDS = 50_000_000
_LONGEST_NAME = 200  # Of nested keys joined together, of which the last matter most.
_KML_HEIGHTS = {"absolute": "altitude (MSL)", "relativeToGround": "height (AGL)"}


def json_fields(data: bytes, source: str) -> tuple[Fields, int | None]:
    """Return a row for each object under a header of their keys, and the line if the last is cut.

    Nested keys are joined by dots. An object with a list of objects gives a row for each.
    """
    values, cut_line = _json_values(data, source)
    check_json_depth(data, source)
    rows = ((line, _merged(parts)) for line, value in values for parts in _rows(value))
    return _fields(rows, source), cut_line


def xml_fields(data: bytes, source: str) -> Fields:
    """Return a row for each KML point or GPX track point, with its data. Lines count them."""
    from planner.formats.xml import parse_xml

    root = parse_xml(data, source)
    rows = [*map(_placemark, root.iter("Placemark")), *map(_track_point, root.iter("trkpt"))]
    return _fields(((n, row) for n, row in enumerate(rows, 1) if row), source)


def _json_values(data: bytes, source: str) -> tuple[list[tuple[int, Any]], int | None]:
    try:
        whole = json.loads(data)
    except RecursionError as error:
        raise too_deep(source) from error
    except ValueError as error:
        wrong_line = getattr(error, "lineno", 1)
    else:
        if isinstance(whole, dict) and isinstance(whole.get("features"), list):
            whole = whole["features"]
        return list(enumerate(whole if isinstance(whole, list) else [whole], 1)), None
    values, lines = [], data.rstrip().split(b"\n")
    for number, line in enumerate(lines, 1):
        try:
            if line.strip():
                values.append((number, json.loads(line.strip().rstrip(b","))))
        except (ValueError, RecursionError) as error:
            if values and number == len(lines):
                return values, number
            # If not even the first line is a value, this is one document and not JSON lines.
            where = f"{source}, line {number if values else wrong_line}"
            raise InputError(f"{where}: this is not valid JSON.") from error
    return values, None


def _rows(value: Any, prefix: str = "") -> list[list[Record]]:
    """Return each row in parts, so that what rows share is not copied before they are counted."""
    if not isinstance(value, dict):
        return []
    if value.get("type") == "Feature":
        match value.get("geometry"), value.get("properties") or {}:
            case {"type": "Point", "coordinates": [lon, lat, *_]}, dict(properties):
                value = {"lon": lon, "lat": lat, **properties}
    shared: Record = {}
    repeated: list[list[Record]] = []
    for key, each in value.items():
        name = (prefix + key)[-_LONGEST_NAME:]
        if not isinstance(each, dict | list):
            shared[name] = "" if each is None else str(each)
        elif not is_of_neighbours(key):
            items = each if isinstance(each, list) else [each]
            rows = [row for item in items for row in _rows(item, f"{name}.")]
            if len(rows) == 1:
                shared |= _merged(rows[0])
            else:
                repeated += rows
    return [[shared, *row] for row in repeated] or [[shared]]


def _merged(parts: list[Record]) -> Record:
    return reduce(or_, parts)


def _placemark(placemark: Element) -> Record:
    point = placemark.findtext(".//Point/coordinates", "").split(",")
    if len(point) < 2:
        return {}
    record = {"lon": point[0], "lat": point[1]}
    mode = placemark.findtext(".//altitudeMode", "").strip()
    if len(point) > 2 and mode in _KML_HEIGHTS:
        record[_KML_HEIGHTS[mode]] = point[2]
    for name, path in (("name", "name"), ("time", "TimeStamp/when")):
        if text := placemark.findtext(path):
            record[name] = text
    for each in placemark.iter("Data"):
        record[each.get("name", "")] = each.findtext("value", "")
    for each in placemark.iter("SimpleData"):
        record[each.get("name", "")] = each.text or ""
    return {name: text.strip() for name, text in record.items()}


def _track_point(point: Element) -> Record:
    leaves = (each for each in point.iter() if each is not point and not len(each))
    return {**point.attrib, **{each.tag: each.text or "" for each in leaves}}


def _fields(numbered: Iterable[tuple[int, Record]], source: str) -> Fields:
    names: dict[str, None] = {}
    records = []
    for line, record in numbered:
        names |= dict.fromkeys(record)
        records.append((line, record))
        if len(names) > MAX_COLUMNS or len(names) * len(records) > MAX_RECORD_FIELDS:
            raise InputError(
                f"{source} has more than {MAX_RECORD_FIELDS:,} fields or {MAX_COLUMNS:,} keys."
            )
    if not names:
        raise InputError(f"{source} holds no table: no JSON objects, and no KML points.")

    def rows() -> Iterator[tuple[int, list[str]]]:
        yield 0, list(names)
        for line, record in records:
            yield line, [record.get(name, "") for name in names]

    return join_rows(rows(), source)
