"""What a log's rows measured: the signal, the cell, the technology, and whether the cell served."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from planner.common import progress
from planner.common.errors import InputError
from planner.common.options import option
from planner.common.wording import counted
from planner.formats.tables.columns import Columns, column_option
from planner.formats.tables.networks import (
    generation_of,
    names_nothing,
    says_no_service,
    technology_column,
    truth_of,
)
from planner.formats.tables.values import is_blank, is_number, name_key, value_key
from planner.formats.tables.vocabulary import is_of_neighbours
from planner.maps.precision import Floats, Ints, Mask

Names = NDArray[np.object_]

# RSRP is reported from -156 to -31 dBm. Tools write values outside that to mean "no reading".
SIGNAL_RANGE_DBM = (-156, -30)
UNKNOWN_CELL_ID = "unknown"
NO_SERVICE = "no service"
FILTERED = "filtered out"  # The technology of a row that a filter on that column left out.

_LINKED_SNR_DB = (-10, 50)
_SECTORS_IN_NODE = 256


def is_possible(signal_dbm: Floats) -> Mask:
    """Mark the values that a modem can have measured."""
    return (signal_dbm >= SIGNAL_RANGE_DBM[0]) & (signal_dbm <= SIGNAL_RANGE_DBM[1])


def read_signals(columns: Columns) -> tuple[Floats, Names, list[int]]:
    """Return each row's signal and technology, and the columns that gave the signal.

    Some tools give each technology a column. Its rows then take the best one that they fill.
    """
    rivals, stated = columns.rivals("signal"), technology_column(columns)
    named = [generation_of(columns.headers[column].key) for column in rivals]
    if len(rivals) > 1 and (stated is None or None in named or len(set(named)) < len(named)):
        raise columns.ambiguous("signal", rivals)
    used, signal_dbm = rivals[:1], _signals(columns, rivals[0])
    names = np.full(len(signal_dbm), "", object)
    if stated is not None:
        names = _carried_forward(columns.parse(stated, technology_of, object), signal_dbm)
    others = [c for c in columns.candidates("signal") if "rssi" not in columns.headers[c].key]
    for name in sorted(set(names) - {NO_SERVICE}):
        rows = names == name
        own = [column for column, each in zip(rivals, named, strict=True) if each == name]
        is_lacking = not is_possible(signal_dbm[rows]).any() and (name or rows.all())
        # Take the technology's own column, or else any that has readings where the first has none.
        for column in own if own and len(rivals) > 1 else others if is_lacking else []:
            values = columns.table.numbers(column, lenient=True)[rows]
            if column in own or is_possible(values).any():
                signal_dbm[rows] = values
                used.append(column)
                break
    # Some modems go on repeating their last reading after they have lost the network.
    for column in {*used, *columns.candidates("state"), *columns.candidates("technology")}:
        names[columns.parse(column, says_no_service, bool)] = NO_SERVICE
    used = list(dict.fromkeys(used))
    columns.use("signal", *used, unit="dbm")
    return signal_dbm, names, used


def technology_of(text: str) -> str:
    """Return a generation, NO_SERVICE, "" for a blank, or else the text in capitals."""
    if says_no_service(text) or name_key(text) in ("none", "unknown"):
        return NO_SERVICE
    return "" if is_blank(text) else generation_of(text) or text.upper()[:40]


def choose_technologies(readings: Counter[str], wanted: Sequence[str] | None) -> list[str]:
    """Return the technologies to map, given how many readings each has ("" if not stated).

    By default that is the commoner of 4G and 5G, or failing both the commonest of all.
    """
    stated = [name for name, _ in readings.most_common() if name not in ("", NO_SERVICE, FILTERED)]
    if wanted is not None:
        chosen = sorted({technology_of(name.strip()) for name in wanted} - {"", NO_SERVICE})
        if not chosen or not (readings[""] or set(chosen) & set(stated)):
            raise InputError(
                f"The logs have no readings on {option('technology', ','.join(wanted))}. "
                f"They name {', '.join(stated[:8]) or 'no technology'}."
            )
        return chosen
    modern = [name for name in stated if name in ("4G", "5G")]
    # Logs that state no technology are far more often LTE than older.
    chosen = ["4G"] if stated and not modern and readings[""] else (modern or stated)[:1]
    if others := [name for name in stated[:8] if name not in chosen]:
        both = ",".join(sorted({*chosen, *(set(modern) - set(chosen) or others)}))
        lost = counted(sum(readings[name] for name in others), "reading")
        progress.warn(
            f"Only {chosen[0]} is mapped, so {lost} on {', '.join(others)} count as no service. "
            f"If the aircraft's link works there too, give {option('technology', both)}."
        )
    return chosen


def read_cell_ids(columns: Columns, is_reading: Mask) -> tuple[Names, list[int]]:
    """Return each row's cell id, and its columns: the first that has one for most readings.

    A number that may only count the sectors of a node is joined to the node, or gives way to a
    column that tells more cells apart.
    """

    def ids(*parts: int) -> tuple[Names, list[int]]:
        *nodes, names = (columns.parse(column, _cell_id, object) for column in parts)
        for node in nodes:
            is_known = (names != UNKNOWN_CELL_ID) & (node != UNKNOWN_CELL_ID)
            names = np.where(is_known, node + "-" + names, names)
        return names, list(parts)

    def is_filled(column: int) -> bool:
        known = np.count_nonzero(ids(column)[0][is_reading] != UNKNOWN_CELL_ID)
        return bool(known >= is_reading.sum() / 2 or "cell" in columns.options.columns)

    found = list(filter(is_filled, columns.candidates("pci", "cell", "station", "sector")))
    if not found:
        return np.full(len(is_reading), UNKNOWN_CELL_ID, object), []
    first, *rest = found
    best = ids(first)
    if re.fullmatch("(cells?)?(cellid|cid|cell)|sector.*", columns.headers[first].key):
        nodes = columns.candidates("node")
        numbers = columns.table.numbers(first, lenient=True)[is_reading]
        if nodes and not columns.headers[nodes[0]].key.endswith("hex"):
            best = ids(nodes[0], first)
        elif not np.any(numbers >= _SECTORS_IN_NODE):
            ways = [best, *map(ids, rest)]
            ways += [ids(node, first) for node in nodes + columns.candidates("site")]
            best = max(ways, key=lambda way: len(set(way[0][is_reading])))
    columns.use("cell", *best[1])
    return best


def read_neighbours(columns: Columns, moments: Ints) -> Mask:
    """Mark the rows that a flag gives as of a neighbouring cell. `moments` groups the rows."""
    for role in ("neighbour", "serving"):
        for column in columns.candidates(role):
            fields = [each for each in columns.table.coded(column)[0] if not is_blank(each)]
            is_flag = (
                columns.headers[column].rank(role) != (1, 0) or role in columns.options.columns
            )
            if is_flag and fields and None not in map(truth_of, fields):
                return _flagged(columns, column, role)
            if any(map(_says_neighbour, fields)):
                columns.use(role, column)
                return columns.parse(column, _says_neighbour, bool)
    # A column of yes and no with a vaguer name is such a flag if most moments have both values.
    for column in [] if "serving" in columns.options.columns else columns.unread():
        is_neighbour = is_of_neighbours(columns.table.columns[column])
        if is_neighbour or columns.headers[column].hints_at("serving"):
            truths = columns.parse(column, truth_of, float)
            shares = np.bincount(moments, truths) / np.bincount(moments)
            if not np.isnan(truths).any() and np.mean((shares > 0) & (shares < 1)) > 0.5:
                return _flagged(columns, column, "neighbour" if is_neighbour else "serving")
    return np.zeros(len(moments), bool)


def read_links(columns: Columns) -> Mask:
    """Mark the rows whose SNR shows a working link."""
    column = columns.find("quality")
    if column is None:
        return np.zeros(len(columns.table), bool)
    snr_db = columns.table.numbers(column, lenient=True)
    return np.asarray((snr_db > _LINKED_SNR_DB[0]) & (snr_db < _LINKED_SNR_DB[1]) & (snr_db != 0))


def _signals(columns: Columns, column: int) -> Floats:
    table, title = columns.table, columns.title(column)
    values = table.numbers(column, lenient=True)
    if table.unit(column) not in (None, "dbm", "db"):
        raise InputError(f"{table.source}: column {title!r} is not in dBm. Convert it to dBm.")
    if np.isnan(values).all():
        has_digits = columns.parse(column, lambda field: bool(re.search(r"\d\d", field)), bool)
        if has_digits.mean() > 0.5:
            raise table.refusal(int(has_digits.argmax()), column, "needs dBm, as in -85")
    # Codes for no service are few. Many distinct values, nearly all impossible, are not dBm.
    distinct = np.unique(values[~np.isnan(values)])
    if len(distinct) > 5 and is_possible(values).sum() < np.isin(values, distinct).sum() / 100:
        raise InputError(
            f"{table.source}: column {title!r} runs from {distinct[0]:g} to {distinct[-1]:g}, "
            f"which is not received power in dBm. Convert it, or give {column_option('signal')}."
        )
    return values


def _carried_forward(names: Names, signal_dbm: Floats) -> Names:
    """Where the technology is logged only when it changes, give it to the readings that follow."""
    has_signal = ~np.isnan(signal_dbm)
    if (names[has_signal] == "").sum() <= has_signal.sum() / 2:
        return names
    is_event = (names != "") & (names != NO_SERVICE)
    latest = np.maximum.accumulate(np.where(is_event, np.arange(len(names)), -1))
    return np.where((names == "") & has_signal & (latest >= 0), names[latest], names)


def _cell_id(field: str) -> str:
    if names_nothing(field):
        return UNKNOWN_CELL_ID
    # NumPy writes 41 as 4.1e+01, but 41E1 is a hexadecimal id.
    if re.fullmatch(r"\d\.\d{1,20}[eE]\+?\d\d?", field, re.ASCII):
        return f"{float(field):.0f}"
    return value_key(field) if is_number(field) and "e" not in field.lower() else field[:100]


def _flagged(columns: Columns, column: int, role: str) -> Mask:
    columns.use(role, column)
    return columns.parse(column, lambda field: truth_of(field) is (role == "neighbour"), bool)


def _says_neighbour(field: str) -> bool:
    return bool(re.match("neigh|nbr|ncell|scell|secondary|detected", name_key(field)))
