"""Figures of a map: its signal, and its layout of masts, buildings and ground."""

import io
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO, Literal

import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from planner.common.errors import InputError
from planner.common.files import PathLike, written_whole
from planner.common.names import unknown_name
from planner.common.options import as_choice, as_flag, as_names, as_number, as_path, option, refusal
from planner.common.wording import counted, number
from planner.maps.map_data import MapData
from planner.maps.radio_map import RadioMap, data_of
from planner.maps.station import Station
from planner.report import style
from planner.report.figures.panels import (
    PIXELS,
    map_panels,
    save,
    shape_of,
    show_footprints,
    show_masts,
    show_pixels,
    show_relief,
)
from planner.report.outlines import footprints_of, masts_of
from planner.report.overview import Relief, Viewport, colour_range, relief_of, weakest_signal

_VIEWS: tuple[Literal["signal", "layout"], ...] = ("signal", "layout")
_MAX_PANELS = 6
_NO_DATA = "#d9d9d9"
_GROUND = ("#a9cba0", "#e4e0a8", "#d0a97a", "#a98668", "#f5f2ee")


def draw_map(
    radio_map: RadioMap,
    path: PathLike,
    *,
    view: Literal["signal", "layout"] = "signal",
    station: str | None = None,
    height_m: float | None = None,
    overwrite: bool = False,
) -> None:
    """Write a figure of a map, whole or not at all.

    Parameters
    ----------
    radio_map : RadioMap
        The map to draw.
    path : str or path
        The file to write. Its suffix names the format: .png, .svg or .pdf.
    view : {"signal", "layout"}
        Whether to show the signal, or the masts, the buildings and the ground.
    station : str, optional
        The station whose signal is shown. By default each cell shows its best server.
    height_m : float, optional
        The height to show, in metres above ground. By default up to six heights stand side by
        side, and for one station they are cut to the part of the map that it covers.
    overwrite : bool
        Whether to replace a file that exists.

    Raises
    ------
    InputError
        If the file cannot be written, or the map lacks the station, the height or a layout.

    Examples
    --------
    >>> radio_map = planner.RadioMap.from_array([[-70, -95]], unit="dbm", cell_size_m=10)
    >>> planner.draw_map(radio_map, "map.png")
    """
    map_data, path = data_of(radio_map), as_path(path, "path")
    check_figure(path)
    view = as_choice(view, "view", _VIEWS)
    height_m = None if height_m is None else as_number(height_m, "height_m", unit="m")
    if len(names := as_names(station, "station")) > 1:
        raise refusal("station", "one name", station)
    if view == "layout" and (names or height_m is not None):
        raise InputError(
            f"{option('view', 'layout')} shows every mast and building; "
            f"drop {option('station')} and {option('height_m')}."
        )
    with written_whole(path, overwrite=as_flag(overwrite, "overwrite")) as draft:
        if view == "layout":
            _draw_layout(map_data, draft)
        else:
            _draw_signal(map_data, names[0] if names else None, height_m, draft)


def map_png(map_data: MapData) -> bytes:
    """Return the figure that a notebook shows for a map."""
    _draw_signal(map_data, None, None, file := io.BytesIO())
    return file.getvalue()


def check_figure(path: Path) -> None:
    """Refuse a file name that is not a figure's."""
    if path.suffix.lower() not in style.FIGURE_SUFFIXES:
        raise InputError(
            f"Cannot draw a map as {path.name}: end the name in {', '.join(style.FIGURE_SUFFIXES)}."
        )


def _draw_signal(
    map_data: MapData, name: str | None, height_m: float | None, file: Path | BinaryIO
) -> None:
    count = len(map_data.heights_m)
    layers = np.linspace(0, count - 1, min(count, _MAX_PANELS)).round().astype(int).tolist()
    notes = []
    if height_m is not None:
        layers = [map_data.layer_at(height_m)]
    elif count > len(layers):
        notes.append(f"{len(layers)} of the map's {count} heights are shown.")
    subject, window = f"best of {counted(len(map_data.stations), 'station')}", None
    if name is not None:
        station = _station_named(map_data, name)
        if map_data.strongest:
            notes.append("This map keeps a station only where it is among the strongest.")
        map_data = replace(map_data, stations=(station,), strongest=None, stored_hash=None)
        _, rows, columns = station.shape
        if len(layers) > 1 and station.signal_range:
            window = (
                slice(station.row, station.row + rows),
                slice(station.column, station.column + columns),
            )
    if len(map_data.stations) == 1:
        subject = f"station {style.label(map_data.stations[0].name)}"

    viewport = Viewport.of(map_data.grid, PIXELS // min(len(layers), 2), window)
    signals = [weakest_signal(map_data, layer, viewport) for layer in layers]
    low, high = colour_range(signals)
    relief, masts = relief_of(map_data, viewport), masts_of(map_data)
    has_ground = relief is not None and name is None and len(layers) < _MAX_PANELS
    colours = colormaps["viridis"].with_extremes(bad=_NO_DATA)
    figure, panels = map_panels(viewport, len(layers) + has_ground)
    legend: dict[object, Artist] = {}
    for axes, layer, signal in zip(panels, layers, signals, strict=False):
        image = show_pixels(axes, viewport, signal, cmap=colours, vmin=low, vmax=high)
        show_relief(axes, viewport, relief)
        height_m = map_data.heights_m[layer]
        axes.set_title(f"{number(height_m)} m above ground", fontsize=10)
        tall = footprints_of(map_data.standing_buildings, viewport, height_m)
        entries = show_footprints(
            axes, tall, fc="white", ec=style.INK, lw=0.5, label="Building that reaches this height"
        )
        legend |= {each.get_label(): each for each in entries + show_masts(axes, masts)}
        if np.isnan(signal).any():
            legend["No data"] = Patch(fc=_NO_DATA, label="No data")
    if not all(np.isnan(signal).all() for signal in signals):
        extend = "min" if any((signal < low).any() for signal in signals) else "neither"
        figure.colorbar(image, ax=panels, label=style.signal_label(map_data.unit), extend=extend)
    if relief and has_ground:
        panels[-1].set_title("The ground", fontsize=10)
        _show_ground(figure, panels, viewport, relief)
    save(
        figure,
        file,
        title=f"{style.label(map_data.name)}: {subject}",
        legend=list(legend.values()),
        notes=[*notes, *viewport.caveats(), *style.credits_of(map_data)],
    )


def _show_ground(figure: Figure, panels: list[Axes], viewport: Viewport, relief: Relief) -> None:
    """Draw the shaded ground in the last panel, with its scale beside them all."""
    colours = LinearSegmentedColormap.from_list("ground", _GROUND).with_extremes(bad=_NO_DATA)
    image = show_pixels(panels[-1], viewport, relief.ground_m, cmap=colours)
    show_relief(panels[-1], viewport, relief)
    figure.colorbar(image, ax=panels, label="Ground (m above the sea)")


def _station_named(map_data: MapData, name: str) -> Station:
    for station in map_data.stations:
        if station.name == name:
            return station
    raise unknown_name("station", name, map_data.station_names, "station of this map")


def _draw_layout(map_data: MapData, path: Path) -> None:
    masts = masts_of(map_data)
    places = [mast.place for mast in masts if mast.place]
    if not (places or map_data.buildings or map_data.terrain):
        raise InputError(
            "This map does not hold masts or buildings, so it has no layout to draw. "
            f"Leave out {option('view')} to draw its signal."
        )
    viewport = Viewport.of(map_data.grid, PIXELS)
    figure, (axes,) = map_panels(viewport)
    if relief := relief_of(map_data, viewport):
        _show_ground(figure, [axes], viewport, relief)
    # Low buildings first, so that a tower shows on its podium.
    footprints = footprints_of(map_data.buildings, viewport)
    footprints.sort(key=lambda footprint: footprint.obstacle.height_m)
    if footprints:
        shapes = list(map(shape_of, footprints))
        heights_m = [footprint.obstacle.height_m for footprint in footprints]
        buildings = PathCollection(
            shapes, array=heights_m, cmap="cividis_r", edgecolors=style.INK, linewidths=0.3
        )
        buildings.set_clim(0, max(*heights_m, 1))
        axes.add_collection(buildings, autolim=False)
        figure.colorbar(buildings, ax=axes, label="Building height (m)")
    legend = show_masts(axes, masts)
    off_map = sum(map_data.grid.cell_at(*place) is None for place in places)
    contents = f"{counted(len(places), 'mast')}, {counted(len(map_data.buildings), 'building')}"
    notes = [f"Off the map: {counted(off_map, 'mast')}."] if off_map else []
    save(
        figure,
        path,
        title=f"{style.label(map_data.name)}: {contents}",
        legend=legend,
        notes=[*notes, *style.credits_of(map_data)],
    )
