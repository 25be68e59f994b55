"""Maps in tables: which columns hold the position, the height, the station and the signal."""

import re
from contextlib import ExitStack
from dataclasses import replace

import numpy as np

from planner.common.errors import InputError
from planner.common.options import option
from planner.common.wording import numbers
from planner.formats.maps.matrix import is_matrix, read_flattened, read_matrix
from planner.formats.maps.raw_map import ImportOptions, RawMap, heights_of, signal_unit
from planner.formats.maps.samples import GridSamples, grid_samples
from planner.formats.tables.columns import NONE, Columns, column_option, read_columns
from planner.formats.tables.networks import NETWORK_ROLES, check_one_network
from planner.formats.tables.options import TableSource
from planner.formats.tables.positions import (
    POSITION_ROLES,
    drop_unplaced,
    has_positions,
    read_positions,
)
from planner.formats.tables.reading import listed
from planner.formats.tables.sources import SHEET
from planner.formats.tables.values import value_key
from planner.formats.tables.vocabulary import Kind, is_best_server, quantity_of
from planner.maps.precision import Floats, Ints
from planner.maps.units import NO_DATA_DB

_STATION_ROLES = ("station", "transmitter", "cell", "pci", "site", "sector")
MAP = Kind((*POSITION_ROLES, "height", "altitude", "signal", *_STATION_ROLES, *NETWORK_ROLES))

_NO_SIGNAL_ROLES = (*POSITION_ROLES, "height", "altitude", *_STATION_ROLES, "operator", "country")
# These are the names of roles, and as often those of stations.
_STATIONS_TOO = ("north", "east", "h", "z")
_ROW_NUMBER = re.compile(r"(?i)|unnamed.*|id|no|nr|n|i|j|k|row|col|column|fid|point|rx|#")
_SIGNAL_UNITS = (None, "db", "dbm", "dbw", "w", "mw", "linear")


def read(source: TableSource, options: ImportOptions, _resources: ExitStack) -> RawMap:
    """Read a table of samples, a matrix, or flattened rows."""
    columns = read_columns(source, MAP, options.table)
    table = columns.table
    if not len(table):
        raise InputError("The table has no rows under its header. Is the file cut off?")
    if options.shape or not (options.table.columns or has_positions(columns)):
        if not (options.shape or is_matrix(table)):
            raise InputError(
                f"line {table.line(0) - 1}: a map needs columns x and y, or lat and lon, or to be "
                f"a bare matrix of numbers. The header has {listed(table.columns)}. Name the "
                f"columns with {column_option('x', 'y')}; or if each row is one station's whole "
                f"map, give {option('shape', ('ROWS', 'COLUMNS'))}."
            )
        raw_map = (read_flattened if options.shape else read_matrix)(table, options)
        columns.use("matrix", *range(len(table.columns)), unit=raw_map.unit)
    else:
        raw_map = _read_samples(columns, options)
    columns.report()
    return raw_map


def _read_samples(columns: Columns, options: ImportOptions) -> RawMap:
    table = columns.table
    positions = drop_unplaced(columns, read_positions(columns, prefer_metres=True))
    signals = _signal_columns(columns, options)
    labels = [str(columns.title(column)) for column in signals]
    units = {signal_unit(table.columns[c], table.unit(c), options) for c in signals}
    columns.use("signal", *signals, unit=next(iter(units)))
    stations = _stations(columns, signals)
    if len(units) > 1 or (stations is not None and len(signals) > 1):
        raise _several_signals(columns, signals)
    check_one_network(columns)
    samples = GridSamples(
        x=positions.east,
        y=positions.north,
        z_m=_heights(columns, signals, options),
        signals={label: table.numbers(c) for label, c in zip(labels, signals, strict=True)},
        unit=units.pop(),
        line=table.line,
        crs=positions.crs,
        stations=stations,
    )
    if not (options.variable or "signal" in options.table.columns) and _differ_in_sign(samples):
        raise _several_signals(columns, signals)
    if samples.z_m is None and (heights_m := _column_heights(labels, options)):
        samples, options = _as_layers(samples, heights_m), replace(options, heights_m=None)
    raw_map = grid_samples(samples, options)
    is_best = len(raw_map.stations) == 1 and is_best_server(labels[0])
    return replace(raw_map, best_server_only=raw_map.best_server_only or is_best)


def _signal_columns(columns: Columns, options: ImportOptions) -> list[int]:
    table = columns.table
    asked = options.table.columns.get("signal") or options.variable
    if asked is None and len(table.columns) == 3 and table.find("z"):
        asked = "z"
    free = [column for column in columns.unread() if _may_be_signal(columns, column)]
    if asked is not None:
        parts = [asked] if table.named(asked) is not None else asked.split(",")
        found = [column for column in map(table.named, parts) if column is not None]
        if len(found) != len(parts):
            choices = listed(map(columns.title, free))
            raise InputError(f"There is no column {asked!r}. {option('variable')} takes {choices}.")
        return list(dict.fromkeys(found))
    quantities = {column: quantity_of(table.columns[column]) for column in free}
    known = [column for column, quantity in quantities.items() if quantity not in (None, "other")]
    unknown = [column for column, quantity in quantities.items() if quantity is None]
    found = known or [c for c in unknown if not np.isnan(table.numbers(c, lenient=True)).all()]
    if not found:
        raise InputError(
            f"No column holds a signal; beside the position there is "
            f"{listed(map(columns.title, columns.unread()))}. Name it with {option('variable')}."
        )
    labels = {table.columns[column] for column in found}
    is_mixed = len({quantities[column] for column in found}) > 1 or len(labels) < len(found)
    has_statistic = re.search(r"(?i)\b(min|mean|avg|median)", " ".join(labels).replace("_", " "))
    if is_mixed or (
        len(found) > 1 and (has_statistic or (not known and _has_level(columns, found)))
    ):
        raise _several_signals(columns, found)
    return found


def _may_be_signal(columns: Columns, column: int) -> bool:
    table, header = columns.table, columns.headers[column]
    name, unit = table.columns[column], table.unit(column)
    if heights_of([name]):
        return True
    if _ROW_NUMBER.fullmatch(name) or unit not in _SIGNAL_UNITS or header.hints_at("height"):
        return False
    if column in columns.candidates("height", "altitude")[:1] + columns.candidates(*_STATION_ROLES):
        return False
    return header.key in _STATIONS_TOO or not any(map(header.rank, _NO_SIGNAL_ROLES))


def _has_level(columns: Columns, found: list[int]) -> bool:
    """Say whether, among signals that vary, a column has only a few large values, as heights do."""
    values = [np.unique(columns.table.numbers(column, lenient=True)) for column in found]
    most = max(map(len, values))
    return any(
        each[0] >= 10 and (len(each) == 1 < most or 10 * len(each) < most) for each in values
    )


def _heights(columns: Columns, signals: list[int], options: ImportOptions) -> Floats | None:
    """Return each row's height above the ground, from a column or else from its sheet's name."""
    table, chosen = columns.table, columns.options.columns
    found = [c for c in columns.candidates("height", "altitude") if c not in signals]
    is_chosen = "height" in chosen or "altitude" in chosen
    if not found:
        if len(options.heights_m or ()) != 1:
            columns.refuse_hints("height")
        return _sheet_heights(columns)
    # An elevation is the ground's, and any altitude above the sea tells no layer.
    if columns.datum(found[0]) in ("sea", "ellipsoid") and not is_chosen:
        return None
    if len(rivals := [c for c in columns.rivals("height") if c not in signals]) > 1:
        raise columns.ambiguous("height", rivals)
    columns.use("height", found[0])
    heights_m = columns.converted(found[0], "height", required=True)
    is_letter = columns.headers[found[0]].key in _STATIONS_TOO and not is_chosen
    is_among_stations = quantity_of(table.columns[signals[0]]) is None
    if is_letter and is_among_stations and heights_m.max() < 0:
        name = table.columns[found[0]]
        raise InputError(
            f"Column {name!r} may be a height or a station. Give "
            f"{option('columns', {'height': name})} if it is the height, or "
            f"{option('columns', {'height': NONE})} if it is a station."
        )
    return heights_m


def _sheet_heights(columns: Columns) -> Floats | None:
    column = columns.table.find(SHEET)
    if column is None or column not in columns.unread() or columns.candidates(*_STATION_ROLES):
        return None
    names, codes = columns.table.coded(column)
    if heights_m := heights_of(names):
        columns.use("height", column)
        return np.array(heights_m)[codes]
    if len(names) > 1 and "station" not in columns.options.columns:
        raise InputError(
            f"The sheets {listed(names)} may be stations, or parts of one map. Give "
            f"{option('columns', {'station': SHEET})} or {option('columns', {'station': NONE})}; "
            f"or read one, with {option('where', {SHEET: names[0]})}."
        )
    return None


def _stations(columns: Columns, signals: list[int]) -> tuple[list[str], Ints] | None:
    """Return the stations' names, and each row's index. Case does not tell stations apart."""
    found = [column for column in columns.candidates(*_STATION_ROLES) if column not in signals]
    if not found:
        return None
    fields, codes = columns.table.coded(found[0])
    columns.use("station", found[0])
    site, sector = columns.candidates("site", "node"), columns.candidates("cell", "sector")
    if site and sector and found[0] in (site[0], sector[0]):
        # Sectors are often numbered within their site, and then only the two tell a station.
        (sites, of_site), (sectors, of_sector) = map(columns.table.coded, (site[0], sector[0]))
        pairs, joined = np.unique(of_site * np.int64(len(sectors)) + of_sector, return_inverse=True)
        if len(pairs) > len(fields) and not set(_STATION_ROLES) & set(columns.options.columns):
            fields = [f"{sites[n // len(sectors)]}/{sectors[n % len(sectors)]}" for n in pairs]
            codes = joined
            columns.use("station", site[0], sector[0])
    names: dict[str, tuple[int, str]] = {}
    index = [
        names.setdefault(value_key(name), (len(names), name))[0]
        for name in (field or "unnamed" for field in fields)
    ]
    return [name for _, name in names.values()], np.array(index)[codes]


def _several_signals(columns: Columns, found: list[int]) -> InputError:
    return InputError(
        f"Several columns could be the signal: {listed(map(columns.title, found))}. Choose one "
        f"with {option('variable')}, or one for each station with {option('variable', 'A,B')}. "
        "If this is a flight log, give it to `planner survey`."
    )


def _differ_in_sign(samples: GridSamples) -> bool:
    """Say whether a column that is never negative, such as a temperature, is among decibels."""
    lows = [np.fmin.reduce(values) for values in samples.signals.values()]
    return (
        samples.unit in ("dbm", "gain-db")
        and any(0 <= low < NO_DATA_DB for low in lows)
        and any(low < 0 for low in lows)
    )


def _column_heights(labels: list[str], options: ImportOptions) -> tuple[float, ...] | None:
    """Return the height of each column, if the columns are layers and not stations."""
    named_m, asked_m = heights_of(labels), options.heights_m
    if asked_m and len(asked_m) == len(labels):
        return asked_m
    if asked_m and named_m:
        raise InputError(
            f"The columns are the heights {numbers(named_m)} m. {option('heights_m')} must give "
            f"one for each, or be left out; {option('variable')} chooses one column."
        )
    return named_m


def _as_layers(samples: GridSamples, heights_m: tuple[float, ...]) -> GridSamples:
    count = len(samples.x)
    if len(heights_m) == 1:
        return replace(samples, z_m=np.full(count, heights_m[0]))
    return replace(
        samples,
        x=np.tile(samples.x, len(heights_m)),
        y=np.tile(samples.y, len(heights_m)),
        z_m=np.repeat(heights_m, count),
        signals={"1": np.concatenate(list(samples.signals.values()))},
        line=lambda row: samples.line(row % count),
    )
