"""Where a log was made: by its own columns, or by a track that is joined to it by time."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path, PurePath

import numpy as np

from planner.common import progress
from planner.common.errors import InputError
from planner.common.options import option
from planner.formats.routes.flight_logs import read_track
from planner.formats.tables.columns import Columns, column_option
from planner.formats.tables.positions import METRES_PER_DEGREE, read_positions
from planner.maps.grid import MAX_COORDINATE_M
from planner.maps.precision import Floats, Mask
from planner.survey.logs.clocks import DAY_S, Clock
from planner.survey.logs.heights import HeightOptions, LogHeights, read_heights

# A reading is placed between two fixes that are no farther apart than one of these.
MAX_FIX_GAP_M, _MAX_FIX_GAP_S = 50, 10

_TIME_ZONE_STEP_S = 900


@dataclass(frozen=True)
class Track:
    """A position and a height for each row.

    `north` and `east` are latitude and longitude if `is_on_earth`, else y and x in metres.
    """

    label: str
    is_on_earth: bool
    north: Floats
    east: Floats
    heights: LogHeights
    clock: Clock | None

    def is_position(self) -> Mask:
        """Mark the rows that have a possible position."""
        north, east = np.abs(self.north), np.abs(self.east)
        if not self.is_on_earth:
            return (north < MAX_COORDINATE_M) & (east < MAX_COORDINATE_M)
        is_unset = (north < 1e-6) & (east < 1e-6)  # A receiver with no fix.
        return np.asarray((north <= 90) & (east <= 180) & ~is_unset)

    def rough_metres(self, rows: Mask) -> Floats:
        """Return [row, xy] from the first of some rows, true enough for short distances."""
        offsets = np.column_stack([self.east[rows], self.north[rows]])
        offsets -= offsets[:1]
        if not self.is_on_earth:
            return offsets
        scale = np.cos(np.radians(self.north[rows][:1].sum())), 1
        return np.asarray(((offsets + 180) % 360 - 180) * scale * METRES_PER_DEGREE)

    def __getitem__(self, rows: Mask) -> "Track":
        clock = self.clock and replace(self.clock, seconds=self.clock.seconds[rows])
        north, east = self.north[rows], self.east[rows]
        return replace(self, north=north, east=east, heights=self.heights[rows], clock=clock)


def table_track(
    columns: Columns, name: PurePath, clock: Clock | None, options: HeightOptions
) -> Track:
    """Return the positions and heights in a table."""
    positions = read_positions(columns).on_wgs84()
    east, is_on_earth = positions.east, positions.crs is not None
    if is_on_earth:
        east = np.where((east > 180) & (east <= 360), east - 360, east)
    heights = read_heights(columns, name, options)
    track = Track(columns.table.source, is_on_earth, positions.north, east, heights, clock)
    return _with_start(track)


def autopilot_track(path: Path) -> Track:
    """Return the positions in an autopilot's own log, with their heights above its home."""
    flown = read_track(path)
    clock = Clock(flown.time_s, "start") if flown.utc_s is None else Clock(flown.utc_s, "1970")
    heights = LogHeights(flown.above_home_m, f"above home in {path.name}", datum="takeoff")
    return _with_start(Track(str(path), True, flown.lat, flown.lon, heights, clock))


def joined_track(
    label: str, clock: Clock | None, tracks: Sequence[Track], offset_s: float | None
) -> tuple[Track, list[Track]]:
    """Return where the tracks were at a log's times, and which of them were used."""
    if clock is None:
        raise InputError(
            f"{label} has no positions, and no times by which to join it to a track. Name its "
            f"column of times with {column_option('time')}."
        )
    clocks = [_in_clock_of(track, clock, offset_s) for track in tracks]
    parts = [(track, _at(track, times)) for track, times in zip(tracks, clocks, strict=True)]
    parts = [(track, part) for track, part in parts if part.is_position().any()]
    placed = np.sum([part.is_position() for _, part in parts], axis=0)
    timed = np.count_nonzero(~np.isnan(clock.seconds))
    if 2 * np.count_nonzero(placed) < timed:
        shift_s = _zone_shift(clock, tracks) if offset_s is None else None
        if shift_s or not parts:
            raise _not_together(label, clock, tracks, shift_s)
    if np.count_nonzero(placed > 1) > 2:
        raise InputError(
            f"Both {parts[0][0].label} and {parts[1][0].label} cover the times of {label}. "
            "Give only the track of its flight."
        )
    if offset_s is None and clock.since == "start":
        progress.warn(
            f"{label} counts its time from its start, which was taken to be that of "
            f"{parts[0][0].label}. If it is not, give {option('time_offset_s')}."
        )
    whole = parts[0][1]
    for _, part in parts[1:]:
        whole = _both(whole, part, label)
    return replace(whole, label=label, clock=clock), [track for track, _ in parts]


def _with_start(track: Track) -> Track:
    """Note where the track begins, which tells what its altitudes are measured from."""
    rows_m = track.heights.rows_m
    if rows_m is None or track.heights.datum == "ground":
        return track
    is_known = track.is_position() & ~np.isnan(rows_m)
    if not is_known.any():
        return track
    places = np.column_stack([track.north[is_known], track.east[is_known]])
    heights = track.heights.with_start(places, track.rough_metres(is_known), rows_m[is_known])
    return replace(track, heights=heights)


def _in_clock_of(track: Track, clock: Clock, offset_s: float | None) -> Floats:
    """Return a log's times as a track counts them, NaN where they cannot be compared."""
    assert track.clock is not None
    times, kinds = clock.seconds + (offset_s or 0), {clock.since, track.clock.since}
    if "start" in kinds:
        return times if len(kinds) == 1 or offset_s is not None else times * np.nan
    if "midnight" in kinds:
        first = _fix_times(track)[:1].sum() - DAY_S / 4
        return np.asarray((times - first) % DAY_S + first)
    return times


def _fix_times(track: Track) -> Floats:
    """Return a track's known times, going on past midnight."""
    assert track.clock is not None
    times = track.clock.seconds[~np.isnan(track.clock.seconds)]
    return np.unwrap(times, period=DAY_S) if track.clock.since == "midnight" else times


def _at(track: Track, times: Floats) -> Track:
    """Return where a track was at some times, with NaN outside it and in its long gaps."""
    assert track.clock is not None
    fix_times = _fix_times(track)
    track = track[~np.isnan(track.clock.seconds)]

    def between(values: Floats, is_known: Mask, metres: Floats) -> Floats:
        known, order = np.unique(fix_times[is_known], return_index=True)
        if len(known) < 2:
            return np.full(len(times), np.nan)
        gaps_m = np.linalg.norm(np.diff(metres[order], axis=0), axis=1)
        is_short = (gaps_m <= MAX_FIX_GAP_M) | (np.diff(known) <= _MAX_FIX_GAP_S)
        gap = (np.searchsorted(known, times) - 1).clip(0, len(known) - 2)
        found = np.interp(times, known, values[is_known][order], np.nan, np.nan)
        return np.where(is_short[gap] | np.isin(times, known), found, np.nan)

    is_fix, heights = track.is_position(), track.heights
    metres, east = track.rough_metres(is_fix), track.east.copy()
    if track.is_on_earth:
        east[is_fix] = np.unwrap(east[is_fix], period=360)
    north, east = between(track.north, is_fix, metres), between(east, is_fix, metres)
    if track.is_on_earth:
        east = np.where(np.abs(east) > 180, (east + 180) % 360 - 180, east)
    if heights.rows_m is not None and heights.is_by_row:
        is_known = ~np.isnan(heights.rows_m)
        rows_m = between(heights.rows_m, is_known, heights.rows_m[is_known, None])
        heights = replace(heights, rows_m=rows_m)
    return replace(track, north=north, east=east, heights=heights, clock=None)


def _both(first: Track, second: Track, label: str) -> Track:
    """Return the positions of one track, and where it has none those of another."""
    is_second, ours, theirs = ~first.is_position(), first.heights, second.heights
    kinds = {(t.is_on_earth, t.heights.rows_m is None, t.heights.datum) for t in (first, second)}
    if len(kinds) > 1:
        raise InputError(
            f"{label} spans {first.label} and {second.label}, whose positions or heights are not "
            "given alike. Split it into a log for each."
        )
    if ours.rows_m is not None and theirs.rows_m is not None:
        starts = (*ours.starts, *(replace(s, rows=is_second) for s in theirs.starts))
        rows_m = np.where(is_second, theirs.rows_m, ours.rows_m)
        ours = replace(ours, rows_m=rows_m, starts=starts, is_by_row=True)
    north = np.where(is_second, second.north, first.north)
    east = np.where(is_second, second.east, first.east)
    return replace(first, north=north, east=east, heights=ours)


def _zone_shift(clock: Clock, tracks: Sequence[Track]) -> float | None:
    """Return the difference of time zones under which a track holds most of a log, if any does."""
    for track in tracks:
        times, fix_times = _in_clock_of(track, clock, None), _fix_times(track)
        if np.isnan(times).all() or not len(fix_times):
            continue
        shift_s = float(np.median(fix_times) - np.nanmedian(times))
        if track.clock and "midnight" in (clock.since, track.clock.since):
            shift_s = (shift_s + DAY_S / 2) % DAY_S - DAY_S / 2
        shift_s = round(shift_s / _TIME_ZONE_STEP_S) * _TIME_ZONE_STEP_S
        is_placed = _at(track, _in_clock_of(track, clock, shift_s)).is_position()
        if 0 < abs(shift_s) <= 14 * 3600 and is_placed.mean() > 0.5:
            return float(shift_s)
    return None


def _not_together(
    label: str, clock: Clock, tracks: Sequence[Track], shift_s: float | None
) -> InputError:
    advice = (
        f"If one clock is off, give the seconds to add to the log's as {option('time_offset_s')}."
    )
    if shift_s:
        advice = f"If they are in different time zones, give {option('time_offset_s', shift_s)}."
    spans = "; ".join(f"{each.label} {_span(each.clock)}" for each in tracks[:3] if each.clock)
    return InputError(
        f"{label} has no positions, and no track covers its times: it {_span(clock)}; {spans}. "
        + advice
    )


def _span(clock: Clock) -> str:
    ends = np.nanmin(clock.seconds), np.nanmax(clock.seconds)
    if clock.since == "start":
        return "runs from {:.0f} to {:.0f} s".format(*ends)
    first, last = (str(np.datetime64(int(end), "s")).replace("T", " ") for end in ends)
    return f"runs from {first[11 * (clock.since == 'midnight') :]} to {last[11:]}"
