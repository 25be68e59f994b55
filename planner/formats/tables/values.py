"""What one field of a table says: a number in any usual spelling, a name, a unit, or nothing."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Literal

DecimalMark = Literal[".", ","]

_ENOUGH_TO_COMPARE = 20
_LONGEST_HEADER = 500  # What is longer is a text, and names no unit.
_NOTHING = frozenset(
    {"", "-", "--", "---", "–", "—", "?", "na", "n/a", "n.a.", "nan", "-nan", "null", "none", "nil"}
    | {"#n/a", "#nv", "#num!", "#value!", "#div/0!", "<na>", "nodata", "no data"}
)
_UNIT_OF = {
    **{unit: unit for unit in ("km", "db", "dbm", "dbw", "dbi", "mw", "hz", "khz", "mhz", "ghz")},
    **{unit: unit for unit in ("cm", "mm", "kw")},
    **dict.fromkeys(("rad", "radians"), "rad"),
    **dict.fromkeys(("m", "meter", "meters", "metre", "metres"), "m"),
    **dict.fromkeys(("ft", "feet", "foot"), "ft"),
    **dict.fromkeys(("deg", "degree", "degrees", "°"), "deg"),
    **dict.fromkeys(("w", "watt", "watts"), "w"),
    **dict.fromkeys(("linear", "lin"), "linear"),
}
_BRACKETS = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")
_LAST_WORD = re.compile(r"(?:[\s_/.,-]+(?:in[\s_]+)?([^\W\d_]+)|\s*(°))\s*$")
_INNER_WORD = re.compile(r"(?i)(?<=[^\W\d_])[\s_]+(m|ft|feet|met[er]{2}s|deg|dbm|dbw)(?=[\s_])")
# With nothing before it, a unit is one only where no plain word could end so.
_JOINED_WORD = re.compile(
    r"(?i)(?<=[a-z])(dbm|dbw)$|(?:(?<=height)|(?<=altitude)|(?<=alt)|(?<=agl)|(?<=msl))"
    r"(m|ft|feet|met[er]{2}s)$|(?:(?<=azimuth)|(?<=tilt))(deg|rad)$"
)

_SIGNS = str.maketrans({"−": "-", "–": "-", "\u2011": "-", "\xa0": " ", "\u202f": " ", "’": "'"})
_SIGNS |= {wide: chr(wide - 0xFEE0) for wide in range(0xFF01, 0xFF5F)}  # Full-width ASCII.
_NUMBER = re.compile(
    r"([+-]?) ?([\d.,][\d.,' ]{0,400}?)(e[+-]?\d{1,4})? ?(dbm|db|m|°)?|([+-]?)(?:inf|infinity|∞)",
    re.ASCII,
)
_DIGITS = {
    mark: re.compile(
        rf"(?:\d*|[1-9]\d{{0,2}}(?:[{group}' ]\d{{3}})+)(?:[{mark}]\d*)?", re.ASCII
    ).fullmatch
    for mark, group in ((".", ","), (",", "."))
}


def parse_number(text: str, mark: DecimalMark) -> float | None:
    """Return the number that `text` spells with this decimal mark; NaN if blank; else None.

    Thousands may be grouped, and dBm, dB, m or ° may follow.
    """
    text = plain_signs(text).strip().lower()
    if text in _NOTHING:
        return math.nan
    found = _NUMBER.fullmatch(text.removeprefix("'"))
    if not found:
        return None
    if found[2] is None:
        return float(found[5] + "inf")
    if not _DIGITS[mark](found[2]) or found[2] == mark:
        return None
    digits = re.sub(rf"[^\d{mark}]", "", found[2]).replace(",", ".")
    return float(found[1] + digits + (found[3] or ""))


def plain_signs(text: str) -> str:
    """Return text with ASCII in place of typographic minus signs, spaces and wide characters."""
    return text.translate(_SIGNS)


def is_number(text: str) -> bool:
    """Say whether `text` is a number with either decimal mark."""
    return not is_blank(text) and any(parse_number(text, mark) is not None for mark in (".", ","))


def is_blank(text: str) -> bool:
    """Say whether `text` is empty or a usual word for no value."""
    return text.strip().lower() in _NOTHING


def decimal_marks(texts: Iterable[str]) -> set[DecimalMark]:
    """Return the decimal marks that some of `texts` need: 1,5 needs a comma, 1,234 neither."""
    fits = {(parse_number(t, ".") is not None, parse_number(t, ",") is not None) for t in texts}
    return {
        "." if with_point else "," for with_point, with_comma in fits if with_point != with_comma
    }


def seems_cut(last: str, others: Sequence[str]) -> bool:
    """Say whether a file's last number may have lost its end, as -8 from -85.3 has.

    It may if it has no decimal point and fewer whole digits than all of 20 or more others, or if
    they all have an exponent and it has none.
    """
    if not re.fullmatch(r"[+-]?\d*(\.\d*)?", last) or not any(map(str.isdigit, last)):
        return False
    others = [other.lower() for other in others if is_number(other)]
    if len(others) < _ENOUGH_TO_COMPARE:
        return False
    if all("e" in other for other in others):
        return True
    return "." not in last and _whole_digits(last) < min(map(_whole_digits, others))


def unit_named(text: str) -> str | None:
    """Return the unit that `text` is, in brackets or not, in lower case: m, ft, deg, dbm, …"""
    return _UNIT_OF.get(text.strip("()[]{} ").casefold().removeprefix("in "))


def split_unit(header: str) -> tuple[str, str | None]:
    """Return a header without its unit, and the unit: "Height (ft AGL)" and "x_m" have one."""
    if len(header) > _LONGEST_HEADER:
        return header, None
    header = unicodedata.normalize("NFKC", header)
    for found in _BRACKETS.finditer(header):
        if unit := unit_named(found[1]):
            return header[: found.start()] + header[found.end() :], unit
        for word in re.finditer(r"[^\s,;_]+", found[1]):
            if (unit := unit_named(word[0])) and not re.search(r"\d", found[1][: word.start()]):
                start, end = (found.start(1) + each for each in word.span())
                return header[:start].removesuffix("in ") + header[end:], unit
    last = _LAST_WORD.search(header[-40:])
    if last and (unit := unit_named(last[1] or last[2])) and len(last[0]) < len(header):
        return header[: -len(last[0])], unit
    if found_word := _INNER_WORD.search(header) or _JOINED_WORD.search(header):
        start, end = found_word.span()
        return header[:start] + header[end:], unit_named(found_word[0].strip("_ \t"))
    return header, None


def name_key(name: str) -> str:
    """Return a name's letters and digits, in lower case."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", name).casefold()))


def value_key(field: str) -> str:
    """Return what a field is compared by: 01 and 1.0 are 1, and case does not matter."""
    if whole := re.fullmatch(r"\s*([-+]?\d{1,20})(?:[.,]0*)?\s*", field, re.ASCII):
        return str(int(whole[1]))
    return unicodedata.normalize("NFKC", field).strip().casefold()


def _whole_digits(text: str) -> int:
    return sum(map(str.isdigit, re.split(r"[.,]", text)[0]))
