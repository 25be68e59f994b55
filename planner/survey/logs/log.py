"""Flight logs: from their tables to arrays with an entry for each row."""

from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import PurePath
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from planner.common import progress
from planner.common.errors import InputError
from planner.common.options import option
from planner.common.wording import counted
from planner.formats.tables import networks
from planner.formats.tables.columns import NONE, Columns, chosen_sheets, column_option, no_match
from planner.formats.tables.options import TableOptions, TableSource
from planner.formats.tables.positions import POSITION_ROLES, has_positions
from planner.formats.tables.reading import Reading, listed
from planner.formats.tables.table import Table
from planner.formats.tables.values import is_number
from planner.formats.tables.vocabulary import Kind, is_of_neighbours
from planner.maps.precision import Floats, Ints, Mask
from planner.survey.dead_zones import BUFFER_M, SUSTAINED_READINGS
from planner.survey.logs.clocks import read_clock
from planner.survey.logs.files import LogFile, find_log_files
from planner.survey.logs.heights import HeightOptions, read_heights
from planner.survey.logs.signals import (
    FILTERED,
    NO_SERVICE,
    Names,
    is_possible,
    read_cell_ids,
    read_links,
    read_neighbours,
    read_signals,
)
from planner.survey.logs.tracks import Track, autopilot_track, joined_track, table_track

_ROLES = ("height", "altitude", "signal", "cell", "time", "serving", "neighbour")
LOG = Kind((*POSITION_ROLES, *_ROLES, *networks.NETWORK_ROLES))

_SAME_MOMENT_S = 1.0


@dataclass(frozen=True)
class LogOptions:
    """How to read logs. `time_offset_s` is added to the times of a log that needs a track."""

    table: TableOptions
    heights: HeightOptions
    time_offset_s: float | None = None


@dataclass(frozen=True)
class Log:
    """One log, as arrays with an entry for each row that was not passed over.

    `technology` is as `technology_of` gives it. `has_link` marks rows whose SNR shows a working
    link. `reading` records which columns were read. `filters_technology` says that the user has
    chosen among the log's technologies by a filter.
    """

    label: str
    name: PurePath
    signal_column: str
    cell_column: str
    reading: Reading
    operators: networks.Networks
    lines: NDArray[np.int32]
    track: Track
    signal_dbm: Floats
    cell_id: Names
    technology: Names
    has_link: Mask
    filters_technology: bool

    @property
    def time_s(self) -> Floats:
        """Each row's time, NaN where unknown."""
        clock = self.track.clock
        return np.full(len(self.lines), np.nan) if clock is None else clock.sure_seconds()


def read_logs(
    sources: Sequence[TableSource], options: LogOptions
) -> tuple[list[Log], list[Reading]]:
    """Return the logs, each with its positions, and the readings of the tracks that gave some."""
    reader = _Reader(options)
    with ExitStack() as stack:
        for file in progress.track(find_log_files(sources, stack), "Reading the logs"):
            reader.add(file)
    logs, readings = reader.joined()
    if not logs:
        raise InputError(
            "No file has columns for position and signal. Name them with "
            f"{column_option('lat', 'lon', 'signal')}."
        )
    reader.check_options()
    label = logs[0].label if len(logs) == 1 else "The survey"
    networks.refuse_mixed(networks.merged(log.operators for log in logs), label)
    return logs, readings


class _NamedTable(NamedTuple):
    """A table that is only a log's readings or only a track, with its `LogFile.name`."""

    columns: Columns
    name: PurePath


class _Reader:
    """Sorts tables into logs, logs that need a track, tracks, and strays."""

    def __init__(self, options: LogOptions) -> None:
        self._options = options
        self._logs: list[Log | _NamedTable] = []
        self._tracks: list[_NamedTable | LogFile] = []
        self._rows = 0
        # The user's columns and filters need not be in every log, but each must be in one.
        self._absent: dict[tuple[str, str], InputError | None] = {}

    def add(self, file: LogFile) -> None:
        if file.autopilot_log:
            self._tracks.append(file)
            return
        tables, options = file.tables(self._rows), self._options.table
        if not tables:
            _skip(file.label)
            return
        tables, options = chosen_sheets(tables, options)
        for table in tables:
            columns = Columns(table, LOG, _within(table, options))
            is_asked_for = file.is_named and len(tables) == 1
            if not (len(table) or len(tables) == 1):
                continue  # A sheet that was laid out and never filled.
            if not (is_asked_for or _is_log(columns, file.may_be_stray)):
                _skip(table.source)
                continue
            self._rows += len(table)
            self._note_absent(columns, options)
            name = file.name / f"{table.sheet}.xlsx" if len(tables) > 1 else file.name
            if not columns.candidates("signal"):
                self._tracks.append(_NamedTable(columns, name))
            elif not len(table):
                raise InputError(f"{table.source} has a header but no rows.")
            elif has_positions(columns):
                track = table_track(columns, name, read_clock(columns), self._options.heights)
                self._logs.append(_log(columns, name, track))
            else:
                self._logs.append(_NamedTable(columns, name))

    def joined(self) -> tuple[list[Log], list[Reading]]:
        """Give the logs that have no positions those of the tracks."""
        waiting = [each for each in self._logs if isinstance(each, _NamedTable)]
        tracks = map(self._track, self._tracks if waiting else [])
        timed = [track for track in tracks if track and track.clock]
        if waiting and not timed:
            raise waiting[0].columns.lacks(
                "for latitude and longitude, or for x and y",
                f"Name them with {column_option('lat', 'lon')}, or with {column_option('x', 'y')} "
                f"and {option('crs')}; or add a track with times and positions.",
            )
        logs, used = [], set()
        for each in self._logs:
            if isinstance(each, _NamedTable):
                columns, name = each
                label, offset_s = columns.table.source, self._options.time_offset_s
                track, parts = joined_track(label, read_clock(columns), timed, offset_s)
                own = read_heights(columns, name, self._options.heights)
                each = _log(columns, name, replace(track, heights=track.heights.or_else(own)))
                used |= {part.label for part in parts}
            logs.append(each)
        return logs, [each for track in self._tracks for each in self._readings(track, used)]

    def check_options(self) -> None:
        """Refuse a chosen column or a filter that fits no log."""
        for refusal in filter(None, self._absent.values()):
            raise refusal

    def _track(self, source: _NamedTable | LogFile) -> Track | None:
        if isinstance(source, LogFile):
            return autopilot_track(source.autopilot_log) if source.autopilot_log else None
        columns, name = source
        if not has_positions(columns):
            return None
        return table_track(columns, name, read_clock(columns), self._options.heights)

    def _readings(self, source: _NamedTable | LogFile, used: set[str]) -> list[Reading]:
        """Return what was read of a track. A table that placed no log may be a log: refuse it."""
        if isinstance(source, LogFile):
            if source.label not in used and source.is_named:
                progress.warn(f"{source.label} was not used: it has no signal, and placed no log.")
            return []
        columns, name = source
        if columns.table.source in used:
            return [columns.reading()]
        if name.suffix.lower() == ".gpx" and self._logs:
            _skip(columns.table.source)
            return []
        if refusal := self._absent.get(("columns", "signal")):
            raise refusal
        if has_positions(columns):
            advice = f"Name it with {column_option('signal')}."
            raise columns.lacks("for the signal, such as RSRP", advice)
        advice = f"Name them with {column_option('lat', 'lon', 'signal')}."
        raise columns.lacks("for position and signal", advice)

    def _note_absent(self, columns: Columns, options: TableOptions) -> None:
        found: dict[tuple[str, str], InputError | None] = {}
        for role, name in options.columns.items():
            advice = f"Give one of them as {column_option(role)}."
            is_there = role in columns.options.columns
            found["columns", role] = None if is_there else columns.lacks(repr(name), advice)
        for name in options.where:
            found["where", name] = None
            if (column := columns.filtered_column(name)) is None:
                advice = f"Give one of them in {option('where')}."
                found["where", name] = columns.lacks(repr(name), advice)
                if columns.candidates("signal"):
                    progress.warn(f"{columns.table.source} has no column {name!r} to filter on.")
            elif not columns.matches(name).any():
                found["where", name] = no_match(name, options, columns.table.coded(column)[0])
        for key, refusal in found.items():
            self._absent[key] = refusal and self._absent.get(key, refusal)


def _within(table: Table, options: TableOptions) -> TableOptions:
    """Leave out the chosen columns that a table lacks, so that logs of several tools can mix."""
    present = {
        role: name
        for role, name in options.columns.items()
        if role not in LOG.roles or name.lower() == NONE or table.named(name) is not None
    }
    return replace(options, columns=present)


def _skip(label: str) -> None:
    progress.warn(f"Skipped {label}: it has no columns for position and signal.")


def _is_log(columns: Columns, may_be_stray: bool) -> bool:
    """Say whether a table shows any sign of being a log: skipping one might lose a dead zone."""
    table = columns.table
    if not table.has_header:
        numbers = sum(map(is_number, table.row(len(table) // 2))) if len(table) else 0
        return numbers > 2 and len(table) > 2
    if columns.candidates("signal"):
        return True
    is_track = bool(columns.candidates("time")) or (len(table) > 2 and not table.is_exact)
    has_place = has_positions(columns) or columns.candidates("lat") or columns.candidates("lon")
    return bool(has_place) and (is_track or not may_be_stray)


def _log(columns: Columns, name: PurePath, track: Track) -> Log:
    table = columns.table
    signal_dbm, technology, signal_columns = read_signals(columns)
    passed_over = {"too_long": _untrusted_long_rows(table, track, signal_dbm)}
    passed_over["neighbour"], is_alone = _neighbours(columns, track)
    technology[is_alone] = NO_SERVICE
    is_reading = is_possible(signal_dbm) & (technology != NO_SERVICE)
    passed_over["filtered"] = _filtered(columns, track, technology, is_reading)
    is_kept, dropped = np.ones(len(table), bool), Counter(table.dropped)
    for reason, rows in passed_over.items():
        dropped[reason] += int(np.count_nonzero(rows & is_kept))
        is_kept &= ~rows
    cell_id, cell_columns = read_cell_ids(columns, is_possible(signal_dbm) & is_kept)
    has_link = read_links(columns)
    operators = networks.operators_in(columns, is_reading & is_kept)
    stated = networks.technology_column(columns)
    return Log(
        label=table.source,
        name=name,
        signal_column=", ".join(str(columns.title(column)) for column in signal_columns),
        cell_column="-".join(str(columns.title(column)) for column in cell_columns),
        reading=columns.reading() | {"dropped": dict(+dropped)},
        operators=operators,
        lines=np.fromiter(map(table.line, range(len(table))), np.int32)[is_kept],
        track=track[is_kept],
        signal_dbm=signal_dbm[is_kept],
        cell_id=cell_id[is_kept],
        technology=technology[is_kept],
        has_link=has_link[is_kept],
        filters_technology=stated is not None and columns.is_filtered(stated),
    )


def _untrusted_long_rows(table: Table, track: Track, signal_dbm: Floats) -> Mask:
    """Mark the rows that are longer than the header, and whose fields may so have moved.

    A long row is still read if its extra fields are more neighbours, or if it has a likely position
    and a weak signal or none, since it can then only close cells.
    """
    is_long = table.is_long()
    if not is_long.any():
        return is_long
    lines = listed((table.line(int(row)) for row in np.flatnonzero(is_long)), 4)
    where = f"{table.source}, line {lines}: {counted(int(is_long.sum()), 'row')} with more fields"
    if is_of_neighbours(table.columns[-1]):
        progress.note(f"{where} than the header. The rest were taken for further neighbours.")
        return np.zeros(len(table), bool)
    is_sure = ~is_long & track.is_position() & is_possible(signal_dbm)
    if is_long.sum() > max(is_sure.sum() / 4, 2) or not is_sure.any():
        raise InputError(
            f"{where} than the header's {len(table.columns)}. Name every column, and put quotes "
            "round any field that has the separator in it, such as a decimal comma."
        )
    is_trusted = ~(is_possible(signal_dbm) & (signal_dbm > np.median(signal_dbm[is_sure])))
    for axis in (track.north, track.east):
        margin = np.ptp(axis[is_sure])
        is_trusted &= np.abs(axis - np.median(axis[is_sure])) <= 2 * margin
    progress.warn(f"{where} than the header. Only those with a weak signal or none were read.")
    return is_long & ~is_trusted


def _neighbours(columns: Columns, track: Track) -> tuple[Mask, Mask]:
    """Mark the neighbours to pass over, and those that show a moment with no serving cell."""
    moments = _moments(track)
    is_neighbour = read_neighbours(columns, moments)
    has_serving = np.bincount(moments, ~is_neighbour) > 0
    is_alone = ~has_serving[moments] & (np.diff(moments, prepend=-1) > 0)
    if track.clock and is_alone.any() and not is_neighbour.all():
        # Some tools stamp each row of one scan anew.
        seconds = track.clock.sure_seconds()
        served_s = np.sort(seconds[~is_neighbour])
        after = np.searchsorted(served_s, seconds - _SAME_MOMENT_S / 2).clip(0, len(served_s) - 1)
        is_alone &= ~(np.abs(served_s[after] - seconds) < _SAME_MOMENT_S / 2)
    return is_neighbour & ~is_alone, is_alone


def _moments(track: Track) -> Ints:
    """Number the runs of rows that have one place and one time."""
    stamps = [track.north, track.east, *([track.clock.seconds] if track.clock else [])]
    is_new = np.diff(np.nan_to_num(np.clip(stamps, -1e18, 1e18)), axis=1).any(axis=0)
    return np.append(0, np.cumsum(is_new))


def _filtered(columns: Columns, track: Track, technology: Names, is_reading: Mask) -> Mask:
    """Mark the rows that the filters leave out, but for those that show a loss of service.

    A row with no service names no operator. A row on a technology that is left out is a loss too,
    and so is a stretch on which the modem roamed. Such rows get that as their `technology`.
    """
    is_left_out = np.zeros(len(technology), bool)
    for name in columns.options.where:
        if (column := columns.filtered_column(name)) is None:
            continue
        is_other = ~columns.matches(name)
        is_blank = columns.parse(column, networks.names_nothing, bool)
        if column == networks.technology_column(columns):
            technology[is_other & ~is_blank & (technology != NO_SERVICE)] = FILTERED
            continue
        # Some tools write zeros for no operator, and others number their SIMs from zero.
        is_zero = columns.parse(column, lambda field: not field.strip("0."), bool) & ~is_blank
        is_blank |= is_zero & ~np.any(is_zero & is_reading)
        if column in columns.candidates("operator", "country"):
            is_roaming = _roaming(track, is_other & ~is_blank, ~is_other & is_reading)
            technology[is_roaming] = NO_SERVICE
            is_other &= ~is_roaming
        is_left_out |= is_other & (is_reading | ~is_blank)
    return is_left_out


def _roaming(track: Track, is_foreign: Mask, is_own: Mask) -> Mask:
    """Mark the sustained runs on another operator, between own readings and away from any."""
    is_roaming, is_placed = np.zeros(len(is_own), bool), track.is_position()
    own = np.flatnonzero(is_own)
    for gap in np.flatnonzero(np.diff(own) > SUSTAINED_READINGS):
        is_roaming[own[gap] : own[gap + 1]] = True
    is_roaming &= is_foreign & is_placed
    if is_roaming.any() and (is_own & is_placed).any():
        points_m = track.rough_metres(is_placed)
        away_m, _ = KDTree(points_m[is_own[is_placed]]).query(points_m[is_roaming[is_placed]])
        is_roaming[is_roaming] = away_m > BUFFER_M
    return is_roaming
