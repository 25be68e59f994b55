"""Figures of results: routes over the feasible cells, no route, and length against threshold."""

import io
from collections.abc import Mapping, Sequence
from itertools import cycle
from pathlib import Path
from typing import BinaryIO

import numpy as np
from matplotlib import patheffects
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from numpy.typing import NDArray

from planner.common.errors import InputError, NoRouteError
from planner.maps.units import db_per
from planner.missions.flight import points_of
from planner.report import style
from planner.report.figures.panels import (
    MAX_NAMES,
    PIXELS,
    map_panels,
    save,
    show_footprints,
    show_masts,
    show_pixels,
    show_relief,
)
from planner.report.outlines import (
    buildings_of,
    footprints_of,
    line_of,
    masts_of,
    stretch_of,
    thinned,
)
from planner.report.overview import State, Viewport, overview_of, relief_of, state_names
from planner.report.reachable import REGION_LOOKS, regions_of
from planner.routes.results import SweepRow
from planner.routes.route import Route, RouteRequest, trace_of
from planner.verifier.verdict import verified_again

# Lines differ in dashes and markers as well as in colour, so they survive a grey print.
_LINES = (
    (style.BLUE, "-", "o"),
    (style.VERMILION, "--", "s"),
    (style.GREEN, "-.", "^"),
    (style.PURPLE, ":", "D"),
    (style.INK, (0, (6, 1, 1, 1, 1, 1)), "v"),
)
_STATE_COLOURS = {
    State.OPEN: "#ffffff",
    State.PARTLY_CLOSED: "#c5c9cf",
    State.BLOCKED: "#e6bdd4",
    State.WEAK: "#8b929c",
    State.NO_DATA: "#474c54",
}
_CASING = [patheffects.withStroke(linewidth=3.6, foreground="white")]
_MAX_VERTICES = 50_000
_MAX_GAPS = 2_000
_BREAK = np.full((1, 2), np.nan)


def route_png(route: Route) -> bytes:
    """Return the figure that a notebook shows for a route."""
    draw_routes([verified_again(route)], file := io.BytesIO())
    return file.getvalue()


def draw_routes(routes: Sequence[Route], file: Path | BinaryIO) -> None:
    """Draw routes on one map, over the cells that are feasible for the first."""
    requests = [trace_of(route).request for route in routes]
    map_data = requests[0].airspace.map_data
    if any(request.airspace.map_data.grid != map_data.grid for request in requests):
        raise InputError("Routes in one figure must be on one map; draw each map's by itself.")
    lines = [points_of(route.waypoints) for route in routes]
    viewport = Viewport.around(map_data.grid, PIXELS, np.vstack(lines))
    figure, (axes,) = map_panels(viewport)
    backdrop = _show_cells(axes, requests[0], viewport)
    backdrop += _show_features(axes, requests[0], viewport)

    legend: list[Artist] = []
    are_alike = len(set(map(_conditions, requests))) == 1
    for route, request, points, (colour, dashes, _) in zip(routes, requests, lines, cycle(_LINES)):
        conditions = "" if are_alike else f", {_conditions(request)}"
        legend += axes.plot(
            *thinned(points[:, :2], _MAX_VERTICES).T,
            color=colour,
            ls=dashes,
            lw=2,
            path_effects=_CASING,
            label=f"κ = {route.kappa}{conditions}: {route.length_m:,.1f} m",
            zorder=7,
        )
    legend = legend if len(legend) <= len(_LINES) else []
    legend += _show_gaps(axes, routes) + _show_ends(axes, requests, "Start", "Goal")
    subject = "route" if len(routes) == 1 else f"{len(routes):,} routes"
    subject += " at" if are_alike else " over the cells at"
    _save_with_request(figure, file, requests[0], viewport, subject, "", legend + backdrop)


def draw_no_route(request: RouteRequest, error: NoRouteError, path: Path) -> None:
    """Draw what each end can reach and where the two regions come nearest, and give the limit."""
    map_data = request.airspace.map_data
    regions = regions_of(request, PIXELS)
    viewport = Viewport.of(map_data.grid, PIXELS)
    figure, (axes,) = map_panels(viewport)
    backdrop = _show_cells(axes, request, viewport)
    # See-through, so that a pixel which is reached but partly closed still looks darker.
    legend = _show_classes(axes, regions.viewport, regions.pixels, REGION_LOOKS, opacity=0.55)
    backdrop += _show_features(axes, request, viewport)
    if separation := regions.separation:
        legend += axes.plot(
            *separation.ends[:, :2].T,
            color=style.INK,
            lw=2,
            path_effects=_CASING,
            marker="o",
            ms=3,
            label=f"Gap: {separation.text}",
            zorder=7,
        )
        # A ring, since a few cells are too short to see on a whole map.
        axes.plot(
            *separation.ends[:, :2].mean(axis=0), "o", ms=22, mfc="none", mec=style.INK, zorder=7
        )
    legend += _show_ends(
        axes,
        [request],
        "Start (closed)" if regions.is_start_closed else "Start",
        "Goal (closed)" if regions.is_goal_closed else "Goal",
    )
    limit = "\nNo threshold gives one"
    if error.limit is not None:
        limit = f"\nThe limit is {style.limit_text(error.limit, map_data.unit)}"
    _save_with_request(figure, path, request, viewport, "no route at", limit, legend + backdrop)


def draw_sweep(rows: Sequence[SweepRow], path: Path) -> None:
    """Draw length against threshold for each κ, with an upright line at its limit."""
    figure = Figure(figsize=(7.5, 5), layout="compressed")
    axes = figure.add_subplot()
    unit, legend = rows[0].unit, list[Artist]()
    for kappa, (colour, dashes, marker) in zip(sorted({row.kappa for row in rows}), cycle(_LINES)):
        own = sorted((row for row in rows if row.kappa == kappa), key=lambda row: row.threshold)
        limit = own[0].limit
        ending = "no route" if limit is None else f"limit {style.limit_text(limit, unit)}"
        legend += axes.plot(
            [row.threshold for row in own],
            [np.nan if row.length_m is None else row.length_m for row in own],
            color=colour,
            ls=dashes,
            marker=marker,
            ms=4,
            mfc="none",
            label=f"κ = {kappa}, {ending}",
        )
        if limit is not None:
            axes.axvline(limit, color=colour, ls=dashes, lw=0.8, alpha=0.7)
    axes.update_datalim([(row.threshold, 0) for row in rows], updatey=False)
    axes.autoscale_view()
    axes.set(xlabel=f"Threshold ({style.unit_symbol(unit) or unit})", ylabel="Route length (m)")
    axes.ticklabel_format(style="plain", useOffset=False)
    axes.grid(visible=True, alpha=0.3)
    if (sinr_db := rows[0].sinr_db) is not None:
        slope = db_per(unit)
        offset = sinr_db - slope * rows[0].threshold
        above = axes.secondary_xaxis(
            "top",
            functions=(
                lambda threshold: np.asarray(threshold) * slope + offset,
                lambda sinr: (np.asarray(sinr) - offset) / slope,
            ),
        )
        above.set_xlabel("Expected SINR (dB)")
    has_route = any(row.length_m is not None for row in rows)
    if not has_route:
        axes.set_yticks([])
    note = "Upright lines mark each limit." if has_route else "No threshold here gives a route."
    save(figure, path, title="Route length against threshold", legend=legend, notes=[note])


def _show_cells(axes: Axes, request: RouteRequest, viewport: Viewport) -> list[Artist]:
    airspace = request.airspace
    states = overview_of(airspace, viewport, range(len(airspace.layers))).states(request.threshold)
    names = state_names(airspace)
    looks = {state.value: (names[state], _STATE_COLOURS[state]) for state in State}
    return _show_classes(axes, viewport, states, looks)


def _show_classes(
    axes: Axes,
    viewport: Viewport,
    pixels: NDArray[np.uint8],
    looks: Mapping[int, tuple[str, str]],
    opacity: float = 1.0,
) -> list[Artist]:
    """Colour pixels by class, and return an entry for the legend for each class that occurs."""
    colours = np.zeros((max(looks) + 1, 4))
    for key, (_, colour) in looks.items():
        colours[key] = to_rgba(colour, opacity)
    show_pixels(axes, viewport, (colours * 255).round().astype(np.uint8)[pixels])
    return [
        Patch(fc=to_rgba(colour, opacity), ec="#777777", lw=0.5, label=name)
        for key, (name, colour) in looks.items()
        if (pixels == key).any()
    ]


def _show_features(axes: Axes, request: RouteRequest, viewport: Viewport) -> list[Artist]:
    """Draw the relief, the masts, the buildings that reach the heights in use, and the zones."""
    airspace = request.airspace
    map_data, options = airspace.map_data, airspace.options
    show_relief(axes, viewport, relief_of(map_data, viewport))
    zones = footprints_of(options.zones, viewport)
    in_the_way = [zone for zone in zones if options.reaches(zone.obstacle, map_data)]
    others = [zone for zone in zones if not options.reaches(zone.obstacle, map_data)]
    backing = {"fc": "white", "ec": "none", "alpha": 0.85, "pad": 1}
    for zone in zones if len(zones) <= MAX_NAMES else ():
        name = axes.text(*zone.middle, style.zone_label(zone.obstacle), bbox=backing, zorder=6)
        name.set(color=style.ZONE, fontsize=7, ha="center", va="center", in_layout=False)
    buildings = buildings_of(airspace, viewport)[0]
    zone_looks = {"fill": False, "ec": style.ZONE}
    return [
        *show_masts(axes, masts_of(map_data, options.without)),
        *show_footprints(axes, buildings, fill=False, ec=style.INK, lw=0.6, label="Building"),
        *show_footprints(axes, in_the_way, hatch="///", label="No-fly zone", **zone_looks),
        *show_footprints(axes, others, ls="--", label="Zone at other heights", **zone_looks),
    ]


def _show_gaps(axes: Axes, routes: Sequence[Route]) -> list[Artist]:
    """Draw the longest gaps of each route, as one line that rows of NaN break."""
    parts = []
    for route in (each for each in routes if each.gaps):
        line = line_of(route)
        for gap in sorted(route.gaps, key=lambda gap: -gap.length_m)[:_MAX_GAPS]:
            parts += [stretch_of(line, gap.along_m, gap.along_m + gap.length_m), _BREAK]
    if not parts:
        return []
    x_m, y_m = np.vstack(parts).T
    return [
        *axes.plot(x_m, y_m, c=style.ORANGE, lw=8, solid_capstyle="round", label="Gap", zorder=6.5)
    ]


def _show_ends(axes: Axes, requests: Sequence[RouteRequest], start: str, goal: str) -> list[Artist]:
    legend: list[Artist] = []
    for name, marker, size, ends in (
        (start, "o", 9, [request.start for request in requests]),
        (goal, "*", 15, [request.goal for request in requests]),
    ):
        x_m, y_m, _ = np.array(ends).T
        legend += axes.plot(
            x_m, y_m, marker, ms=size, mfc=style.YELLOW, mec=style.INK, label=name, zorder=8
        )
    return legend


def _conditions(request: RouteRequest) -> str:
    threshold = style.signal_text(request.threshold, request.airspace.map_data.unit)
    return f"{style.heights_text(request.airspace.blocks.heights_m)}, threshold {threshold}"


def _save_with_request(
    figure: Figure,
    file: Path | BinaryIO,
    request: RouteRequest,
    viewport: Viewport,
    subject: str,
    ending: str,
    legend: Sequence[Artist],
) -> None:
    map_data = request.airspace.map_data
    notes = viewport.caveats()
    if without := request.airspace.options.without:
        notes.append(f"Without {style.stations_text(map_data, without)}.")
    if map_data.terrain is not None:
        notes.append("Soft shading shows the hills, lit from the north-west.")
    if len(request.airspace.layers) > 1:
        notes.append("All heights are shown together: a partly closed cell is open at some.")
    save(
        figure,
        file,
        title=f"{style.label(map_data.name)}: {subject} {_conditions(request)}{ending}",
        legend=legend,
        notes=[*notes, *style.credits_of(map_data)],
    )
