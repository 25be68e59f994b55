"""From a file's altitudes to true heights above the ground, and the layers that they count in."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from planner.airspace.options import AirspaceOptions
from planner.common import progress
from planner.common.errors import InputError
from planner.common.options import option
from planner.common.wording import number, numbers
from planner.formats.routes.raw_route import Datum, RawRoute
from planner.maps.map_data import MapData
from planner.maps.precision import Floats, Ints, Mask
from planner.missions.ground_profile import cut_at_heights

ROUNDING_M = 0.0501  # What one decimal can be out by.
FLOWN_TOLERANCE_M = 3.0  # How well a real flight holds its height.

_SAME_GROUND_M = 1.0
_SAME_DATUM_M = 15.0  # More than an elevation model is usually out by.


class Heights(NamedTuple):
    """Each point's height and its altitude, which are NaN where they cannot be known.

    The leg to a point that `follows` keeps to the ground. Any other is straight in space.
    """

    heights_m: Floats
    altitudes_m: Floats
    follows: Mask


def true_heights(
    route: RawRoute, places: Floats, map_data: MapData, options: AirspaceOptions
) -> Heights:
    """Return the heights of a route whose points lie at `places`, which are rows of x and y."""
    datums = np.broadcast_to(np.asarray(route.datums), len(places))
    if route.altitudes_m is None:
        given_m = np.full(len(places), _only_height_m(route.source, map_data, options))
        datums = np.full(len(places), Datum.GROUND)
    else:
        given_m = route.altitudes_m
    if map_data.terrain is None:
        heights_m = _kept_level(_on_flat_ground(route, given_m, datums, options), datums)
        return Heights(heights_m, heights_m, np.zeros(len(places), bool))
    ground_m = map_data.terrain.at(*places.T)
    sea_m = _sea_m(route, float(ground_m[0]), options) if Datum.SEA in datums else 0.0
    if Datum.HOME in datums and np.isnan(ground_m[0]):
        progress.warn(f"The ground at the home of {route.source} is unknown, and so is its height.")
    zero_m = np.select([datums == Datum.HOME, datums == Datum.SEA], [ground_m[0], sea_m], ground_m)
    altitudes_m = _kept_level(zero_m + given_m, datums)
    heights_m = np.where(datums <= Datum.GROUND_AT_POINT, given_m, altitudes_m - ground_m)
    return Heights(heights_m, altitudes_m, datums == Datum.GROUND)


@dataclass(frozen=True)
class Layers:
    """The layers that a route may count in. `are_chosen` if the caller named them."""

    heights_m: Floats
    are_chosen: bool
    tolerance_at: Callable[[float], float]

    @classmethod
    def of(cls, map_data: MapData, options: AirspaceOptions, *, is_flown: bool) -> "Layers":
        """Return the chosen layers, or else all of the map's."""
        are_chosen = options.height_m is not None or options.height_range_m is not None
        layers = options.layers(map_data) if are_chosen else range(len(map_data.heights_m))
        least_m = FLOWN_TOLERANCE_M if is_flown else 0
        return cls(
            np.array(map_data.heights_m[layers.start : layers.stop]),
            are_chosen,
            lambda height_m: max(options.tolerance_at(height_m, map_data), least_m),
        )

    def reach_m(self, layer_m: float) -> float:
        """Return how far from a layer a point still counts in it."""
        return self.tolerance_at(layer_m) or ROUNDING_M

    def ranges_m(self, heights_m: Floats) -> list[tuple[float, float]]:
        """Return the ranges of layers in which a route may be judged.

        The last counts each point in the nearest layer. Before it comes the layer that the route
        begins in, if all of the route stays within the tolerance of that layer.
        """
        low_m, high_m = float(heights_m.min()), float(heights_m.max())
        whole = self.heights_m[[0, -1]].tolist() if self.are_chosen else self._cover(low_m, high_m)
        level_m = self._nearest_m(heights_m[0])
        is_level = max(level_m - low_m, high_m - level_m) < self.tolerance_at(level_m)
        return list(dict.fromkeys([(level_m, level_m)] * is_level + [(whole[0], whole[1])]))

    def cut(self, rows: Floats, ranges_m: list[tuple[float, float]]) -> Floats:
        """Add a row wherever a leg enters a range, its tolerance or the ground."""
        edges_m = {0.0}
        for low_m, high_m in ranges_m:
            edges_m |= {low_m, low_m - self.tolerance_at(low_m)}
            edges_m |= {high_m, high_m + self.tolerance_at(high_m)}
        return cut_at_heights(rows, np.array(sorted(edges_m)))

    def counted_in(
        self, points: Floats, range_m: tuple[float, float], options: AirspaceOptions
    ) -> tuple[Floats, AirspaceOptions]:
        """Move the points that are near enough into a range, and return the options for it."""
        low_m, high_m = range_m
        heights_m = points[:, 2]
        is_near = (heights_m >= low_m - self.reach_m(low_m)) & (
            heights_m <= high_m + self.reach_m(high_m)
        )
        heights_m = np.where(is_near, np.clip(heights_m, low_m, high_m), heights_m)
        options = replace(options, height_m=None, height_range_m=range_m)
        return np.column_stack([points[:, :2], heights_m]), options

    def _nearest_m(self, height_m: float) -> float:
        return float(self.heights_m[np.abs(self.heights_m - height_m).argmin()])

    def _cover(self, low_m: float, high_m: float) -> list[float]:
        """Return the narrowest range that holds two heights, as far as any does."""
        low_m, high_m = (
            nearest_m if abs(nearest_m - each) <= self.reach_m(nearest_m) else each
            for each, nearest_m in ((each, self._nearest_m(each)) for each in (low_m, high_m))
        )
        first = max(int(np.searchsorted(self.heights_m, low_m, side="right")) - 1, 0)
        last = min(int(np.searchsorted(self.heights_m, high_m)), len(self.heights_m) - 1)
        return list(self.heights_m[[first, last]].tolist())


def _only_height_m(source: str, map_data: MapData, options: AirspaceOptions) -> float:
    if options.height_m is None and len(map_data.heights_m) > 1:
        raise InputError(
            f"{source} has no heights, and the map has several: "
            f"{numbers(map_data.heights_m)} m. Choose one with {option('height_m')}."
        )
    height_m = map_data.heights_m[map_data.layer_at(options.height_m)]
    if options.height_m is None:
        progress.note(f"{source} has no heights, so it is checked at {number(height_m)} m.")
    return height_m


def _kept_level(values_m: Floats, datums: Ints) -> Floats:
    """Give each point that keeps its altitude that of the point before it."""
    own = np.where(datums == Datum.POINT_BEFORE, 0, np.arange(len(datums)))
    return values_m[np.maximum.accumulate(own)]


def _on_flat_ground(
    route: RawRoute, given_m: Floats, datums: Ints, options: AirspaceOptions
) -> Floats:
    source, elevation_m = route.source, options.ground_elevation_m
    height, elevation = option("height_m"), option("ground_elevation_m")
    is_absolute = datums == Datum.SEA
    if route.heights_m is not None:
        is_told = ~np.isnan(route.heights_m) & (datums != Datum.POINT_BEFORE)
        given_m, is_absolute = np.where(is_told, route.heights_m, given_m), is_absolute & ~is_told
    ground_m = route.ground_m if elevation_m is None else elevation_m
    if ground_m and route.ground_m and abs(ground_m - route.ground_m) > _SAME_GROUND_M:
        progress.warn(
            f"{source} has the ground at {route.ground_m:g} m, and {elevation} at "
            f"{ground_m:g} m. Any heights relative to home are taken as above the ground."
        )
    if not is_absolute.any():
        return given_m
    if route.is_datum_unsure and elevation_m is None:
        progress.note(
            f"The altitudes in {source} are read as above the ground. With {elevation} they would "
            "be above sea level."
        )
        return given_m
    if ground_m is not None:
        if route.is_datum_unsure:
            progress.note(f"The altitudes in {source} are read as above sea level.")
        if ground_m and elevation_m is None:
            progress.note(f"The ground is taken as {ground_m:g} m above sea level, as in {source}.")
        return np.where(is_absolute, given_m - ground_m, given_m)
    datum = "the WGS 84 ellipsoid" if route.on_ellipsoid else "sea level"
    if options.height_m is None:
        raise InputError(
            f"The altitudes in {source} are above {datum}, and the map's heights are "
            f"above the ground. Give {elevation}, the ground's height above {datum} (0 if "
            f"they are really above the ground), or {height} to check it at one height."
        )
    progress.warn(
        f"The altitudes in {source}, {given_m[is_absolute].min():g} to "
        f"{given_m[is_absolute].max():g} m above {datum}, are replaced by {height}. "
        f"Give {elevation} to check them."
    )
    return np.where(is_absolute, options.height_m, given_m)


def _sea_m(route: RawRoute, home_m: float, options: AirspaceOptions) -> float:
    """Return the terrain's altitude of what the file's absolute altitudes are measured from."""
    source, elevation = route.source, option("ground_elevation_m")
    if route.on_ellipsoid:
        if options.ground_elevation_m is None:
            raise InputError(
                f"The altitudes in {source} are above the WGS 84 ellipsoid, which lies up to 100 m "
                f"from the sea. Give {elevation}, the height above it of the ground at the first "
                f"point: {home_m:.1f} if they are really measured as the terrain is."
            )
        return home_m - options.ground_elevation_m
    if route.is_datum_unsure:
        progress.note(
            f"The altitudes in {source} are read as above the sea. If they are above the ground, "
            f"give {option('columns', {'height': 'NAME'})}."
        )
    if options.ground_elevation_m is not None:
        progress.note(f"{elevation} does not move the altitudes in {source}: the map has terrain.")
    if route.ground_m and abs(route.ground_m - home_m) > _SAME_DATUM_M:
        progress.warn(
            f"{source} has home at {route.ground_m:g} m, where the terrain is at {home_m:.0f} m. "
            "One of them may be above the ellipsoid; the heights are then out by the difference."
        )
    return 0.0
