"""Closing the cells that come too near to closed ones."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray


def reach(clearance_cells: float, rows_away: int = 0) -> int:
    """Return how many columns away a cell in a row `rows_away` can be, and still be too near.

    Two cells d columns apart have d - 1 between them. Exactly the clearance is not too near.
    """
    room = (clearance_cells * (1 - 1e-12)) ** 2 - max(rows_away - 1, 0) ** 2
    return math.ceil(math.sqrt(room))


def eroded(padded: NDArray[Any], clearance_cells: float) -> NDArray[Any]:
    """Return, for each cell, the least value among the cells too near to it.

    `padded` holds booleans or levels, with a margin of `reach` all round, which the result lacks.
    """
    margin = reach(clearance_cells)
    rows, columns = padded.shape[0] - 2 * margin, padded.shape[1] - 2 * margin
    along_rows = padded[:, margin : margin + columns].copy()
    least = along_rows[margin : margin + rows].copy()
    width = 0
    # Nearer rows reach wider, so one running minimum along the rows serves them all.
    for rows_away in range(margin, -1, -1):
        while width < reach(clearance_cells, rows_away):
            width += 1
            for first in (margin - width, margin + width):
                np.minimum(along_rows, padded[:, first : first + columns], out=along_rows)
        for first in (margin - rows_away, margin + rows_away):
            np.minimum(least, along_rows[first : first + rows], out=least)
    return least
