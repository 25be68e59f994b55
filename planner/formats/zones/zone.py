"""A zone as its file gives it, whatever the format, and the file's zones near a map."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from operator import itemgetter
from typing import Any, NamedTuple

import shapely

from planner.common.errors import InputError
from planner.formats.features import (
    Bounds,
    Feature,
    FeatureCollection,
    box_in_degrees,
    declared_crs,
    from_wgs84,
)
from planner.formats.zones.limits import Limits, folded
from planner.formats.zones.times import Period, periods_in
from planner.maps.crs import WGS84

RESTRICTIONS = ("PROHIBITED", "REQ_AUTHORISATION", "CONDITIONAL", "NO_RESTRICTION", "USPACE")

# A zone this near to the map is kept, since a fence just past its edge still guards the flight.
_NEAR_DEGREES = 0.02
_WIDE_DEGREES = 2
_SHORTEST_DEGREE_M = 110_000
# The `folded` keys of what names a zone, with the best for messages first, and of its kinds.
_NAME_KEYS = ("name", "identifier", "ident", "id")
_KIND_KEYS = ("restriction", "restrictio", "type", "class", "typecode", "apt1name", "apt1icao")
_VARIANTS = ("COMMON", "CUSTOMIZED")  # ED-269's "type" says nothing of the restriction.


class Volume(NamedTuple):
    """One polygon or circle of a zone, between its limits."""

    feature: Feature
    limits: Limits = Limits()


@dataclass(frozen=True)
class Zone:
    """A zone, to be kept out of unless its features close their outside.

    It is in force in any of its `periods`, or always if it has none. `exemption` is why its file
    says that it closes nothing. `fault` is why it cannot be read, which matters only if it applies.
    """

    name: str
    volumes: tuple[Volume, ...] = ()
    properties: Mapping[str, Any] = field(default_factory=dict)
    periods: tuple[Period, ...] = ()
    exemption: str = ""
    fault: InputError | None = None


@dataclass
class ZoneFile:
    """The zones of a file, in its own coordinates. Of those `far` from the map, only properties.

    `crs` and `edges_may_curve` are as in a `FeatureCollection`. If the file `joins_fences`, a
    flight may be in any of its areas to keep within, and otherwise it must be in all.
    """

    source: str
    zones: list[Zone] = field(default_factory=list)
    far: list[Mapping[str, Any]] = field(default_factory=list)
    crs: str | None = None
    edges_may_curve: bool = False
    joins_fences: bool = False


@dataclass(frozen=True)
class Reach:
    """Tells, from a file's raw numbers and before they are checked, which zones are far away.

    Its `boxes` are round the map, in the file's coordinates. With none, nothing is far.
    """

    boxes: tuple[Bounds, ...] = ()
    in_degrees: bool = True

    @classmethod
    def of(cls, crs: str | None, bounds_m: Bounds) -> "Reach":
        """Return the reach of a map, for a file in WGS 84."""
        if crs is None:
            return cls()
        parts = shapely.bounds(shapely.get_parts(box_in_degrees(crs, bounds_m, _NEAR_DEGREES)))
        west, south, east, north = parts[len(parts) // 2].tolist()
        # A zone with latitude and longitude swapped is kept, to be refused.
        return cls((*map(tuple, parts.tolist()), (south, west, north, east)))

    def within(self, crs: str | None, source: str) -> "Reach":
        """Return the same reach for a file that declares a coordinate system."""
        declared = declared_crs(FeatureCollection(source, (), crs))
        if not self.boxes or declared is None or declared.equals(WGS84, ignore_axis_order=True):
            return self
        box = from_wgs84(self.boxes[(len(self.boxes) - 1) // 2], declared)
        return Reach((box,) if box else (), in_degrees=False)

    def misses(self, positions: Sequence[Any], radius_m: float = 0) -> bool:
        """Tell whether all within `radius_m` of what some positions enclose is surely far away."""
        try:
            first, last = min(positions), max(positions)
            west, east = first[0], last[0]
            # An edge may be a geodesic, which bulges.
            margin = (east - west) / 4
            if self.in_degrees and 180 < east - west <= 360:
                return self._misses_by_latitude(list(map(itemgetter(1), positions)))
            if self.in_degrees:
                if not (east - west < _WIDE_DEGREES and abs(west) <= 360 and abs(first[1]) <= 90):
                    return False
                margin += radius_m / _SHORTEST_DEGREE_M / _narrowing(first[1], radius_m)
            elif radius_m:
                return False
            for left, low, right, high in self.boxes:
                if not (west - margin > right or east + margin < left):
                    ys = list(map(itemgetter(1), positions))
                    if not (min(ys) - margin > high or max(ys) + margin < low):
                        return False
        except (TypeError, ValueError, LookupError, OverflowError):
            return False  # The full reading will say what is wrong.
        return bool(self.boxes)

    def _misses_by_latitude(self, lats: list[float]) -> bool:
        """A ring over the antimeridian may go round its nearer pole, and no further."""
        _, low, _, high = self.boxes[0]
        return max(high, 0) < min(lats) <= max(lats) <= 90 or -90 <= max(lats) < min(low, 0)


def zone_of(name: str, properties: Mapping[str, Any], read: Callable[[], Iterable[Volume]]) -> Zone:
    """Return a zone with the dates and the restriction in its properties, and what `read` gives."""
    facts = folded(properties)
    restriction = facts.get("restriction") or facts.get("restrictio") or facts.get("type")
    is_free = str(restriction).strip().upper() == "NO_RESTRICTION"
    exemption = "its file calls it unrestricted" if is_free else ""
    zone = Zone(name, (), properties, periods_in(facts), exemption)
    try:
        return replace(zone, volumes=tuple(read()))
    except InputError as error:
        return replace(zone, fault=error)


def name_in(properties: Mapping[str, Any]) -> str:
    """Return a zone's name, or else its identifier, or else nothing."""
    return next(iter(_texts(folded(properties), _NAME_KEYS)), "")


def labels_in(properties: Mapping[str, Any]) -> list[str]:
    """Return all that a user may call a zone by: its names, its identifiers and its kinds."""
    texts = _texts(folded(properties), (*_NAME_KEYS, *_KIND_KEYS))
    return [text for text in texts if text not in _VARIANTS]


def _texts(facts: Mapping[str, Any], keys: Iterable[str]) -> list[str]:
    """Return the values of some keys. ED-318 gives a name as a list, in several languages."""
    texts = []
    for value in (facts[key] for key in keys if key in facts):
        for each in value if isinstance(value, list) else [value]:
            text = each.get("text") if isinstance(each, dict) else each
            texts.append(" ".join(str(text).split()) if isinstance(text, str | int) else "")
    return list(filter(None, texts))


def _narrowing(lat: float, radius_m: float) -> float:
    """Return the least share of a degree of latitude that one of longitude has, in a circle."""
    if not radius_m:
        return 1
    return math.cos(math.radians(min(abs(lat) + _WIDE_DEGREES + radius_m / _SHORTEST_DEGREE_M, 90)))
