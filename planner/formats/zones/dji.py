"""What DJI adds to GeoJSON: custom flight areas, and the altitude zones of its GEO system."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from planner.common.errors import InputError
from planner.formats.features import is_measure
from planner.formats.zones.limits import Limits, above
from planner.formats.zones.zone import Volume, Zone

KEEP_WITHIN, KEEP_OUT = "dfence", "nfz"

_ALTITUDE_ZONE = 6
_GEO_MARKS = {"color", "areaid", "subareas", "shape"}


def as_area(zone: Zone, kind: object, where: str) -> Zone:
    """Return a zone as its "geofence_type" and its switch make it."""
    if kind not in (KEEP_WITHIN, KEEP_OUT):
        raise InputError(f'{where}: "geofence_type" must be {KEEP_WITHIN} or {KEEP_OUT}.')
    if kind == KEEP_WITHIN:
        features = (replace(volume.feature, closes_outside=True) for volume in zone.volumes)
        zone = replace(zone, volumes=tuple(map(Volume, features)))
    is_off = zone.properties.get("enable") is False
    return replace(zone, exemption="its file has it switched off") if is_off else zone


def radius_in(properties: Mapping[str, Any]) -> Any:
    """Return the radius, in metres, of a point that stands for a circle."""
    return properties.get("radius") if properties.get("subType") == "Circle" else None


def limits_in(facts: Mapping[str, Any]) -> Limits | None:
    """Return what a GEO zone closes. Its "height" is the highest allowed, and never a top."""
    if "level" not in facts or "height" not in facts:
        return None
    is_limit, is_geo = str(facts["level"]) == str(_ALTITUDE_ZONE), facts.keys() & _GEO_MARKS
    if is_limit and is_geo and is_measure(height_m := facts["height"]):
        return above(height_m, f"{height_m:g} m")
    return Limits() if is_limit or is_geo else None
