"""The report: one HTML file that holds Leaflet, the data and the scripts that draw them.

It needs no network, and the caps here and in drawing_data.py keep it under 10 MB.
"""

import base64
import hashlib
from functools import reduce
from pathlib import Path

import jinja2
import numpy as np

from planner.common.errors import NoRouteError
from planner.common.wording import number
from planner.maps.crs import to_latlon
from planner.missions.flight import flight_of, points_of
from planner.report import style
from planner.report.drawing_data import (
    Json,
    facts_data,
    raster_data,
    regions_data,
    route_data,
    scene_data,
)
from planner.report.headlines import (
    flight_headlines,
    no_route_headlines,
    route_headlines,
    verdict_of,
)
from planner.report.overview import Overview, Viewport, colour_range, overview_of, relief_of
from planner.report.reachable import regions_of
from planner.routes.route import Route, RouteRequest, trace_of

DRAWING = Path(__file__).parent / "drawing"  # The page of `planner serve` uses these too.

_ASSETS = Path(__file__).parent / "assets"
_SHARED_SCRIPTS = ("leaflet/leaflet", "common", "coverage", "shapes", "map", "profiles")
_SCRIPTS = (*(DRAWING / f"{name}.js" for name in _SHARED_SCRIPTS), _ASSETS / "report.js")
_STYLES = (DRAWING / "leaflet/leaflet.css", DRAWING / "drawing.css", _ASSETS / "report.css")
_MAX_PIXELS = 400_000  # On all bands together, at 8 bytes each before Base64.
_MAX_BANDS = 8
_MAX_OUTLINE_VERTICES = 12_000

_ENGINES = {"neo4j": "Neo4j GDS Dijkstra", "grid": "the grid engine"}


def write_route_report(route: Route, path: Path) -> None:
    """Write the report on a route."""
    request, track = trace_of(route)
    map_data = request.airspace.map_data
    viewport = Viewport.around(map_data.grid, _pixels_a_side(request), points_of(route.waypoints))
    data, map_notes = _map_data(request, viewport)
    data["route"], route_notes = route_data(route, with_flight=True)
    if data["route"]["unsafe"]:
        route_notes.append(
            "From the violet stretches, a failsafe that flies straight home would lose the link, "
            "meet an obstacle or leave the map."
        )
    _render(
        path,
        request,
        route,
        data=data,
        notes=map_notes + route_notes,
        verdict=verdict_of(route),
        headlines=route_headlines(route) + flight_headlines(route),
        speed_m_s=flight_of(route).options.speed_m_s,
        track=track,
        stations=map_data.stations,
    )


def write_no_route_report(request: RouteRequest, error: NoRouteError, path: Path) -> None:
    """Write the report on why there is no route."""
    side = _pixels_a_side(request)
    regions = regions_of(request, side)
    data, notes = _map_data(request, Viewport.of(request.airspace.map_data.grid, side))
    data["regions"] = regions_data(regions)
    notes.append("A region is all that an end reaches without entering a closed cell.")
    if len(request.airspace.layers) > 1:
        notes.append("Regions cover what is reached at any height.")
    verdict, headlines = verdict_of(error), no_route_headlines(error, regions)
    _render(path, request, None, data=data, notes=notes, verdict=verdict, headlines=headlines)


def _height_bands(request: RouteRequest) -> list[range]:
    """Return the layers in use, grouped into the bands of heights that the reader chooses from."""
    count = len(request.airspace.layers)
    groups = np.array_split(np.arange(count), min(count, _MAX_BANDS))
    return [range(group[0], group[-1] + 1) for group in groups]


def _pixels_a_side(request: RouteRequest) -> int:
    """Share the pixels among the bands, and one more that shows all heights together."""
    count = len(_height_bands(request))
    return int((_MAX_PIXELS / (count + (count > 1))) ** 0.5)


def _map_data(request: RouteRequest, viewport: Viewport) -> tuple[Json, list[str]]:
    """Return what the report draws under the route, and notes on what it leaves out."""
    airspace, map_data = request.airspace, request.airspace.map_data
    heights_m, notes = airspace.blocks.heights_m, viewport.caveats()
    overviews = {band: overview_of(airspace, viewport, band) for band in _height_bands(request)}
    if len(overviews) > 1:
        overviews = {range(len(heights_m)): reduce(Overview.merged, overviews.values())} | overviews
        notes.append(
            "Where heights are shown together, the signal is the weakest of them, and a partly "
            "closed cell is open at some."
        )
    relief = relief_of(map_data, viewport)
    bands = [
        raster_data(viewport, overview, request.threshold, relief)
        | {
            "name": style.heights_text(heights_m[band.start : band.stop]),
            "isPooled": viewport.step > 1 or len(band) > 1,
        }
        for band, overview in overviews.items()
    ]
    colours = colour_range([overview.signal for overview in overviews.values()])
    scene, scene_notes = scene_data(airspace, viewport, _MAX_OUTLINE_VERTICES)
    data = {
        "facts": facts_data(map_data, viewport, colours),
        "bands": bands,
        "scene": scene,
        "start": request.start,
        "goal": request.goal,
    }
    return data, notes + scene_notes


def _render(path: Path, request: RouteRequest, route: Route | None, **values: object) -> None:
    """Fill in assets/report.html, which escapes every value that it does not mark as safe."""
    jinja = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    jinja.filters.update(label=style.label, tenths="{:,.1f}".format)
    compact = {"allow_nan": False, "ensure_ascii": False, "separators": (",", ":")}
    jinja.policies["json.dumps_kwargs"] = compact
    map_data = request.airspace.map_data
    scripts = list(map(_text_of, _SCRIPTS))
    html = jinja.from_string(_text_of(_ASSETS / "report.html")).render(
        values,
        route=route,
        map_name=map_data.name,
        heights=style.heights_text(request.airspace.blocks.heights_m),
        unit=style.unit_symbol(map_data.unit),
        request_rows=_request_rows(request, route),
        credit=style.credits_of(map_data),
        css="\n".join(map(_text_of, _STYLES)),
        scripts=scripts,
        script_hashes=map(_csp_hash, scripts),
        leaflet_licence=_text_of(DRAWING / "leaflet/LICENSE"),
    )
    # As bytes: Windows would otherwise change the line ends.
    path.write_bytes(html.encode())


def _text_of(path: Path) -> str:
    return path.read_text(encoding="utf-8")


def _csp_hash(script: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()}'"


def _request_rows(request: RouteRequest, route: Route | None) -> list[tuple[str, str]]:
    """Return what was asked for, and on which map, as labelled lines."""
    map_data, options = request.airspace.map_data, request.airspace.options
    rows = []
    for name, end in (("Start", request.start), ("Goal", request.goal)):
        text = f"x {end.x_m:.1f}, y {end.y_m:.1f}, height {end.height_m:g} m"
        if map_data.crs:
            lat, lon = to_latlon(map_data.crs, end.x_m, end.y_m)
            text += f" ({lat:.6f}, {lon:.6f})"
        rows.append((name, text))
    rows += [
        ("Threshold", f"{number(request.threshold)} ({map_data.unit})"),
        ("Height", f"{style.heights_text(request.airspace.blocks.heights_m)} above ground"),
        ("Clearance", f"{options.clearance_m:g} m" if options.clearance_m else "none"),
        ("Corner cutting", "allowed" if options.corner_cutting else "not allowed"),
        ("No-fly zones", f"{len(options.zones):,}" if options.zones else "none"),
        ("Grouping", f"κ = {options.kappa}"),
        ("Map", style.size_text(map_data)),
    ]
    ground_m = map_data.terrain and map_data.terrain.range_m
    optional = {
        "Failed stations": style.stations_text(map_data, options.without),
        "Masts in reach": options.min_stations > 1 and f"at least {options.min_stations}",
        "Bounds": options.bounds_m
        and "x {0:.1f} to {2:.1f}, y {1:.1f} to {3:.1f} m".format(*options.bounds_m),
        "Ground": ground_m and "{:,.0f} to {:,.0f} m above the sea".format(*ground_m),
    }
    rows += [(name, text) for name, text in optional.items() if text]
    if map_data.stored_hash:
        rows.append(("Map hash", map_data.stored_hash[:16]))
    if route:
        rows.append(("Speed", f"{flight_of(route).options.speed_m_s:g} m/s"))
        rows.append(("Found by", f"{_ENGINES[route.engine]}; verified"))
    return rows
