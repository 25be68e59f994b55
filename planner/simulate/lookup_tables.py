"""The antenna's pattern and the diffraction loss from tables, for the many links over terrain.

The tables are made from the plain formulas. They are several times faster, and within 0.05 dB.
"""

import math
from functools import cache

import numpy as np

from planner.common.compiling import compiled, unsigned
from planner.maps.precision import Floats, Ints
from planner.simulate.antenna import array_gain_db, off_axis_loss_db
from planner.simulate.diffraction import NO_LOSS_NU, bullington_db

_STEPS = 1 << 16
_NU_STEPS = 1 << 12
_MIDDLE_NU = 30.0  # Half of the table of losses is for a ν below this.


class TabulatedPattern:
    """An `antenna.VerticalPattern`, given the tangents of the elevation angles."""

    def __init__(self, slope: Floats) -> None:
        self._sine = slope / np.sqrt(1 + slope**2)
        self.element_loss_db = self._looked_up(_antenna_tables()[0], 0.0, 1.0)

    def array_gain_db(self, downtilt_deg: float) -> Floats:
        """Return the column's array factor."""
        return self._looked_up(_antenna_tables()[1], math.sin(math.radians(downtilt_deg)), 0.5)

    def _looked_up(self, table: Floats, offset: float, scale: float) -> Floats:
        values = np.empty(self._sine.shape)
        _look_up(table, self._sine.ravel(), offset, scale, values.ravel())
        return values


def diffraction_db(nu: Floats, cells: Ints, length_m: Floats) -> Floats:
    """Return `bullington_db` for `nu[cells]`."""
    loss_db = np.empty(len(cells))
    _look_up_losses(*_loss_tables(), nu, cells, length_m, loss_db)
    return loss_db


@cache
def _antenna_tables() -> tuple[Floats, Floats]:
    """Return the element's loss by the elevation's sine, and the array factor by its phase step."""
    share = np.linspace(0, 1, _STEPS + 1)
    elevation_deg, zenith_deg = np.degrees([np.arcsin(share), np.arccos(1 - 2 * share)])
    return off_axis_loss_db(elevation_deg), array_gain_db(zenith_deg, -90)


@cache
def _loss_tables() -> tuple[Floats, Floats]:
    """Return the loss of a link of no length, and what each metre adds, from ν = -0.78 upward."""
    share = np.linspace(0, 1, _NU_STEPS + 1).clip(1e-12, 1 - 0.5 / _NU_STEPS)
    nu = NO_LOSS_NU + _MIDDLE_NU * share / (1 - share)
    short_db = bullington_db(nu, np.zeros_like(nu))
    return short_db, bullington_db(nu, np.ones_like(nu)) - short_db


@compiled
def _look_up(table: Floats, sine: Floats, offset: float, scale: float, values: Floats) -> None:
    for n in range(len(sine)):
        values[n] = _between(table, abs(sine[n] + offset) * scale)


@compiled
def _look_up_losses(
    short_db: Floats, per_m_db: Floats, nu: Floats, cells: Ints, length_m: Floats, loss_db: Floats
) -> None:
    for n in range(len(cells)):
        above = max(nu[unsigned(cells[n])] - NO_LOSS_NU, 0.0)
        share = above / (above + _MIDDLE_NU)
        loss_db[n] = (above > 0) * (
            _between(short_db, share) + length_m[n] * _between(per_m_db, share)
        )


@compiled
def _between(table: Floats, share: float) -> float:
    """Interpolate in a table that runs from 0 to 1."""
    position = share * (len(table) - 1)
    index = min(max(int(position), 0), len(table) - 2)
    low, high = table[unsigned(index)], table[unsigned(index + 1)]
    return float(low + (high - low) * (position - index))
