"""Building footprints with heights, from GeoJSON."""

import math
from dataclasses import replace
from pathlib import Path

from planner.common.errors import InputError
from planner.readers.shapes import placing
from planner.readers.shapes.geojson import geojson_drawing
from planner.readers.shapes.outlines import Drawing
from planner.readers.text import read_json

# No building is narrower than this in metres, or wider than this in degrees.
_WIDEST_IN_DEGREES = 0.5


def read_footprints(
    path: Path, default_height_m: float | None, *, in_own_metres: bool
) -> tuple[Drawing, bool]:
    """Return a file's footprints, and whether they are in WGS 84 rather than a map's metres.

    A footprint with no `height` takes `default_height_m`, or is refused. A file that declares a
    projection in metres stays `in_own_metres` if asked, and is otherwise moved to WGS 84.
    """
    drawing = geojson_drawing(read_json(path), str(path))
    if not drawing.outlines:
        raise InputError(f"{path} holds no footprints. Leave out --buildings if there are none.")
    if unknown := [outline for outline in drawing.outlines if math.isinf(outline.height_m)]:
        if default_height_m is None:
            others = f", nor have {len(unknown) - 1:,} more" if len(unknown) > 1 else ""
            raise InputError(
                f'{unknown[0].where} has no "height"{others}. Give each its height in metres, '
                "or give --building-height for those that have none."
            )
        outlines = (
            replace(each, height_m=default_height_m) if math.isinf(each.height_m) else each
            for each in drawing.outlines
        )
        drawing = replace(drawing, outlines=tuple(outlines))
    declared = placing.declared_crs(drawing)
    if declared and not declared.is_geographic:
        if in_own_metres and all(axis.unit_conversion_factor == 1 for axis in declared.axis_info):
            return drawing, False
        return placing.in_wgs84(drawing), True
    if placing.typical_width(drawing) > _WIDEST_IN_DEGREES:
        return drawing, False
    for outline in drawing.outlines:
        placing.check_degrees(outline)
    return placing.in_wgs84(drawing), True
