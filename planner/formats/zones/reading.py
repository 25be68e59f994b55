"""From files of zones to the obstacles that apply on a map, and a summary of what did not."""

import gc
import math
import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import timedelta
from pathlib import Path

from planner.common import progress
from planner.common.errors import InputError
from planner.common.names import unknown_name
from planner.common.options import option
from planner.common.wording import counted, listed
from planner.formats.registry import read_document
from planner.formats.zones.limits import Limit, Limits, altitude_range_m
from planner.formats.zones.placing import place, touches, within_any
from planner.formats.zones.times import Clocks, Span, as_times, periods_text
from planner.formats.zones.zone import RESTRICTIONS, Reach, Zone, ZoneFile, labels_in
from planner.maps.crs import to_latlon
from planner.maps.map_data import MapData
from planner.maps.obstacle import Obstacle, ZoneSummary

_MOST_NAMED = 3
_SOON = timedelta(hours=1)


def read_zones(
    paths: Sequence[Path],
    map_data: MapData,
    *,
    allow: Sequence[str] = (),
    at: object = None,
    ground_elevation_m: float | None = None,
) -> tuple[tuple[Obstacle, ...], ZoneSummary]:
    """Return the zones that apply on or near a map, in its metres, and say what became of all."""
    crs, grid = map_data.crs, map_data.grid
    clocks = Clocks.at(float(to_latlon(crs, grid.x_m, grid.y_m)[1]) if crs else None)
    when = None if at is None else as_times(at)
    rules = _Rules(map_data, frozenset(map(_key, allow)), clocks, when and clocks.span(*when))
    found, reach = _Findings(rules, ground_elevation_m), Reach.of(crs, grid.bounds_m)
    with _no_garbage_collection():
        files = [file for path in paths for file in _files_in(path, reach)]
        _check_names(allow, files)
        for file in files:
            found.add(file)
        del files
    summary = ZoneSummary(found.read, found.off_map, tuple(found.applied), tuple(found.left_out))
    _tell(summary, found.doubts)
    if found.has_dates and when is None:
        progress.note(f"Zones with dates apply at all times, unless you give {option('at')}.")
    elif found.has_dates and when and when[0].utcoffset() is None:
        progress.note(
            f"{option('at')} has no offset from UTC, so a zone applies if it is in force by UTC or "
            "by any likely local clock. Add one, as in 2026-06-01T14:00+02:00."
        )
    return tuple(found.obstacles), summary


@dataclass(frozen=True)
class _Rules:
    """What decides whether a zone applies."""

    map_data: MapData
    allowed: frozenset[str]
    clocks: Clocks
    flight: Span | None

    def why_left_out(self, zone: Zone) -> str:
        if zone.exemption:
            return zone.exemption
        if self.allowed and self.allowed & {*map(_key, (zone.name, *labels_in(zone.properties)))}:
            return "you are allowed in"
        if self.flight and not self.is_in_force(zone, self.flight):
            return "it is not in force then"
        return ""

    def is_in_force(self, zone: Zone, span: Span) -> bool:
        return not zone.periods or any(each.meets(span, self.clocks) for each in zone.periods)

    def starts_soon(self, zone: Zone) -> bool:
        if self.flight is None or self.is_in_force(zone, self.flight):
            return False
        return self.is_in_force(zone, Span(self.flight.end, self.flight.end + _SOON))


@dataclass
class _Findings:
    """What the files gave so far. `doubts` has the zones that each warning is about."""

    rules: _Rules
    ground_elevation_m: float | None
    obstacles: list[Obstacle] = field(default_factory=list)
    applied: list[tuple[str, str]] = field(default_factory=list)
    left_out: list[tuple[str, str]] = field(default_factory=list)
    doubts: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    read: int = 0
    has_dates: bool = False

    @property
    def off_map(self) -> int:
        return self.read - len(self.applied) - len(self.left_out)

    def add(self, file: ZoneFile) -> None:
        map_data, known = self.rules.map_data, len(self.applied) + len(self.left_out)
        self.read += len(file.zones) + len(file.far)
        fences = []
        for zone, volumes in zip(file.zones, place(file, map_data.crs, map_data.grid), strict=True):
            parts = [part for volume in volumes for part in volume]
            is_on_map = any(touches(part, map_data.grid) for part in parts)
            self.has_dates |= is_on_map and bool(zone.periods)
            if reason := self.rules.why_left_out(zone):
                self._leave_out(zone, reason, is_on_map=is_on_map or bool(zone.fault))
            elif zone.fault:
                raise InputError(f"{zone.fault} To ignore it, give {option('allow', zone.name)}.")
            elif zone.volumes[0].feature.closes_outside:
                words = "to be kept within"
                parts = [replace(part, limits=words) for part in parts]
                fences.append((parts, zone.volumes[0].feature.where))
                self.applied += [(zone.name, words)] * is_on_map
            else:
                self._keep_out_of(zone, volumes, is_on_map=is_on_map)
        if fences and file.joins_fences:
            fences = [([part for parts, _ in fences for part in parts], fences[0][1])]
        for parts, where in fences:
            self.obstacles += within_any(parts, map_data.grid, where)
        if not (file.zones or file.far):
            progress.warn(f"{file.source} holds no zones, so nothing is avoided.")
        elif len(self.applied) + len(self.left_out) == known:
            progress.warn(f"No zone of {file.source} touches the map. Check that it belongs to it.")

    def _leave_out(self, zone: Zone, reason: str, *, is_on_map: bool) -> None:
        if is_on_map:
            self.left_out.append((zone.name, reason))
            if not zone.exemption and self.rules.starts_soon(zone):
                self.doubts[f"In force within an hour after {option('at')}"].append(zone.name)

    def _keep_out_of(self, zone: Zone, volumes: list[list[Obstacle]], *, is_on_map: bool) -> None:
        dates = periods_text(zone.periods)
        dates = dates and f", {dates}"
        every = [volume.limits for volume in zone.volumes]
        for limits, parts in zip(every, volumes, strict=True):
            self.obstacles += [self._between(part, limits, limits.text + dates) for part in parts]
        if is_on_map:
            texts = dict.fromkeys(limits.text for limits in every)
            self.applied.append((zone.name, "; ".join(texts) + dates))
            doubts = {self._doubt(limit) for limits in every for limit in limits}
            for doubt in sorted(doubts - {""}):
                self.doubts[doubt].append(zone.name)

    def _between(self, part: Obstacle, limits: Limits, words: str) -> Obstacle:
        floor_m, floor_altitude_m = self._resolved(limits.floor, 0)
        top_m, top_altitude_m = self._resolved(limits.top, 1)
        return replace(
            part,
            floor_m=floor_m,
            height_m=top_m,
            floor_altitude_m=floor_altitude_m,
            top_altitude_m=top_altitude_m,
            limits=words,
        )

    def _resolved(self, limit: Limit, end: int) -> tuple[float, float]:
        """Return a floor (end 0) or a top (end 1) as a height and an altitude, one infinite."""
        unlimited = (-math.inf, math.inf)[end]
        if limit.reference == "ground":
            return limit.metres, unlimited
        if self._doubt(limit):
            return unlimited, unlimited
        altitude_m = altitude_range_m(limit)[end]
        if self.rules.map_data.terrain or self.ground_elevation_m is None:
            return unlimited, altitude_m
        return round(altitude_m - self.ground_elevation_m, 9), unlimited

    def _doubt(self, limit: Limit) -> str:
        if limit.reference == "unknown":
            return "A limit makes no sense, and is taken on its closed side"
        knows_ground = self.rules.map_data.terrain or self.ground_elevation_m is not None
        if limit.reference == "ground" or knows_ground:
            return ""
        return (
            f"Without terrain or {option('ground_elevation_m')}, a limit above the sea is taken on "
            "its closed side"
        )


@contextmanager
def _no_garbage_collection() -> Iterator[None]:
    """A national file is millions of lists, and collecting among them doubles the time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _files_in(path: Path, reach: Reach) -> list[ZoneFile]:
    file_format, content = read_document(path, "zones")
    layers = file_format.function("zones")(content, str(path), reach)
    return [layers] if isinstance(layers, ZoneFile) else list(layers)


def _key(label: str) -> str:
    """ED-269 and ED-318 spell one restriction in two ways."""
    plain = unicodedata.normalize("NFKC", " ".join(label.split())).casefold()
    return plain.replace("req_authorization", "req_authorisation")


def _check_names(allow: Sequence[str], files: list[ZoneFile]) -> None:
    """Refuse a name that no zone has. Those far from the map are looked at only if need be."""
    zones = [zone for file in files for zone in file.zones] if allow else []
    known = [label for zone in zones for label in (zone.name, *labels_in(zone.properties))]
    known += RESTRICTIONS
    if {*map(_key, allow)} <= {*map(_key, known)}:
        return
    known += [label for file in files for each in file.far for label in labels_in(each)]
    keys = set(map(_key, known))
    for name in allow:
        if _key(name) not in keys:
            raise unknown_name("allow", name, known, f"zone of {option('avoid')}")


def _tell(summary: ZoneSummary, doubts: dict[str, list[str]]) -> None:
    if not summary.read:
        return
    off_map = f", of which {summary.off_map:,} off the map" if summary.off_map else ""
    applied = listed([f"{name[:80]!r} ({limits})" for name, limits in summary.applied], _MOST_NAMED)
    progress.note(f"Read {counted(summary.read, 'zone')}{off_map}. Applied: {applied or 'none'}.")
    for reason in dict.fromkeys(reason for _, reason in summary.left_out):
        names = [repr(name[:80]) for name, own in summary.left_out if own == reason]
        progress.note(f"Left out, as {reason}: {listed(names, _MOST_NAMED)}.")
    for doubt, zones in doubts.items():
        progress.warn(f"{doubt}: {listed([repr(name[:80]) for name in zones], _MOST_NAMED)}.")
