"""From the rows of all logs to samples, dead tracks and a count of what was dropped."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from planner.common import progress
from planner.common.errors import InputError
from planner.common.options import option
from planner.formats.tables.reading import Reading, describe_dropped
from planner.maps.precision import Floats, Ints, Mask
from planner.survey.dead_zones import clustered, outage_runs
from planner.survey.logs.heights import flown_heights
from planner.survey.logs.log import Log
from planner.survey.logs.signals import FILTERED, NO_SERVICE, is_possible
from planner.survey.positions import MAX_EXTENT_M, Ground, middle_of, points_of

_TRACK_STEP_M = 5
_STRAY_M = 1000


@dataclass(frozen=True)
class SignalSamples:
    """Readings at `points_m` [sample, xyz]. `station` is an index into the station names.

    `is_serving` is false for a station that was logged beside a stronger one.
    """

    points_m: Floats
    signal_dbm: Floats
    station: Ints
    is_serving: Mask

    def __len__(self) -> int:
        return len(self.signal_dbm)

    def __getitem__(self, which: Mask | Ints) -> "SignalSamples":
        return SignalSamples(*(values[which] for values in vars(self).values()))

    def averaged(self, box_m: tuple[float, float, float]) -> "SignalSamples":
        """Return the mean of each station's samples in each box of a lattice."""
        boxes = np.floor(self.points_m / box_m + (0, 0, 0.5))
        group, first = groups(*boxes.T, self.is_serving, self.station)
        counts, columns = np.bincount(group), (*self.points_m.T, self.signal_dbm)
        *xyz_m, signal_dbm = (np.bincount(group, values) / counts for values in columns)
        return replace(self[first], points_m=np.column_stack(xyz_m), signal_dbm=signal_dbm)


@dataclass(frozen=True)
class Survey:
    """All that the logs measured. `dead_m` [point, xyz] traces where they had no service.

    `outermost` names the row farthest from the middle, the first to suspect in too large a map.
    """

    samples: SignalSamples
    station_names: list[str]
    dead_m: Floats
    outages: int
    flown_m: list[float]
    dropped: dict[str, int]
    readings: list[Reading]
    crs: str | None
    outermost: str


def collect_samples(
    logs: Sequence[Log],
    technologies: Sequence[str],
    crs: str | None,
    ground: Ground | None,
    reach_m: float,
) -> Survey:
    """Sort the rows of logs, which all have heights, into samples, dead zones and dropped."""
    stations: dict[str, int] = {}
    parts = [_sorted_rows(log, technologies, crs, ground, reach_m, stations) for log in logs]
    dropped: Counter[str] = Counter()
    for log, part in zip(logs, parts, strict=True):
        dropped.update(part.dropped)
        if len(logs) > 1 and len(log.lines) and not len(part.samples):
            progress.warn(f"{log.label} has no usable reading.")
    arrays = zip(*(vars(part.samples).values() for part in parts), strict=True)
    samples = SignalSamples(*map(np.concatenate, arrays))
    if not len(samples):
        which = logs[0].label if len(logs) == 1 else "the logs"
        raise InputError(
            f"No row of {which} is usable: {describe_dropped(dropped)}. A row needs a position, "
            f"a height and a signal in dBm; {option('columns')} names their columns."
        )
    outages = [track for part in parts for track in part.outages]
    lost_m = np.concatenate([part.lost_m for part in parts])
    dead_m = np.concatenate([*outages, lost_m[clustered(lost_m, samples.points_m, reach_m)]])
    return Survey(
        samples,
        list(stations),
        np.unique(dead_m.round(1), axis=0),  # A long wait without service gives one point.
        len(outages),
        sorted({each for part in parts for each in flown_heights(part.used_m[:, 2])}),
        dict(dropped),
        [part.reading for part in parts],
        crs,
        _outermost(logs, parts, samples, middle_of(logs, crs)),
    )


def groups(*keys: Floats | Ints | Mask) -> tuple[Ints, Ints]:
    """Group entries with equal keys. Return each entry's group, and one entry of each group."""
    order = np.lexsort(keys)
    is_new = np.zeros(len(order), bool)
    is_new[:1] = True
    for key in keys:
        is_new[1:] |= key[order[1:]] != key[order[:-1]]
    group = np.empty(len(order), np.int64)
    group[order] = np.cumsum(is_new) - 1
    return group, order[is_new]


class _SortedRows(NamedTuple):
    """What one log measured. Points are [point, xyz].

    `outages` has the path of each sustained loss of service, and `lost_m` the other failures.
    `used_m` has the points of the samples and the outages, whose lines are `used_lines`.
    """

    samples: SignalSamples
    outages: list[Floats]
    lost_m: Floats
    used_m: Floats
    used_lines: NDArray[np.int32]
    dropped: dict[str, int]
    reading: Reading


def _sorted_rows(
    log: Log,
    technologies: Sequence[str],
    crs: str | None,
    ground: Ground | None,
    reach_m: float,
    stations: dict[str, int],
) -> _SortedRows:
    """Sort one log's rows. New cell ids are numbered in `stations`."""
    points_m, offsets_m = points_of(log, crs, ground)
    is_placed = ~np.isnan(points_m.sum(axis=1))
    failures = _signal_faults(log, technologies)
    is_served = ~np.any(list(failures.values()), axis=0)
    is_lost = failures["no_service"] | failures["other_technology"] | failures["impossible_signal"]

    is_kept, dropped = np.ones(len(points_m), bool), dict(log.reading["dropped"])
    for reason, rows in (failures | _position_faults(log, points_m)).items():
        dropped[reason] = int(np.count_nonzero(is_kept & rows))
        is_kept &= ~rows
    if 0 < is_kept.sum() < is_served.sum() / 2:
        progress.warn(f"Most readings in {log.label} lack a usable position or height.")
    counts = {reason: count for reason, count in dropped.items() if count}
    reading = log.reading | {"rows": int(is_kept.sum()), "dropped": counts}
    if any(offsets_m):
        reading["altitude_offsets_m"] = offsets_m

    is_dead, outages = np.zeros(len(points_m), bool), []
    for run in outage_runs(is_served, is_lost, log.has_link, points_m, log.time_s):
        is_dead[run] = True
        if len(path_m := _path_of(run, points_m, is_placed, reach_m)):
            outages.append(path_m)
    # Where most rows are readings, a blank row is a missed reading and not an event.
    is_dense = 2 * is_served.sum() > len(is_served)
    lost_m = points_m[is_placed & ~is_dead & ~is_served & (is_lost | is_dense)]

    ids = [stations.setdefault(name, len(stations)) for name in log.cell_id[is_kept]]
    kept = points_m[is_kept], log.signal_dbm[is_kept], np.array(ids, np.int64)
    samples = SignalSamples(*kept, _serving(*kept, log.time_s[is_kept]))
    is_used = is_placed & (is_kept | is_dead)
    used = points_m[is_used], log.lines[is_used]
    return _SortedRows(samples, outages, lost_m, *used, dropped, reading)


def _outermost(
    logs: Sequence[Log], parts: Sequence[_SortedRows], samples: SignalSamples, middle_m: Floats
) -> str:
    """Name the row that is farthest from the middle, and warn if it looks like a stray."""
    farthest = []
    for log, part in zip(logs, parts, strict=True):
        if len(away_m := np.hypot(*(part.used_m[:, :2] - middle_m).T)):
            farthest.append((away_m.max(), f"{log.label}, line {part.used_lines[away_m.argmax()]}"))
    farthest_m, line = max(farthest)
    where = f"{line}, {farthest_m / 1000:,.1f} km from the middle"
    usual_m = np.quantile(np.hypot(*(samples.points_m[:, :2] - middle_m).T), 0.98)
    if MAX_EXTENT_M >= farthest_m > max(5 * usual_m, _STRAY_M):
        progress.warn(f"A position is far from the rest: {where}. Remove it if it is a stray.")
    return where


def _signal_faults(log: Log, technologies: Sequence[str]) -> dict[str, Mask]:
    """Mark the rows that have no usable signal, by reason."""
    is_blank = np.isnan(log.signal_dbm)
    others = set(log.technology) - {"", NO_SERVICE, *technologies} if technologies else {FILTERED}
    return {
        "no_service": log.technology == NO_SERVICE,
        "other_technology": np.array([name in others for name in log.technology], bool),
        "no_signal": is_blank,
        "impossible_signal": ~is_blank & ~is_possible(log.signal_dbm),
    }


def _position_faults(log: Log, points_m: Floats) -> dict[str, Mask]:
    """Mark the rows that have no usable position or height, by reason."""
    is_unplaced = np.isnan(points_m[:, 0])
    return {
        "no_position": is_unplaced & (np.isnan(log.track.north) | np.isnan(log.track.east)),
        "impossible_position": is_unplaced,
        "no_height": np.isnan(points_m[:, 2]),
    }


def _path_of(run: slice, points_m: Floats, is_placed: Mask, reach_m: float) -> Floats:
    """Return points along a run's path, close enough together to leave no gap."""
    placed = np.flatnonzero(is_placed)
    first, last = np.searchsorted(placed, [run.start, run.stop])
    # If the position was lost with the signal, join the last position before to the first after.
    first -= first > 0 and not is_placed[run.start]
    last += not is_placed[run.stop - 1]
    path = points_m[placed[first:last]]
    legs_m = np.linalg.norm(np.diff(path, axis=0), axis=1)
    # A long jump between consecutive rows was not flown: the table is sorted some other way.
    longest_m = np.minimum(2 * reach_m * np.diff(placed[first:last]), MAX_EXTENT_M)
    pieces = [path]
    for leg in np.flatnonzero((legs_m > _TRACK_STEP_M) & (legs_m <= longest_m)):
        steps = int(legs_m[leg] // _TRACK_STEP_M) + 2
        pieces.append(np.linspace(path[leg], path[leg + 1], steps)[1:-1])
    return np.concatenate(pieces)


def _serving(points_m: Floats, signal_dbm: Floats, station: Ints, time_s: Floats) -> Mask:
    """Of the stations that consecutive rows list for one place and time, the strongest serves."""
    if not len(station):
        return np.zeros(0, bool)
    stamps = np.column_stack([points_m, np.nan_to_num(time_s)])
    moment = np.append(0, np.cumsum(np.diff(stamps, axis=0).any(axis=1)))
    group, _ = groups(moment, station)
    mean_dbm = (np.bincount(group, signal_dbm) / np.bincount(group))[group]
    strongest_dbm = np.full(moment[-1] + 1, -np.inf)
    np.maximum.at(strongest_dbm, moment, mean_dbm)
    return np.asarray(mean_dbm == strongest_dbm[moment])
