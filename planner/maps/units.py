"""Units of signal: converting to a stored one, and noticing numbers that are in another."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from planner.common.errors import InputError
from planner.common.options import as_number, option
from planner.common.wording import number
from planner.maps.precision import Signal, as_decimal

STORED_UNIT = {
    "gain-db": "gain-db",
    "loss-db": "gain-db",
    "linear": "gain-db",
    "dbm": "dbm",
    "watt": "dbm",
    "milliwatt": "dbm",
    "sinr-db": "sinr-db",
    "sinr-linear": "sinr-db",
    "paper-db": "paper-db",
    "outage": "minus-outage",
    "minus-outage": "minus-outage",
}
# In these lower is better, so they are stored negated.
NEGATED_UNITS = ("loss-db", "outage")
LINEAR_UNITS = ("linear", "watt", "milliwatt", "sinr-linear")

# No real signal lies this far from 0 dB; tools write ±250, -999 or -9999 to mean "none".
NO_DATA_DB = 250

_MOST_POWER = {"linear": 1, "watt": 1, "milliwatt": 10}
_MOST_SINR_DB = 100

# The usual range of thresholds in each unit. One outside it may be meant in another unit.
_USUAL_THRESHOLDS = {
    "gain-db": (-math.inf, -45),
    "dbm": (-math.inf, -10),
    "sinr-db": (-40, 60),
    "paper-db": (-75, -15),
}


def db_per(unit: str) -> int:
    """Return the decibels in one step of a stored unit: a paper-db value is half its gain-db."""
    return 2 if unit == "paper-db" else 1


def check_threshold(threshold: float, unit: str, signal_range: tuple[float, float] | None) -> float:
    """Return a threshold as a plain float. Refuse one that seems to be in another unit."""
    threshold = as_number(threshold, "threshold", unit=unit)
    if unit == "minus-outage":
        # 0.1 and -0.1 can only mean the same: an outage of at most 0.1.
        return 0 - abs(as_number(threshold, "threshold", -1, 1))
    lowest, highest = _USUAL_THRESHOLDS[unit]
    if signal_range is None or lowest <= threshold <= highest:
        return threshold
    low, high = signal_range
    if not low - 10 <= threshold <= high + 10:
        raise InputError(
            f"The threshold {number(threshold)} looks like another unit: this map is in {unit} "
            f"and runs from {low:.2f} to {high:.2f}. Give {option('threshold')} in {unit}."
        )
    return threshold


def without_marks(values: NDArray[Any], unit: str, nodata: float | None) -> Signal:
    """Return a float copy of `values`, still in `unit`, with NaN wherever there is no data."""
    if values.dtype.kind != "f":
        clean = values.astype(np.float32)
    elif values.dtype.itemsize == 2:
        clean = as_decimal(values.astype(np.float16)).astype(np.float32)
    else:
        clean = values.astype(np.float32 if values.dtype.itemsize == 4 else np.float64, order="C")
    if unit in LINEAR_UNITS:
        is_mark = (clean == 0) | (clean == -NO_DATA_DB) | (clean <= -999) | np.isinf(clean)
        if unit != "sinr-linear":  # A ratio can really be this large.
            is_mark |= (clean == NO_DATA_DB) | (clean >= 999)
    else:
        is_mark = np.abs(clean) >= NO_DATA_DB
    if nodata is not None:
        with np.errstate(over="ignore"):
            # A float32 mark matches both its exact value and the decimal that it prints as.
            for mark in {float(nodata), float(str(nodata))}:
                is_mark |= values == mark
    clean[is_mark] = np.nan
    return clean


def to_stored(values: Signal, unit: str) -> Signal:
    """Convert values from `without_marks` to the stored unit."""
    if unit in NEGATED_UNITS:
        return 0 - values if unit == "outage" else -values  # An outage of 0 is not stored as -0.
    if unit not in LINEAR_UNITS:
        return values
    with np.errstate(invalid="ignore"):
        decibels = 10 * np.log10(values, dtype=np.float64) + (30 if unit == "watt" else 0)
    # Float32 also absorbs the logarithm's last-digit error, so that 1e-9 is exactly -90.
    return np.where(np.abs(decibels) < NO_DATA_DB, decibels, np.nan).astype(np.float32)


@dataclass
class Tally:
    """The range and counts of values before conversion, by which their unit is checked."""

    low: float = math.inf
    high: float = -math.inf
    count: int = 0
    zeros: int = 0
    near_zero: int = 0

    def add(self, values: Signal) -> None:
        """Add values from `without_marks`."""
        low, high = np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)
        if np.isnan(low):
            return
        self.low, self.high = min(self.low, float(low)), max(self.high, float(high))
        self.count += values.size - int(np.count_nonzero(np.isnan(values)))
        if low <= 3 and high >= -3:
            zeros = int(np.count_nonzero(values == 0))
            self.zeros += zeros
            self.near_zero += int(np.count_nonzero(np.abs(values) <= 3)) - zeros

    def check(self, unit: str, nodata: float | None) -> None:
        """Refuse values that, read as `unit`, could turn a dead zone into coverage."""
        if self.low > self.high:
            return
        doubt = self._doubt(unit, zeros_are_real=nodata is not None and math.isnan(nodata))
        if doubt:
            raise InputError(
                f"The values run from {self.low:.6g} to {self.high:.6g}, "
                f"which does not fit the unit {unit}: {doubt}"
            )

    def _doubt(self, unit: str, *, zeros_are_real: bool) -> str | None:
        low, high = self.low, self.high
        is_loss = f"If they are path loss, give {option('unit', 'loss-db')};"
        if_lowest, if_largest = (
            f"if the {end} marks no data, give it as {option('nodata')}."
            for end in ("lowest", "largest")
        )
        if STORED_UNIT[unit] == "minus-outage":
            least, most = (0, 1) if unit == "outage" else (-1, 0)
            is_probability = least <= low and high <= most
            advice = f"Divide percentages by 100; {if_largest}"
            return None if is_probability else f"it lies from {least} to {most}. {advice}"
        if unit in LINEAR_UNITS:
            if low < 0:
                advice = f"give {option('unit', 'gain-db')}, dbm or sinr-db"
                return f"a power cannot be negative. If they are decibels, {advice}; {if_lowest}"
            if high > _MOST_POWER.get(unit, math.inf):
                advice = f"if SINR, {option('unit', 'sinr-linear')}"
                return f"they are too large. {is_loss} {advice}; {if_largest}"
            return None
        if low >= 0 and 0 < high <= (0.01 if unit == "sinr-db" else 1):
            advice = f"Give {option('unit', 'linear')}, watt, sinr-linear or outage."
            return f"they look like powers, not decibels. {advice}"
        is_piled_above_zero = low < 0.1 and 2 * self.near_zero > self.count
        if unit == "sinr-db" and low >= 0 and (high > _MOST_SINR_DB or is_piled_above_zero):
            advice = f"Give {option('unit', 'sinr-linear')}"
            return f"they look like ratios, not decibels. {advice}; or {if_largest}"
        if self.zeros > self.near_zero and not zeros_are_real:
            return (
                f"exact zeros, here {self.zeros:,}, would count as good coverage. Give "
                f"{option('nodata', 0)} if 0 marks no data, or {option('nodata', math.nan)} if "
                "the zeros are real."
            )
        if unit in ("gain-db", "paper-db") and high > 0:
            advice = f"if received power, {option('unit', 'dbm')}"
            return f"a gain cannot be positive. {is_loss} {advice}; {if_largest}"
        if unit == "loss-db" and low < 0:
            advice = f"If they are gains, give {option('unit', 'gain-db')}"
            return f"a loss cannot be negative. {advice}; {if_lowest}"
        if unit == "dbm" and (low > 0 or high > 50):
            return f"no receiver hears so much. {is_loss} {if_largest}"
        return None
