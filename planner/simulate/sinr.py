"""`sinr_map`: from gains or powers to signal over interference and noise."""

import math
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from planner.common import progress
from planner.common.errors import InputError
from planner.common.options import as_number, as_numbers, as_text, option
from planner.formats.masts import POWERS_DBM, SECTOR_MARK, check_within, read_station_values
from planner.formats.tables.options import (
    ColumnNames,
    RowFilter,
    TableLike,
    TableOptions,
    TableSource,
    as_table,
    as_table_options,
    is_frame,
    name_of,
)
from planner.formats.tables.reading import collected_readings, listed
from planner.maps.grid import shifted, spans
from planner.maps.map_data import CHUNK, MapData
from planner.maps.precision import Floats, Ints, Signal, decimal
from planner.maps.radio_map import RadioMap, data_of
from planner.maps.station import Read, Station
from planner.maps.strongest import Strongest
from planner.maps.units import db_per
from planner.simulate.scratch_arrays import scratch_arrays, stations_in, strongest_layouts

# A larger result is kept in a temporary file until the map is closed.
MAX_VALUES_IN_MEMORY = 100_000_000
_PIECE_VALUES = 4_000_000
_NOISES_DBM = (-250.0, 0.0)
_NEGLIGIBLE_DB = 10  # An interferer this far below the noise costs 0.4 dB.
_LOG_PER_DB = math.log(10) / 10

PerStation = ArrayLike | Mapping[str, float] | TableLike

# The lowest value, the highest and the unit of each option that can differ by station.
_RANGES = {"power_dbm": (*POWERS_DBM, "dBm"), "load": (0.0, 1.0, "")}


def sinr_map(
    radio_map: RadioMap,
    *,
    noise_dbm: float,
    load: PerStation,
    power_dbm: PerStation | None = None,
    name: str | None = None,
    columns: ColumnNames | None = None,
    where: RowFilter | None = None,
    crs: str | None = None,
) -> RadioMap:
    """Return a map in sinr-db: for station m, P_m g_m / (N + Σ over k ≠ m of l_k P_k g_k).

    Parameters
    ----------
    radio_map : RadioMap
        Each station's own gain g, or its received power in dBm.
    noise_dbm : float
        The receiver's noise power N, in dBm.
    load : float, array, dict, path or DataFrame
        The share of time l that a station transmits, from 0 to 1: one number for all, one for
        each of `radio_map.station_names`, numbers by station or mast name, or a table of them.
    power_dbm : float, array, dict, path or DataFrame, optional
        The transmit power P in dBm, given as `load` is. A map in dbm includes it, and takes none.
    name : str, optional
        The new map's name; by default the old one's with "-sinr".
    columns : dict, optional
        The tables' column for "station", "load" or "power", by its header or its number from 1.
    where : dict, optional
        For some columns of the tables, the value or values whose rows to keep.
    crs : str, optional
        Taken as by every function that reads a table; these tables need no positions.

    Returns
    -------
    RadioMap
        Each station's SINR, in dB. A very large one uses a temporary file until it is closed.

    Raises
    ------
    InputError
        If an option or a table cannot be used, or the map holds SINR or only a best server.

    Examples
    --------
    >>> gains = planner.simulate_map(stations=[(0, 0, 25), (99, 0, 25)], size_m=100, heights_m=90)
    >>> planner.sinr_map(gains, power_dbm=23, noise_dbm=-73, load=0.5).unit
    'sinr-db'
    """
    map_data = data_of(radio_map)
    _check_source(map_data, has_power=power_dbm is not None)
    noise_dbm = as_number(noise_dbm, "noise_dbm", *_NOISES_DBM, "dBm")
    name = f"{map_data.name}-sinr" if name is None else as_text(name, "name")
    names = radio_map.station_names
    table = as_table_options(columns, where, crs)
    if table and not (_is_table(load) or _is_table(power_dbm)):
        raise InputError(
            f"{option('columns')}, {option('where')} and {option('crs')} are for a table: give one "
            f"as {option('load')} or {option('power_dbm')}."
        )
    with collected_readings() as read:
        loads = _by_station(load, names, "load", table)
        powers_dbm = _by_station(0.0 if power_dbm is None else power_dbm, names, "power_dbm", table)
    _warn_if_optimistic(map_data, powers_dbm, loads, noise_dbm)
    made_by = {
        "command": "sinr",
        "noise_dbm": noise_dbm,
        "load": _recorded(loads, names),
        "power_dbm": None if power_dbm is None else _recorded(powers_dbm, names),
        "source": dict(map_data.made_by),
    }
    if read:
        made_by["read"] = read
    if "credit" in map_data.made_by:
        made_by["credit"] = map_data.made_by["credit"]

    with ExitStack() as resources:
        offsets_db, strongest = powers_dbm - noise_dbm, map_data.strongest
        if strongest:
            strongest = _of_strongest(strongest, map_data.unit, offsets_db, loads, resources)
            stations = stations_in(strongest, map_data.stations)
        else:
            layouts = [(station.shape, np.float32, np.nan) for station in map_data.stations]
            with scratch_arrays(layouts, resources, 4 * MAX_VALUES_IN_MEMORY) as signals:
                stations = _of_windows(signals, map_data, offsets_db, loads)
        result = replace(
            map_data,
            unit="sinr-db",
            stations=stations,
            strongest=strongest,
            made_by=made_by,
            name=name,
            stored_hash=None,
        )
        return RadioMap(result, resources.pop_all().close)


def _check_source(map_data: MapData, *, has_power: bool) -> None:
    if map_data.unit == "sinr-db":
        raise InputError("The map is in sinr-db already. Give the map of gains or powers.")
    if map_data.unit not in ("gain-db", "paper-db", "dbm"):
        raise InputError(
            f"A map in {map_data.unit} has no powers to add up. Give one of gains or powers."
        )
    # One station with no mast position cannot be told from an export of the best server.
    is_lone = len(map_data.stations) == 1 and not map_data.stations[0].mast_m
    if map_data.best_server_only or is_lone:
        raise InputError(
            "The map holds only a best server in each cell, so the other stations' interference "
            "is unknown. Make the map again with each station's own signal."
        )
    power = option("power_dbm")
    if map_data.unit == "dbm" and has_power:
        raise InputError(f"The map is in dbm, which includes the power. Leave out {power}.")
    if map_data.unit != "dbm" and not has_power:
        raise InputError(f"The map is in {map_data.unit}, so it needs the power: give {power}.")


def _warn_if_optimistic(
    map_data: MapData, powers_dbm: Floats, loads: Floats, noise_dbm: float
) -> None:
    if map_data.made_by.get("command") == "survey":
        progress.warn(
            "A surveyed map lacks the interferers that were not heard, so this SINR is optimistic."
        )
    if (epsilon := map_data.made_by.get("epsilon")) is not None and loads.any():
        cut_dbm = db_per(map_data.unit) * epsilon + powers_dbm[loads > 0].max()
        if cut_dbm + 10 * math.log10(loads.max()) > noise_dbm - _NEGLIGIBLE_DB:
            progress.warn(
                f"The simulation cut each station at {cut_dbm:.0f} dBm, which is not far below the "
                f"noise, so this SINR may be optimistic. Simulate with a lower {option('epsilon')}."
            )
    if (range_m := map_data.made_by.get("range_m")) and loads.any():
        masts_m = np.array([each.mast_m[:2] for each in map_data.stations if each.mast_m])
        corners = np.reshape(map_data.grid.bounds_m, (2, 1, 2))
        if np.hypot(*abs(masts_m - corners).max(axis=0).T).max() > range_m:
            progress.warn(
                f"The simulation left out interferers further than {range_m / 1000:g} km, so this "
                f"SINR may be optimistic. Simulate with a longer {option('range_m')}."
            )


def _recorded(values: Floats, names: Sequence[str]) -> float | dict[str, float]:
    return dict(zip(names, values.tolist(), strict=True)) if np.ptp(values) else float(values[0])


def _of_strongest(
    source: Strongest, unit: str, offsets_db: Floats, loads: Floats, resources: ExitStack
) -> Strongest:
    """Return the SINR of the stations that a map keeps. An offset is power over noise."""
    layers, rows, columns = source.rest.shape
    weights = loads * np.exp(offsets_db * _LOG_PER_DB)
    layouts = strongest_layouts(source.signal.shape)
    has_rest = False
    with (
        scratch_arrays(layouts, resources, 4 * MAX_VALUES_IN_MEMORY) as (sinr, serving, bound),
        progress.task("Adding up interference", layers * rows * columns) as advance,
    ):
        for layer, *box in product(range(layers), spans(0, rows, CHUNK), spans(0, columns, CHUNK)):
            ranked, plain = (layer, slice(None), *box), (layer, *box)
            station = source.station[ranked]
            signal_db = db_per(unit) * source.signal[ranked].astype(np.float64)
            rest_db = db_per(unit) * source.rest[plain].astype(np.float64)
            shares = np.fmax(weights[station] * np.exp(signal_db * _LOG_PER_DB), 0)
            # It is not known whose the rest is, so it counts as the worst interferer's.
            unkept = np.fmax(weights.max() * np.exp(rest_db * _LOG_PER_DB), 0)
            others = unkept + _sums_of_others(shares)
            sinr_db = signal_db + offsets_db[station] - np.log1p(others) / _LOG_PER_DB
            sinr[ranked], serving[ranked] = _in_order(sinr_db.astype(np.float32), station)
            bound[plain] = rest_db + offsets_db.max() - np.log1p(shares.sum(axis=0)) / _LOG_PER_DB
            has_rest |= not np.isnan(rest_db).all()
            advance(rest_db.size)
    if has_rest and (np.ptp(loads) or np.ptp(offsets_db)):
        progress.warn(
            f"The map keeps {source.ranks} stations a cell and the sum of the rest, but the loads "
            "or powers differ. The rest counts with the highest of them and cannot serve, so this "
            f"SINR is safe but may be low. Simulate with a higher {option('strongest')}, and with "
            "the powers in the table of masts."
        )
    return Strongest(sinr, serving, bound, source.masts)


def _sums_of_others(shares: Floats) -> Floats:
    """Return, for each rank, the sum of the other ranks. Nothing is subtracted, so none is lost."""
    others = np.zeros_like(shares)
    others[1:] += np.cumsum(shares[:-1], axis=0)
    others[:-1] += np.cumsum(shares[:0:-1], axis=0)[::-1]
    return others


def _in_order(signal: Signal, station: Ints) -> tuple[Signal, Ints]:
    """Sort each cell's ranks as a `Strongest` has them."""
    is_out_of_order = (signal[1:] >= signal[:-1]).any(axis=0)
    station = station.copy()
    order = np.lexsort((station[:, is_out_of_order], -signal[:, is_out_of_order]), axis=0)
    for each in (signal, station):
        each[:, is_out_of_order] = np.take_along_axis(each[:, is_out_of_order], order, axis=0)
    return signal, station


def _pieces(map_data: MapData) -> Iterator[tuple[slice, slice, list[int]]]:
    """Cut the map into bands, and those into pieces in which all stations' values can be held."""
    windows = [(each.row, each.column, *each.shape[1:]) for each in map_data.stations]
    south, west, rows, columns = np.array(windows).T
    for band in spans(0, map_data.grid.rows, CHUNK):
        is_in_band = (south < band.stop) & (south + rows > band.start)
        chunks = _PIECE_VALUES // (CHUNK**2 * max(int(is_in_band.sum()), 1))
        for piece in spans(0, map_data.grid.columns, CHUNK * max(chunks, 1)):
            is_in_piece = is_in_band & (west < piece.stop) & (west + columns > piece.start)
            if is_in_piece.any():
                yield band, piece, np.flatnonzero(is_in_piece).tolist()


def _of_windows(
    signals: list[Any], map_data: MapData, offsets_db: Floats, loads: Floats
) -> tuple[Station, ...]:
    """Write each SINR into `signals`, and return the stations. An offset is power over noise."""
    extremes: list[list[Any]] = [[] for _ in signals]
    total = sum(math.prod(station.shape) for station in map_data.stations)
    with progress.task("Adding up interference", total) as advance:
        for rows, columns, present in _pieces(map_data):
            for layer in range(len(map_data.heights_m)):
                found = _sinr_in(map_data, (layer, rows, columns), present, offsets_db, loads)
                for index, where, sinr_db in found:
                    station = map_data.stations[index]
                    own_rows = shifted(where[0], rows.start - station.row)
                    own_columns = shifted(where[1], columns.start - station.column)
                    signals[index][layer, own_rows, own_columns] = sinr_db
                    extremes[index] += [end.reduce(sinr_db, None) for end in (np.fmin, np.fmax)]
                    advance(sinr_db.size)
    stations = []
    for station, signal, seen in zip(map_data.stations, signals, extremes, strict=True):
        ends = [end for end in seen if not np.isnan(end)]
        signal_range = (decimal(min(ends)), decimal(max(ends))) if ends else None
        changes = {"read": _reader(signal), "dtype": signal.dtype, "signal_range": signal_range}
        stations.append(replace(station, **changes))
    return tuple(stations)


def _sinr_in(
    map_data: MapData,
    piece: tuple[int, slice, slice],
    present: list[int],
    offsets_db: Floats,
    loads: Floats,
) -> Iterator[tuple[int, tuple[slice, slice], Signal]]:
    """Yield each station's index, its place within the piece, and its SINR there.

    Subtracting a very strong station from the total would lose the others to rounding. So the
    strongest is kept apart from the sum of the rest, and each station is subtracted from it.
    """
    _, rows, columns = piece
    shape = (rows.stop - rows.start, columns.stop - columns.start)
    strongest, rest = np.zeros(shape), np.zeros(shape)
    heard = []
    for index in present:
        if overlap := map_data.stations[index].overlap(*piece):
            where, signal = overlap
            snr_db = db_per(map_data.unit) * signal.astype(np.float64) + offsets_db[index]
            share = np.fmax(loads[index] * np.exp(snr_db * _LOG_PER_DB), 0)  # 0 for no data.
            rest[where] += np.minimum(strongest[where], share)
            np.maximum(strongest[where], share, out=strongest[where])
            heard.append((index, where, snr_db, share))
    for index, where, snr_db, share in heard:
        others = rest[where] + (strongest[where] - share)
        yield index, where, (snr_db - np.log1p(others) / _LOG_PER_DB).astype(np.float32)


def _reader(signal: Any) -> Read:
    return lambda layer, rows, columns: np.asarray(signal[layer, rows, columns])


def _by_station(given: Any, names: Sequence[str], keyword: str, table: TableOptions) -> Floats:
    """Return an option's value for each station. A mast's name stands for all its sectors."""
    limits = _RANGES[keyword]
    if _is_table(given):
        source = name_of(given := as_table(given, keyword))
        values = _read_by_station(given, keyword, table)
    elif hasattr(given, "items"):  # A dict or a pandas Series.
        source = option(keyword)
        values = {str(k): as_number(v, f"{keyword}[{k!r}]", *limits) for k, v in given.items()}
    else:
        form = "a number, one for each station, numbers by station name, or a table's path"
        found = as_numbers(given, keyword, form, [1, len(names)])
        return np.full(len(names), [as_number(each, keyword, *limits) for each in found])
    keys = [name if name in values else name.rpartition(SECTOR_MARK)[0] for name in names]
    if missing := [name for name, key in zip(names, keys, strict=True) if key not in values]:
        raise InputError(
            f"{source} gives no {keyword} for {listed(missing, 6)}. List every station of the "
            "map, as `planner info` names them."
        )
    if unused := sorted(values.keys() - set(keys)):
        progress.warn(f"{source} has rows that no station of the map takes: {listed(unused, 6)}.")
    return np.array([values[key] for key in keys])


def _is_table(given: object) -> bool:
    return isinstance(given, str | os.PathLike) or is_frame(given)


def _read_by_station(source: TableSource, keyword: str, table: TableOptions) -> dict[str, float]:
    low, high, unit = _RANGES[keyword]
    values: dict[str, float] = {}
    for name, value, where in read_station_values(source, keyword.removesuffix("_dbm"), table):
        check_within(value, (low, high), f"{where}: {keyword}", unit)
        if values.setdefault(name, value) != value:
            raise InputError(f"{where}: station {name!r} has another {keyword} further up.")
    return values
