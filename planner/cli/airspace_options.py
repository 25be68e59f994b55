"""The options that shape the feasible map, declared once for every command that takes them."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from planner.cli.options import GroundElevation, LatLon, option_group, parse_bounds, parse_pair

if TYPE_CHECKING:
    from planner.airspace.options import AirspaceKeywords


def _airspace_keywords(
    *,
    height: Annotated[
        float | None,
        typer.Option("--height", metavar="M", help="The height of the layer to fly in."),
    ] = None,
    height_range: Annotated[
        str | None,
        typer.Option(
            "--height-range", metavar="LOW,HIGH", help="Fly in 3D, through all these layers."
        ),
    ] = None,
    height_tolerance: Annotated[
        float | None,
        typer.Option(
            "--height-tolerance",
            metavar="M",
            help="Over terrain, how far a flight may stray from its height; by default 10, or a "
            "quarter of the height if that is less.",
        ),
    ] = None,
    no_corner_cutting: Annotated[
        bool,
        typer.Option("--no-corner-cutting", help="A diagonal needs the two cells beside it too."),
    ] = False,
    clearance: Annotated[
        float,
        typer.Option(
            "--clearance", metavar="M", help="Keep this far from closed cells and the map's edge."
        ),
    ] = 0.0,
    bounds: Annotated[
        str | None,
        typer.Option(
            "--bounds",
            metavar="X1,Y1,X2,Y2",
            help="Use only the cells inside; with --latlon, LAT1,LON1,LAT2,LON2.",
        ),
    ] = None,
    without: Annotated[
        list[str] | None,
        typer.Option(
            "--without", metavar="NAME", help="As if this station or mast had failed. Repeatable."
        ),
    ] = None,
    min_stations: Annotated[
        int,
        typer.Option("--min-stations", metavar="N", help="N masts must each reach the threshold."),
    ] = 1,
    avoid: Annotated[
        list[Path] | None,
        typer.Option(
            "--avoid",
            metavar="ZONES",
            help="No-fly zones: ED-269, ED-318, OpenAir, GeoJSON, KML, Shapefile, GeoPackage or "
            "an autopilot's fence. Repeatable.",
        ),
    ] = None,
    allow: Annotated[
        list[str] | None,
        typer.Option(
            "--allow",
            metavar="NAME",
            help="Zones that you may enter, by identifier, name or restriction type. Repeatable.",
        ),
    ] = None,
    at: Annotated[
        str | None,
        typer.Option(
            "--at",
            metavar="TIME",
            help="Leave out zones not in force then: 2026-06-01T14:00+02:00, a date, or now.",
        ),
    ] = None,
    ground_elevation: GroundElevation = None,
    latlon: LatLon = False,
) -> "AirspaceKeywords":
    return {
        "height_m": height,
        "height_range_m": parse_pair(height_range, "--height-range", "LOW,HIGH"),
        "height_tolerance_m": height_tolerance,
        "corner_cutting": not no_corner_cutting,
        "clearance_m": clearance,
        "bounds_m": parse_bounds(bounds, latlon),
        "without": without,
        "min_stations": min_stations,
        "avoid": avoid,
        "allow": allow,
        "at": at,
        "ground_elevation_m": ground_elevation,
    }


with_airspace_options = option_group("keywords", _airspace_keywords)
