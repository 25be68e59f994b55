"""What all figures are made of: panels that show a map, and the title, legend and notes."""

import math
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from matplotlib import font_manager, patheffects
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.patches import PathPatch, Rectangle
from matplotlib.path import Path as Shape
from matplotlib.text import Text
from matplotlib.transforms import Bbox
from numpy.typing import NDArray

from planner.report import style
from planner.report.outlines import Footprint, Mast
from planner.report.overview import Relief, Viewport

PIXELS = 800  # The most along the side of a figure's only map.
MAX_NAMES = 40  # With more masts or zones than this in view, none is named.
_HALO = [patheffects.withStroke(linewidth=2.5, foreground="white")]

_DPI = 150
_MAX_DPI = 600
# Fonts that are common on some system and have the scripts that Matplotlib's own font lacks.
_WIDE_FONTS = (
    "Noto Sans CJK JP",
    "Noto Sans CJK SC",
    "WenQuanYi Zen Hei",
    "Arial Unicode MS",
    "Hiragino Sans",
    "Microsoft YaHei",
    "Malgun Gothic",
)


def map_panels(viewport: Viewport, count: int = 1) -> tuple[Figure, list[Axes]]:
    """Return a figure with `count` maps of a viewport, in metres on equal axes."""
    west, south, east, north = viewport.bounds_m
    longest = max(east - west, north - south)
    # A margin keeps the axes off the outer cells, and a narrow map gets room for its labels.
    x_pad, y_pad = (max(longest / 60, (longest / 4 - s) / 2) for s in (east - west, north - south))
    aspect = (north - south + 2 * y_pad) / (east - west + 2 * x_pad)
    columns = 2 if count == 4 else min(count, 3)
    rows = math.ceil(count / columns)
    side_in = 6.2 if count == 1 else 3.6
    width_in, height_in = side_in * min(1, 1 / aspect), side_in * min(1, aspect)
    size_in = (max(columns * width_in + 2.2, 7.0), rows * (height_in + 0.3) + 1.5)
    figure = Figure(figsize=size_in, dpi=_DPI, layout="compressed")
    panels = [figure.add_subplot(rows, columns, n + 1) for n in range(count)]
    for n, axes in enumerate(panels):
        axes.set(xlim=(west - x_pad, east + x_pad), ylim=(south - y_pad, north + y_pad), aspect=1)
        axes.grid(visible=False)
        axes.ticklabel_format(style="plain", useOffset=False)
        axes.locator_params(nbins=6 if count == 1 else 4)
        if n + columns >= count:
            axes.set_xlabel("x, east (m)")
        if n % columns == 0:
            axes.set_ylabel("y, north (m)")
        else:
            axes.tick_params(labelleft=False)
    return figure, panels


def show_pixels(axes: Axes, viewport: Viewport, pixels: NDArray[Any], **looks: Any) -> AxesImage:
    """Draw a viewport's pixels with sharp edges, cut to its window."""
    west, south, east, north = viewport.bounds_m
    rows, columns = viewport.shape
    extent = (west, west + columns * viewport.pixel_m, south, south + rows * viewport.pixel_m)
    image = axes.imshow(
        pixels, origin="lower", extent=extent, interpolation="none", aspect="equal", **looks
    )
    window = Rectangle((west, south), east - west, north - south, transform=axes.transData)
    image.set_clip_path(window)
    return image


def shape_of(*footprints: Footprint) -> Shape:
    """Return footprints as one shape."""
    rings = (Shape(ring, closed=True) for footprint in footprints for ring in footprint.rings)
    return Shape.make_compound_path(*rings)


def show_footprints(axes: Axes, footprints: Sequence[Footprint], **looks: Any) -> list[Artist]:
    """Draw footprints in one style, and return their entry for the legend, if there are any."""
    return [axes.add_artist(PathPatch(shape_of(*footprints), **looks))] if footprints else []


def show_relief(axes: Axes, viewport: Viewport, relief: Relief | None) -> None:
    """Shade what is drawn so far: darker where the ground faces away from the light."""
    if relief is not None:
        is_lit = relief.light > 1
        veil = np.dstack([is_lit, is_lit, is_lit, np.abs(relief.light - 1)])
        show_pixels(axes, viewport, (veil * 255).round().astype(np.uint8))


def show_masts(axes: Axes, masts: Sequence[Mast]) -> list[Artist]:
    """Mark the masts in view, name those that have room, and return the legend's entries."""
    (west, east), (south, north) = axes.get_xlim(), axes.get_ylim()
    in_view = [
        (mast, place)
        for mast in masts
        if (place := mast.place) and west <= place[0] <= east and south <= place[1] <= north
    ]
    are_few = len(in_view) <= MAX_NAMES
    named: list[Bbox] = []
    letter_m = max(east - west, north - south) / 75  # About the width of a letter.
    for mast, place in in_view if are_few else ():
        is_east, name = place[0] > (west + east) / 2, style.label(mast.name, 20)
        width_m = (len(name) + 1) * letter_m
        box = Bbox.from_bounds(place[0] - width_m * is_east, place[1], width_m, 2 * letter_m)
        if any(box.overlaps(other) for other in named):
            continue
        named.append(box)
        axes.annotate(
            name,
            place,
            xytext=(-5 if is_east else 5, 4),
            textcoords="offset points",
            ha="right" if is_east else "left",
            color=style.INK,
            fontsize=9,
            path_effects=_HALO,
            zorder=6,
        )
    legend: list[Artist] = []
    for has_failed, marker, size, colour, name in (
        (False, "^", 9 if are_few else 4, style.INK, "Mast"),
        (True, "X", 10, style.VERMILION, "Failed mast"),
    ):
        if places := [place for mast, place in in_view if mast.has_failed == has_failed]:
            looks: dict[str, Any] = {"ms": size, "mew": size / 9, "mfc": colour, "mec": "white"}
            legend += axes.plot(*np.array(places).T, marker, label=name, zorder=5, **looks)
    return legend


def save(
    figure: Figure,
    file: Path | BinaryIO,
    *,
    title: str,
    legend: Sequence[Artist] = (),
    notes: Sequence[str] = (),
) -> None:
    """Add a title, and a legend and notes underneath, and write the figure.

    A path's suffix names the format. An open file gets a PNG.
    """
    width_in, height_in = figure.get_size_inches()
    figure.suptitle(
        "\n".join(textwrap.fill(line, int(width_in * 10)) for line in title.split("\n"))
    )
    footer = textwrap.fill(" ".join(notes), int(width_in * 16))
    entry_in = 0.65 + 0.072 * max((len(str(entry.get_label())) for entry in legend), default=0)
    columns = max(min(len(legend), int(width_in / entry_in), 4), 1)
    notes_in = 0.15 * len(footer.splitlines()) + 0.08
    legend_in = 0.23 * math.ceil(len(legend) / columns) + 0.1 if legend else 0
    figure.set_size_inches(width_in, height_in := height_in + notes_in + legend_in - 0.4)
    figure.text(0.5, 0.06 / height_in, footer, ha="center", va="bottom", fontsize=8, alpha=0.75)
    if legend:
        place = (0.5, notes_in / height_in)
        figure.legend(
            handles=legend,
            loc="lower center",
            bbox_to_anchor=place,
            ncols=columns,
            frameon=False,
            fontsize=9,
            borderaxespad=0,
        )
    bottom = (notes_in + legend_in) / height_in
    figure.set_layout_engine("compressed", rect=(0, bottom, 1, 1 - bottom))
    for text in figure.findobj(Text):
        _make_plain(text)
    file_format = file.suffix[1:].lower() if isinstance(file, Path) else "png"
    figure.savefig(file, format=file_format, dpi=_dpi_for(figure))


def _make_plain(text: Text) -> None:
    """Show a text as it is written, spelling out the characters that no font here has."""
    if not text.get_text():
        return
    text.set(parse_math=False, usetex=False)
    missing = _lacking(text.get_fontproperties(), set(text.get_text()) - {"\n"})
    if not missing:
        return
    installed = font_manager.get_font_names()
    for family in ("DejaVu Sans", *_WIDE_FONTS):
        if missing and family in installed:
            font = text.get_fontproperties().copy()
            font.set_family(family)
            missing = _lacking(font, missing)
            text.set_fontfamily([*text.get_fontfamily(), family])
    text.set_text("".join(f"[{ord(c):X}]" if c in missing else c for c in text.get_text()))


def _lacking(font: font_manager.FontProperties, characters: set[str]) -> set[str]:
    face = font_manager.get_font(font_manager.findfont(font))
    return {c for c in characters if not face.get_char_index(ord(c))}


def _dpi_for(figure: Figure) -> int:
    """Return a resolution at which every pixel of every map gets a dot of its own."""
    images = [image for axes in figure.axes for image in axes.images]
    if not any(max(image.get_size()) > 200 for image in images):
        return _DPI
    figure.draw_without_rendering()
    needed = max(image.get_size()[1] / image.get_window_extent().width for image in images)
    return min(max(math.ceil(1.05 * needed * figure.dpi), _DPI), _MAX_DPI)
