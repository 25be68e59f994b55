"""A sector antenna: a column of TR 38.901 elements, tilted down electrically."""

import math

import numpy as np

from planner.maps.precision import Floats

ELEMENTS = 8
SPACING_WAVELENGTHS = 0.5
_ELEMENT_PEAK_DBI = 8
PEAK_GAIN_DBI = _ELEMENT_PEAK_DBI + 10 * math.log10(ELEMENTS)

# An ideal column has nulls of no signal at all; a real one fills them in.
_NULL_DEPTH_DB = 40


def element_gain_dbi(zenith_deg: Floats, off_axis_deg: Floats) -> Floats:
    """Return one element's gain. The zenith angle is 0 straight up and 90 at the horizon."""
    vertical_db = np.minimum(12 * ((zenith_deg - 90) / 65) ** 2, 30)
    horizontal_db = np.minimum(12 * (((off_axis_deg + 180) % 360 - 180) / 65) ** 2, 30)
    gain_dbi: Floats = _ELEMENT_PEAK_DBI - np.minimum(vertical_db + horizontal_db, 30)
    return gain_dbi


def array_gain_db(zenith_deg: Floats, downtilt_deg: float) -> Floats:
    """Return the column's array factor, N (sin Nx / N sin x)², in dB."""
    beam = math.cos(math.radians(90 + downtilt_deg))
    turns = SPACING_WAVELENGTHS * (np.cos(np.radians(zenith_deg)) - beam)
    share = (np.sinc(ELEMENTS * turns) / np.sinc(turns)) ** 2
    gain_db: Floats = 10 * np.log10(ELEMENTS * np.maximum(share, 10 ** (-_NULL_DEPTH_DB / 10)))
    return gain_db
