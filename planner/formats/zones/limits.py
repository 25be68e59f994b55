"""A zone's floor and top: reading them as files give them, and turning them into heights."""

import math
import re
from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

from planner.common.errors import InputError
from planner.common.wording import number

Reference = Literal["ground", "sea", "ellipsoid", "pressure", "unknown"]

FOOT_M = 0.3048
# The sea lies from this far below the WGS 84 ellipsoid to this far above it.
GEOID_M = (-107, 86)
# A flight level's altitude moves with the weather. The margins allow for a pressure 48 hPa from
# the standard one, and for air 25 °C colder or warmer.
PRESSURE_MARGIN_M, TEMPERATURE_MARGIN = 400, 0.1

_NO_TOP_M = 30_000  # Files write 99999 for "no top".
_REFERENCES: dict[str, Reference] = {
    **dict.fromkeys(("AGL", "GND", "SFC", "ASFC", "AGND", "GROUND", "SURFACE"), "ground"),
    **dict.fromkeys(("AMSL", "MSL", "ALT"), "sea"),
    **dict.fromkeys(("WGS84", "W84", "HAE"), "ellipsoid"),
    "STD": "pressure",
}
_SHOWN = {"ground": "AGL", "sea": "AMSL", "ellipsoid": "above the ellipsoid", "pressure": "STD"}
_LIMIT = re.compile(
    r"(?P<level>FL ?)?(?P<value>-?\d{1,9}(?:\.\d*)?) ?(?P<unit>FL|FT|FEET|F|'|MET[ER]{2}S|M)?"
    rf" ?(?P<reference>{'|'.join(_REFERENCES)})?"
)
# The keys that files use, as `folded` gives them. A Shapefile cuts each to ten letters.
_VALUE_KEYS = ("{}limit", "{}ceiling", "{}limitaltitude", "{}val", "{}")
_UNIT_KEYS = ("{}limitunit", "{}unit", "{}uom", "uomdimensions", "uomdimensi", "uom", "unit")
_REFERENCE_KEYS = (
    *("{}verticalreference", "{}verti", "{}reference", "{}refer", "{}ref"),
    *("{}limitaltref", "{}code"),
)
_KEYS = {
    side: [
        [key.format(side) for key in keys] for keys in (_VALUE_KEYS, _UNIT_KEYS, _REFERENCE_KEYS)
    ]
    for side in ("lower", "upper")
}
_OPENAIP_UNITS, _OPENAIP_REFERENCES = {0: "M", 1: "FT", 6: "FL"}, {0: "GND", 1: "MSL", 2: "STD"}


class Limit(NamedTuple):
    """So many metres above a reference, and the same in the file's own unit."""

    metres: float
    reference: Reference
    text: str


GROUND = Limit(-math.inf, "ground", "the ground")
NO_TOP = Limit(math.inf, "ground", "no top")


class Limits(NamedTuple):
    """The floor and the top of a volume. Both belong to it."""

    floor: Limit = GROUND
    top: Limit = NO_TOP

    @property
    def text(self) -> str:
        """Both in words: "from 50 m AGL to FL 100"."""
        if self.top == NO_TOP:
            return "at every height" if self.floor == GROUND else f"above {self.floor.text}"
        start = "up" if self.floor == GROUND else f"from {self.floor.text}"
        return f"{start} to {self.top.text}"


def folded(properties: Mapping[str, Any]) -> dict[str, Any]:
    """Return the properties that have values, with keys in lower case and without underscores."""
    return {
        key.strip().lower().replace("_", ""): value
        for key, value in properties.items()
        if value is not None and value != "" and value == value  # NaN is no value.
    }


def limits_in(facts: Mapping[str, Any]) -> Limits | None:
    """Return the limits among `folded` properties, or None if they name none."""
    if {"floor", "ceiling"} <= facts.keys():
        facts = {"lower": facts["floor"], "upper": facts["ceiling"], **facts}
    floor, top = _text_in(facts, "lower"), _text_in(facts, "upper")
    return None if floor is None and top is None else limits_of(floor, top)


def limits_of(floor: str | None, top: str | None, unit: str = "", reference: str = "") -> Limits:
    """Read two texts such as "GND", "2500ft MSL" or "FL 100".

    `unit` and `reference` are what the format means where a text names none. Without them, each
    limit takes the reading that closes more.
    """
    low = _limit(floor, GROUND, unit or "FT", reference or "AMSL")
    high = _limit(top, NO_TOP, unit or "M", reference or "AGL")
    is_upside_down = low.reference == high.reference and low.metres > high.metres
    if is_upside_down:
        low = low._replace(reference="unknown")
    if is_upside_down or high.metres <= 0:
        high = high._replace(reference="unknown")
    is_on_ground = low.metres <= 0 and low.reference != "unknown"
    return Limits(GROUND if is_on_ground else low, NO_TOP if high.metres >= _NO_TOP_M else high)


def height_in(properties: Mapping[str, Any], where: str) -> float:
    """Return a zone's "height" in metres, from 30, "30 m" or "100 ft"; infinite if it has none."""
    heights_m = []
    for key, value in properties.items():
        text = "" if value is None else str(value).strip().lower()
        if key.strip().lower() not in ("height", "height_m") or not text:
            continue
        match = re.fullmatch(r"(\d{1,9}(?:\.\d*)?) *(m|ft|)", text)
        if not match or float(match[1]) == 0:
            raise InputError(
                f"{where}: the height {str(value)[:40]!r} is not a number of metres above 0, "
                "as in 30 or 12.5."
            )
        heights_m.append(float(match[1]) * (FOOT_M if match[2] == "ft" else 1))
    return max(heights_m, default=math.inf)


def above(metres: float, text: str) -> Limits:
    """Return the limits of all that lies above the highest height allowed."""
    is_height = 0 < metres < math.inf
    return Limits(Limit(metres + 1e-6, "ground", f"{text} AGL") if is_height else GROUND)


def altitude_range_m(limit: Limit) -> tuple[float, float]:
    """Return the lowest and the highest altitude above the sea that a limit can stand for."""
    if limit.reference == "ellipsoid":
        return limit.metres - GEOID_M[1], limit.metres - GEOID_M[0]
    is_level = limit.reference == "pressure"
    margin_m = PRESSURE_MARGIN_M + TEMPERATURE_MARGIN * limit.metres if is_level else 0
    return limit.metres - margin_m, limit.metres + margin_m


def _text_in(facts: Mapping[str, Any], side: str) -> str | None:
    value, unit, reference = (
        next(map(facts.get, filter(facts.__contains__, keys)), None) for keys in _KEYS[side]
    )
    if isinstance(value, dict):
        value, unit, reference = (value.get(key) for key in ("value", "unit", "referenceDatum"))
        unit = _OPENAIP_UNITS.get(unit) if isinstance(unit, int) else unit
        reference = _OPENAIP_REFERENCES.get(reference) if isinstance(reference, int) else reference
    if value is None:
        return None
    # Text may name its own unit and reference.
    text = str(value).strip()
    if match := _as_limit(text):
        unit = "" if match["level"] else match["unit"] or unit or ""
        reference = match["reference"] or reference or ""
        return f"{match['level'] or ''}{match['value']} {unit} {reference}"
    return text


def _as_limit(text: str) -> re.Match[str] | None:
    """Match a limit in any case, whose thousands may be grouped by commas."""
    return _LIMIT.fullmatch(re.sub(r"(?<=\d),(?=\d{3}(?!\d))", "", text.upper()))


def _limit(text: str | None, absent: Limit, unit: str, reference: str) -> Limit:
    text = " ".join((text or "").upper().split())
    is_open = _REFERENCES.get(text) == "ground" if absent == GROUND else text.startswith("UNL")
    if is_open or not text:
        return absent
    if not (match := _as_limit(text)):
        return Limit(absent.metres, "unknown", repr(text[:40]))
    value, unit = float(match["value"]), match["unit"] or unit
    if match["level"] or unit == "FL":
        return Limit(value * 100 * FOOT_M, "pressure", f"FL {number(value)}")
    kind = _REFERENCES[match["reference"] or reference]
    metres, unit = (value, "m") if unit.startswith("M") else (round(value * FOOT_M, 9), "ft")
    return Limit(metres, kind, f"{number(round(value, 2))} {unit} {_SHOWN[kind]}")
