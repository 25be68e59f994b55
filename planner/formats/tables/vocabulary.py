"""The one vocabulary of headers, which gives each column its role. See docs/reference/tables.md.

A header has a role if it is one of the role's terms, with only words that change nothing beside it.
Case, punctuation and the unit are taken off first, so `Antennaht` and `Antenna ht (m)` are alike.
"""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from planner.formats.tables.values import name_key, split_unit

# What a height is measured from. A bare "height" is usually above the ground, and a bare
# "altitude" may be above either the ground or the sea.
Datum = Literal["ground", "takeoff", "sea", "ellipsoid", "height", "altitude"]

# The factor for each unit that a header may name. None is a header that names no unit.
Factors = Mapping[str | None, float]
TO_METRES: Factors = {None: 1.0, "m": 1.0, "km": 1000.0, "ft": 0.3048, "cm": 0.01, "mm": 0.001}
TO_DEGREES: Factors = {None: 1.0, "deg": 1.0, "rad": 57.29577951308232}
TO_MILLIWATTS: Factors = {"mw": 1.0, "w": 1e3, "kw": 1e6}

# Words for whose position, height or signal a row gives.
RECEIVER = (
    "gps|gnss|ue|uav|drone|osd|current|vehicle|aircraft|flight|rx|receiver|device|phone|point"
    "|waypoint|wp|sample|grid|pixel|centre|center"
)
TRANSMITTER = "site|tower|mast|antenna|ant|cell|sector|station|bs|bts|tx|transmit|transmitter"
BUILDING = "building|bldg|bld|est|estimated|measured|total|max|top"
# Words for the ends of a pair, which begin its roles: from_lat, to_height.
ENDS = {
    "from": "from|start|origin|source|src|departure|1",
    "to": "to|goal|end|destination|dest|dst|target|arrival|2",
}


@dataclass(frozen=True)
class Role:
    """`terms` are patterns, the best first, and `beside` the words that may go with them.

    A header that has no role, but has a word that matches `hint`, may have this one. `unit` is the
    one that the values are turned into; a role with none is a label.
    """

    terms: tuple[str, ...]
    beside: str = ""
    unit: str | None = None
    hint: str = ""


@dataclass(frozen=True)
class Kind:
    """A kind of table: the roles that a user may name, and the words for what its rows describe."""

    roles: tuple[str, ...]
    subject: str = RECEIVER


_PLACE = "pos|position|loc|location|coord|coords|coordinates?|cor|nb|geo|wgs84|wgs|4326|epsg"
_ANGLE = f"{_PLACE}|dd|dms|decimal|dec|deg|degrees|dg|e7|gda94|nad83|etrs89"
# A number is taken whole: trying every way to split a long one would never end.
_PROJECTED = rf"{_PLACE}|utm|local|enu|map|lambert|l93|lv95|osgb|bng|\d\d+(?!\d)"
_LAT, _LON = "lat|latitude|latitud|breite|breitengrad", "lon|longitude|lng|long|longitud"
_HEIGHT = "height|ht|hgt|hauteur|haut|hohe|hoehe|altura"
_VERTICAL = f"{_HEIGHT}|alt|altitude|elevation|ele|elev|z|h"
_ABOVE = {
    "ground": "agl|hagl|above(the)?(ground|terrain)(level)?",
    "takeoff": "rel|relative|above(takeoff|home|launch|start)(point)?|ato",
    "ellipsoid": "ellipsoid|ellipsoidal|hae|wgs84",
    "sea": "a?msl|asl|above(mean)?sea(level)?|abs|absolute|orthometric|egm96",
}
_SERVING = "pcell|serving|primary|srv"
_RADIO = f"{_SERVING}|lte|nr|[45]g|cells?"
_ID = "(id|name|no|number|code|ref)?"
_TILT = "downtilt|tilt|dt"

# fmt: off
ROLES = {
    "lat": Role((_LAT,), _ANGLE, "deg"),
    "lon": Role((f"{_LON}|lange|laenge|langengrad",), _ANGLE, "deg"),
    "lat_minutes": Role((f"({_LAT})(min|minutes)|mn({_LAT})",), _PLACE),
    "lon_minutes": Role((f"({_LON})(min|minutes)|mn({_LON})",), _PLACE),
    "lat_seconds": Role((f"({_LAT})(sec|seconds)|sc({_LAT})",), _PLACE),
    "lon_seconds": Role((f"({_LON})(sec|seconds)|sc({_LON})",), _PLACE),
    "lat_side": Role((f"ns|({_LAT})(dir|direction|ref|hem|hemisphere|ns)|cdns({_LAT})",), _PLACE),
    "lon_side": Role((f"ew|({_LON})(dir|direction|ref|hem|hemisphere|ew)|cdew({_LON})",), _PLACE),
    "position": Role(
        ("lat(itude)?(lon|lng|long|longitude)|coordinates?|coordonnees|coords?|position|location",
         "gps|geometry|geom|wkt|geopoint"), _ANGLE),
    "x": Role(("x", "eastings?", "east"), _PROJECTED, "m"),
    "y": Role(("y", "northings?", "north"), _PROJECTED, "m"),
    "height": Role(
        (f"({_VERTICAL})?({_ABOVE['ground']})({_VERTICAL})?",
         f"({_ABOVE['takeoff']})({_VERTICAL})|({_VERTICAL})({_ABOVE['takeoff']})",
         _HEIGHT, "z", "h"),
        "pos|position|loc|location|coord|coordinate|local|sup|nm|structure|overall", "m",
        f"{_HEIGHT}|alt|altitude|agl"),
    "altitude": Role(
        ("alt|altitude",
         f"({_VERTICAL})?(a?msl|asl|above(mean)?sea(level)?)({_VERTICAL})?",
         f"({_ABOVE['sea']}|{_ABOVE['ellipsoid']}|baro)({_VERTICAL})"
         f"|({_VERTICAL})({_ABOVE['sea']}|{_ABOVE['ellipsoid']}|baro)",
         "elevation|ele|elev"),
        "pos|position|loc|location", "m"),
    "signal": Role(
        (f"(?=.*({_SERVING})).*rsrp.*", "rsrp", ".*rsrp.*",
         "(rx|signal)?(level|lev|strength|power)|signal|dbm|rss|receivedpower", "rscp|rssi"),
        _RADIO, "dbm"),
    "quality": Role((".*(snr|sinr).*",)),
    "time": Role(
        ("(date)?time(stamp)?|utc|measuredat", "ts|t|epoch|date|when"),
        f"{RECEIVER}|utc|local|date|abs|pub|unix|epoch|iso|log|system|boot|[mun]?s|u?sec|seconds"
        "|millis"),
    "name": Role(("station", "name", "id")),
    "station": Role(("station", "stationid", "stationname", f"(bs|basestation){_ID}")),
    "transmitter": Role((f"(tx|transmitter){_ID}", "server|serving|servingstation|bestserver")),
    "site": Role(("site", "sitename", f"(site|mast|tower){_ID}", "numsite|supid|opref")),
    "node": Role(("(node|[eg]nb|[eg]nodeb)(id)?", "(node|[eg]nb)hex"), _RADIO),
    "cell": Role(
        ("e?ci|e?cgi|nci|cid|e?cell(id|identity|identification)?",
         "(raw|long|global|full)(cell|c)id", "psc|cellname"), _RADIO),
    "sector": Role((f"sector{_ID}",)),
    "pci": Role(
        (f"(?=.*({_SERVING})).*(pci|phys(ical)?cell).*", "pci|pcid|phys(ical)?cell(id|identity)"),
        _RADIO),
    "serving": Role(
        ("(is)?(serving|registered|primary)(cell)?",
         "(cell|connection|row|record|measurement)?(role|type|kind|status)"), "cells?|flag",
        hint="serving|registered"),
    "neighbour": Role(("(is)?(neighbou?r(ing)?|nbr)(cell)?",), "cells?|flag"),
    "technology": Role(
        ("(network|radio|access|radioaccess|serving)?(tech|technology|technologie)|rat",
         "(network|net|sys|system|radio|cell|connection|trans)(type|mode)|radio|system|network|act",
         "generation|emrlbsysteme", "mode|type|net"), "cells?"),
    "state": Role(
        ("(service|reg|registration|network|cell|modem|link)(state|status)?|state|status",)),
    "operator": Role(
        ("plmn(id)?|mccmnc", "mnc|net",
         "(network|sim)?(operator|operateur|provider|carrier|mno)(name|code|id)?|networkname"
         "|nomop|admlbnom|licensee|betreiber", "codeop"), _RADIO),
    "country": Role(("mcc",), _RADIO),
    "azimuth": Role(
        ("azimuth|azimut|azi|az", "bearing", "direction|dir|heading|orientation"),
        "true|north|angle|beam|main|aer|nb", "deg", "azimuth|azimut|az|bearing"),
    "downtilt": Role(("downtilt", "tilt", "el"), "total|angle|beam", "deg", f".*tilt|{_TILT}"),
    "mechanical_tilt": Role(
        (f"(m|mech|mechanical)({_TILT})|({_TILT})(mech|mechanical)",), "", "deg"),
    "electrical_tilt": Role(
        (f"(e|elec|electrical)({_TILT})|({_TILT})(elec|electrical)",), "", "deg"),
    "power": Role(("power|pwr|ptx|puissance",), "output|rf", "dbm", "power|pwr|eirp|erp"),
    "levels": Role(
        ("levels|floors|store?ys|stories|etages|geschosse", "buildingl"),
        "building|bldg|num|number|no|nb|nombre|of|count|above(ground)?"),
    "roof_levels": Role(("rooflevels",)),
    "roof_height": Role(("roofheight",)),
    "load": Role(("load",), "prb|dl|percent|pct"),
}

# What a signal's name says that it is. In order: the first that fits a name is its quantity.
_QUANTITIES = {
    "other": r"excess.*|antenna.*|noise.*|interference|rsrq|cqi|std|stdev|sigma|var|variance"
    r"|uncertainty|error|phase|delay|spread|distance|dist|range|time|timestamp|date|speed|index"
    r"|count|samples|freq|frequency|elevation|terrain|ground|azimuth|los|txpower|throughput|mask",
    "outage": r"outage(?:prob|probability)?|pout",
    "sinr": r"sinr|snr|sir|cinr",
    "loss": r"(?:path|freespacepath)?loss|pl|fspl|attenuation",
    "gain": r"(?:path|channel)?gain|pg",
    "rsrp": r"(?:ss)?rsrp",
    "rssi": r"rssi",
    "power": r"rss|(?:received|rx)?power|prx|rxlev",
    "signal": r"signal|level|value|strength",
}
# fmt: on

_NEIGHBOURS = r"detected|neigh|ncell|nbr|scell|secondary|^n[bc]?\d|^n(pci|rsrp|rxlev)|^nrx|^second"
# A column with one of these is about something else than its row's subject, or is no measurement.
_ASIDE = "home|takeoffalt|thresh|delta|offset|csi|accuracy|error|uncertainty|supply|poi(?!nt)"
_SURROUNDINGS = "ground|terrain|building|clutter|roof|geoid|dem|dtm"
_NOT_THE_RECEIVER = "target|tower|site|mast"
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+")
_LONGEST_KEY = 80


class Header:
    """One column's name, as the vocabulary sees it."""

    def __init__(self, name: str, subject: str = RECEIVER) -> None:
        bare = "".join(
            letter
            for letter in unicodedata.normalize("NFKD", split_unit(name[:200])[0])
            if not unicodedata.combining(letter)
        )
        self.key = name_key(bare)
        self.words = [word.lower() for word in _WORD.findall(bare)]
        self._subject = subject
        # In a nested name such as data.position.lat, the last part may be all that matters.
        self._last_key = name_key(bare.rpartition(".")[2])
        aside = f"{_NEIGHBOURS}|{_ASIDE}" + f"|{_NOT_THE_RECEIVER}" * (subject == RECEIVER)
        self._is_aside = bool(re.search(aside, self.key))

    def rank(self, role: str) -> tuple[int, int] | None:
        """Return how well the name fits a role, the best lowest, or None if it does not."""
        end, name = split_role(role)
        entry, key = ROLES[name], self.key
        if end:
            found = re.fullmatch(f"(?:{ENDS[end]})(.+)|(.+?)(?:{ENDS[end]})", key)
            key = (found[1] or found[2]) if found else ""
        if not 0 < len(key) < _LONGEST_KEY:
            return None
        beside = "|".join(filter(None, (entry.beside, self._subject if entry.unit else "")))
        for place, term in enumerate(entry.terms):
            if not re.search(term, key):
                continue
            # A term that takes any words must not take those for something else.
            if re.fullmatch(term, key) and not (self._is_aside and ".*" in term):
                return place, 0
            if self._is_aside and not end:
                continue
            for distance, each in enumerate((key, self._last_key)[: 1 if end else 2], 1):
                if re.fullmatch(f"(?:{beside})*(?:{term})(?:{beside})*", each):
                    return place, distance
        return None

    def is_end(self, end: str) -> bool:
        """Say whether the name is just a word for one end of a pair."""
        return bool(re.fullmatch(ENDS[end], self.key))

    def hints_at(self, role: str) -> bool:
        """Say whether one of the name's words is typical of a role."""
        hint = ROLES[split_role(role)[1]].hint
        is_aside = self._is_aside or any(
            re.fullmatch(_SURROUNDINGS + f"|{TRANSMITTER}" * (self._subject == RECEIVER), word)
            for word in self.words[:1]
        )
        return not is_aside and any(re.fullmatch(hint, word) for word in self.words)

    def datum(self) -> Datum:
        """Return what a column of heights is measured from."""
        datums: tuple[Datum, ...] = ("ground", "takeoff", "ellipsoid", "sea")
        for datum in datums:
            if re.search(_ABOVE[datum], self.key.replace("absolut", "abs")):
                return datum
        if self.key.startswith("osdheight"):  # DJI's name for the height above take-off.
            return "takeoff"
        if re.search("elev|ele$", self.key):
            return "sea"
        return "altitude" if "alt" in self.key else "height"


def split_role(role: str) -> tuple[str, str]:
    """Return the end of a pair that a role is of, if any, and the role itself."""
    end, _, name = role.partition("_")
    return (end, name) if end in ENDS else ("", role)


def is_of_neighbours(name: str) -> bool:
    """Say whether a name is about neighbouring cells."""
    return bool(re.search(_NEIGHBOURS, name_key(name)))


def quantity_of(name: str) -> str | None:
    """Return what a column, array or band holds by its name; None if it may name a station."""
    bare = split_unit(name)[0]
    words = [name_key(bare), *(word.lower() for word in _WORD.findall(bare))]
    for quantity, pattern in _QUANTITIES.items():
        if any(re.fullmatch(pattern, word) for word in words):
            return quantity
    return None


def is_best_server(name: str) -> bool:
    """Say whether a signal's name tells that it is the strongest station's alone."""
    return any(word.lower() in ("best", "serving", "max") for word in _WORD.findall(name))
