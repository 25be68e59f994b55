"""OpenAir, the text in which glider pilots get airspace.

aerofiles is not used: it has no wheel, and one faulty line makes it lose a zone unnoticed.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import shapely

from planner.common.errors import InputError
from planner.formats.features import (
    MAX_RADIUS_M,
    Feature,
    check_vertices,
    circle_of,
    is_measure,
    ring_of,
    sides_for,
)
from planner.formats.tables.coordinates import parse_degrees
from planner.formats.zones.limits import limits_of
from planner.formats.zones.times import Period, period_between
from planner.formats.zones.zone import Reach, Volume, ZoneFile, name_in, zone_of
from planner.maps.crs import ellipsoid

_NAUTICAL_MILE_M = 1852
_HEADERS = {"AC": "class", "AN": "name", "AI": "id", "AY": "type", "AL": "lower", "AH": "upper"}
_STARTS = ("AC", "AN", "AL", "AH")  # A second line of one of these kinds starts the next zone.
_TERRAIN = ("TO", "TC")
_POSITION = re.compile(r" ?(\d+:[\d:.]+ ?[NS]) ?(\d+:[\d:.]+ ?[EW])")

Position = list[float]  # Longitude and latitude.


@dataclass(frozen=True)
class _Arc:
    """An arc about `centre`, from the first bearing and radius to the second."""

    centre: Position
    bearings: tuple[float, float]
    radii_m: tuple[float, float]
    is_clockwise: bool

    @property
    def sweep(self) -> float:
        sign = 1 if self.is_clockwise else -1
        return sign * (sign * (self.bearings[1] - self.bearings[0]) % 360 or 360)

    @property
    def sides(self) -> int:
        return math.ceil(abs(self.sweep) / 360 * sides_for(max(self.radii_m)))

    def corners(self, *, is_convex: bool) -> list[Position]:
        """Return corners that lie outside the zone, whichever radius a program takes."""
        outer_m = max(self.radii_m) / math.cos(math.pi / sides_for(max(self.radii_m)))
        radius_m = outer_m if is_convex else min(self.radii_m)
        turns = np.linspace(0, self.sweep, self.sides + 1)
        bearings = self.bearings[0] + np.concatenate([[0], turns, [self.sweep]])
        radii_m = np.concatenate(
            [self.radii_m[:1], np.full(len(turns), radius_m), self.radii_m[1:]]
        )
        lon, lat = np.repeat([self.centre], len(bearings), axis=0).T
        lon, lat, _ = ellipsoid().fwd(lon, lat, bearings, radii_m)
        # Nine decimals make an end the same corner as the point that a file repeats there.
        return list(np.column_stack([lon, lat]).round(9).tolist())


@dataclass
class _Record:
    """The lines of one zone."""

    line: int
    properties: dict[str, Any] = field(default_factory=dict)
    outline: list[Position | _Arc] = field(default_factory=list)
    circles: list[tuple[Position, float]] = field(default_factory=list)
    periods: list[Period] = field(default_factory=list)
    is_clockwise: bool = True
    centre: Position | None = None
    fault: str = ""

    def draw(self, kind: str, value: str) -> None:
        """Follow one line of the outline, or raise ValueError."""
        match kind, value.split(","), self.centre:
            case "V", _, _:
                self._set(*value.replace(" ", "").partition("=")[::2])
            case "DP" | "DY", _, _:
                self.outline.append([round(each, 9) for each in _position(value)])
                if kind == "DY":
                    raise ValueError("an airway")
            case "DC", [miles], list(centre):
                self.circles.append((centre, float(miles) * _NAUTICAL_MILE_M))
            case "DA", [miles, start, end], list(centre):
                radius_m = float(miles) * _NAUTICAL_MILE_M
                self._add_arc(centre, (float(start), float(end)), (radius_m, radius_m))
            case "DB", [start, end], list(centre):
                ends = map(_position, (start, end))
                first, last = (ellipsoid().inv(centre[0], centre[1], lon, lat) for lon, lat in ends)
                self._add_arc(centre, (first[0], last[0]), (first[2], last[2]))
            case _:
                raise ValueError("an unknown line, or no centre")

    @property
    def arcs(self) -> list[_Arc]:
        return [each for each in self.outline if isinstance(each, _Arc)]

    def is_far(self, reach: Reach) -> bool:
        rounds = [(arc.centre, max(arc.radii_m)) for arc in self.arcs] + self.circles
        positions = [each for each in self.outline if isinstance(each, list)]
        positions += [centre for centre, _ in rounds]
        return reach.misses(positions, max((radius_m for _, radius_m in rounds), default=0))

    def _set(self, name: str, value: str) -> None:
        """Set the centre (X) or the direction (D) of the arcs that follow."""
        if name == "X":
            self.centre = _position(value)
        elif name == "D" and value[:1] in ("+", "-"):
            self.is_clockwise = value[0] == "+"
        elif name == "D" or not value:
            raise ValueError("no value")

    def _add_arc(
        self, centre: Position, bearings: tuple[float, float], radii_m: tuple[float, float]
    ) -> None:
        if not (
            all(0 < each <= MAX_RADIUS_M for each in radii_m) and all(map(is_measure, bearings))
        ):
            raise ValueError("no arc")
        self.outline.append(_Arc(centre, bearings, radii_m, self.is_clockwise))


def read(text: str, source: str, reach: Reach) -> ZoneFile:
    """Return the zones of an OpenAir file."""
    file, records = ZoneFile(source, edges_may_curve=True), list(_records(text))
    if not any(record.properties for record in records):
        raise InputError(f"{source} is not a file of zones: OpenAir starts each with a line AC.")
    vertices = 0
    for record in records:
        if record.is_far(reach):
            file.far.append(record.properties)
            continue
        vertices += sum(arc.sides for arc in record.arcs)
        check_vertices(vertices, source)
        name = name_in(record.properties) or f"the zone at line {record.line}"
        reader = partial(_volumes, record, f"{source}, line {record.line} ({name[:60]!r})", name)
        periods = () if Period() in record.periods else tuple(record.periods)
        file.zones.append(replace(zone_of(name, record.properties, reader), periods=periods))
    return file


def _records(text: str) -> Iterator[_Record]:
    record, is_terrain = _Record(1), False
    for number, line in enumerate(text.split("\n"), 1):
        kind, _, value = " ".join(line.partition("*")[0].split()).partition(" ")
        kind = kind.upper()
        if kind in _HEADERS:
            is_terrain = False
            if kind in _STARTS and _HEADERS[kind] in record.properties:
                yield record
                record = _Record(number, centre=record.centre)
            record.line = record.line if record.properties else number
            record.properties[_HEADERS[kind]] = value
        elif kind in _TERRAIN:
            is_terrain = True
        elif kind == "AA":
            start, slash, end = value.partition("/")
            record.periods.append(period_between(start, end) if slash else Period())
        elif kind[:1] in ("D", "V") and not is_terrain:
            try:
                record.draw(kind, value.upper())
            except ValueError:
                record.fault = record.fault or f"line {number}, {line.strip()[:60]!r}"
                if kind == "V":
                    record.centre = None
    yield record


def _position(text: str) -> Position:
    """Read 48:16:07 N 011:40:28 E or 48:16.1N 11:40.5E. What follows it is ignored."""
    found = _POSITION.match(text)
    lat, lon = map(parse_degrees, found.groups()) if found else (None, None)
    if lat is None or lon is None:
        raise ValueError("no position")
    return [lon, lat]


def _volumes(record: _Record, where: str, name: str) -> list[Volume]:
    if record.fault:
        raise InputError(f"{where}: cannot draw {record.fault}. Mend that line.")
    features = [circle_of(where, name, *circle) for circle in record.circles]
    if record.outline or not features:
        # An arc bulges outwards if it turns the way that the whole outline does.
        is_clockwise = not shapely.linearrings(ring_of(_corners(record, True), where)).is_ccw
        features.append(Feature(where, name, (ring_of(_corners(record, is_clockwise), where),)))
    floor, top = record.properties.get("lower"), record.properties.get("upper")
    return [Volume(each, limits_of(floor, top, "FT", "AMSL")) for each in features]


def _corners(record: _Record, is_clockwise: bool) -> list[Position]:
    return [
        corner
        for each in record.outline
        for corner in (
            each.corners(is_convex=each.is_clockwise == is_clockwise)
            if isinstance(each, _Arc)
            else [each]
        )
    ]
