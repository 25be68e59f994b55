"""The FAA's UAS facility maps, and the ArcGIS downloads that they and other zones come as."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from planner.common.errors import InputError
from planner.formats.zones.limits import FOOT_M, Limits, above, folded

# A "ceiling" alone could be a zone's top, which means the opposite.
_MARKS = {"unit", "mapeff", "apt1icao", "apt1faaid", "apt1name", "apt1laanc"}


def limits_in(facts: Mapping[str, Any]) -> Limits | None:
    """Return what a square of the grid closes: all above the height that can be authorised."""
    if "ceiling" not in facts or not facts.keys() & _MARKS:
        return None
    with suppress(TypeError, ValueError, OverflowError):
        ceiling = float(facts["ceiling"])
        if str(facts.get("unit")).lower() in ("m", "meters", "metres"):
            return above(ceiling, f"{ceiling:g} m")
        return above(ceiling * FOOT_M, f"{ceiling:g} ft")
    return Limits()


def name_in(properties: Mapping[str, Any]) -> str:
    """Return a name for a square of the grid, which has only its airport's."""
    facts = folded(properties)
    airport = facts.get("apt1name") or facts.get("apt1icao")
    return f"{airport}, square {facts.get('objectid', '')}".strip() if airport else ""


def check_complete(document: Mapping[str, Any], count: int, source: str) -> None:
    """Refuse one page of a download from ArcGIS or a WFS, whose other pages hold zones too."""
    inner = document.get("properties")
    marks = {**document, **(inner if isinstance(inner, dict) else {})}
    totals = [marks.get(key) for key in ("numberMatched", "totalFeatures")]
    if marks.get("exceededTransferLimit"):
        evidence = '"exceededTransferLimit"'
    elif more := [total for total in totals if isinstance(total, int) and total > count]:
        evidence = f"{count:,} of {more[0]:,} features"
    else:
        return
    raise InputError(
        f"{source} says that it is incomplete ({evidence}), so zones are missing. "
        "Download the whole data set, or ask for a smaller area."
    )
