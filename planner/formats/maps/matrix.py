"""Maps in tables that are arrays: a bare or labelled matrix, or a flattened row a station."""

import math
import re
from dataclasses import replace

import numpy as np

from planner.common import progress
from planner.common.errors import InputError
from planner.common.options import option
from planner.formats.maps.raw_map import ImportOptions, RawMap
from planner.formats.maps.samples import GridSamples, find_lattice, grid_samples
from planner.formats.maps.variables import read_array, read_variables
from planner.formats.tables.table import Table
from planner.formats.tables.values import DecimalMark, is_number, parse_number
from planner.maps.precision import Floats

_MAX_NEIGHBOUR_STEP_DB = 20  # Signals of neighbouring cells seldom differ by more.


def is_matrix(table: Table) -> bool:
    """Say whether a table's header is absent, or only numbers or places the columns."""
    return not table.has_header or _labels(table) is not None or _is_counted(table.columns)


def read_flattened(table: Table, options: ImportOptions) -> RawMap:
    """Read a table with a whole map in each row, perhaps after the station's name."""
    is_named = len(table.columns) == math.prod(options.shape or ()) + 1
    return read_array(table.matrix(int(is_named)), options, table.texts(0) if is_named else None)


def read_matrix(table: Table, options: ImportOptions) -> RawMap:
    """Read a table that `is_matrix`."""
    values, labels = table.matrix(), _labels(table)
    if not table.has_header:
        if samples := _as_samples(table, values, options):
            return grid_samples(samples, options)
        if np.isnan(values[0, 0]) and _are_labels(table, values):
            values, labels = values[1:], values[0, 1:]
        elif len(values) > 1 and _is_count(values[0]):
            progress.note(f"{table.source}: the first row only counts the columns; it was dropped.")
            values = values[1:]
    if labels is not None and not (_is_count(labels) and _is_count(values[:, 0])):
        return read_variables({"signal": values[:, 1:], "x": labels, "y": values[:, 0]}, options)
    if values.shape[1] > 1 and _is_count(values[:, 0]):
        progress.note(f"{table.source}: the first column only counts the rows; it was dropped.")
        values = values[:, 1:]
    last = table.line(-1)
    if lines := [line for line in table.empty_lines if line < last or options.north_up]:
        raise InputError(
            f"line {lines[0]}: the row is blank, and each row of a matrix is a row of the map. "
            "Fill it with NaN if it has no data, or else remove it."
        )
    return read_array(values, replace(options, variable=None))


def _labels(table: Table) -> Floats | None:
    """Return the numbers of a header such as `y/x, 0, 5, 10`."""
    if len(table.columns) < 3 or not all(map(is_number, table.columns[1:])):
        return None
    mark: DecimalMark = "," if any("," in name for name in table.columns[1:]) else "."
    return np.array([parse_number(name, mark) for name in table.columns[1:]], float)


def _is_counted(columns: tuple[str, ...]) -> bool:
    """Say whether names run as V1, V2, V3, as R and MATLAB write them."""
    found = [re.fullmatch(r"(?i)(?:v|x|var|col|column)[ _]?(\d{1,6})", n) for n in columns if n]
    return all(found) and _is_count(np.array([float(each[1]) for each in found if each]))


def _is_count(values: Floats) -> bool:
    return len(values) > 1 and values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def _are_labels(table: Table, values: Floats) -> bool:
    """Say whether the top row and left column, which meet in a blank, label the others."""
    top, left = values[0, 1:], values[1:, 0]
    if _is_count(top) and _is_count(left):
        return True
    if min(len(top), len(left)) < 3 or not (np.abs(np.append(top, left)) < 1e9).all():
        return False
    if not all(np.ptp(np.diff(side)) < 0.1 * abs(side[1] - side[0]) for side in (top, left)):
        return False
    steps = np.abs(np.append(top - values[1, 1:], left - values[1:, 1]))
    if np.count_nonzero(steps <= _MAX_NEIGHBOUR_STEP_DB) < np.count_nonzero(np.isfinite(steps)) / 2:
        return True
    if table.texts(0)[0]:
        return False
    raise InputError(
        f"line {table.line(0)}: the first row and column may be positions or values. "
        "In the blank corner write y/x if they are positions, or NaN if they are values."
    )


def _as_samples(table: Table, values: Floats, options: ImportOptions) -> GridSamples | None:
    """Return the samples of a table with no header whose first two columns fill a grid."""
    if not (3 <= values.shape[1] < len(values) and np.abs(values[:, :2]).max() < 1e9):
        return None
    if len(values) < 9 and np.ptp(values) <= _MAX_NEIGHBOUR_STEP_DB:
        return None  # So few signals can form a grid by chance.
    x, y = values[:, 0], values[:, 1]
    lattice = find_lattice(x, y)
    if lattice is None or min(lattice[0].columns, lattice[0].rows) < 2:
        return None
    transform, rows, columns = lattice
    filled = len(np.unique(rows * transform.columns + columns))
    if 2 * filled <= transform.columns * transform.rows or (
        values.shape[1] == 3 and filled < len(x)
    ):
        return None
    if values.shape[1] > 3:
        if len(x) % filled or filled < transform.columns * transform.rows or filled < 9:
            return None
        raise InputError(
            "The first two columns look like positions, but there is no header. "
            "Add one, or give the columns' numbers, as in "
            f"{option('columns', {'x': 1, 'y': 2, 'height': 3, 'signal': 4})}."
        )
    progress.note(f"{table.source} has no header; its columns were read as x, y and signal.")
    return GridSamples(x, y, None, {"1": values[:, 2]}, None, table.line, options.crs)
