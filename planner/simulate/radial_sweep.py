"""What the hills do to the links from one mast to every cell, found along rays from the mast.

Rays are traced over the elevation model's own samples, so no ridge is shaved. Each keeps the upper
convex hull of the ground that it has passed, which is all that Bullington's method needs of a
profile. A cell blends the diffraction parameter ν of the ray on either side of it. Which rays those
are depends on the mast and the cell alone, so a map can be cut into tiles in any way.

Rays are at most 10 to 60 m apart, by the elevation model's spacing. The errors lie at the edges of
shadows, where a single cell can be 10 dB or more out, and they grow for a drone below 30 m.

Each quarter of the compass has its own rays. In it, `along` is the distance from the mast on the
quarter's axis, `across` is that on the other axis, and a ray's `slope` is across / along.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from planner.common.compiling import compiled, unsigned
from planner.common.errors import InputError
from planner.maps.precision import Floats, Ints
from planner.maps.terrain import Terrain
from planner.simulate.diffraction import EARTH_RADIUS_M, wavelength_m
from planner.simulate.lookup_tables import diffraction_db

Samples = NDArray[np.float32]

# The widest gap between rays at a cell, in samples of the elevation model, and its bounds.
_GAP_SAMPLES, _GAPS_M = 4 / 3, (10.0, 60.0)
_FEWEST_RAYS = 32  # In an eighth of the compass.
_LONGEST_STEP_M = 45.0  # Along a ray. Coarser models are also sampled between their rows.
_CLEAR_NU = 1.5  # A link that is known to be clearer than this needs no exact ν.
_MAX_SCANNED = 12  # Level ground puts every point on the hull, so only some are tried.
_FIT_M = 10_000.0  # How far from the mast its projection is fitted.


@dataclass(frozen=True, eq=False)
class Hills:
    """The ground as the links from one antenna meet it.

    `cells` are the flat indices, in a box, of those within range and on the elevation model. The
    next three arrays are theirs: how far away they are, and their ground above the sea and, with
    the Earth's curvature, above the antenna.

    The last two are of the whole box. `nu` is [layer, cell]. `horizon` is the tangent of the
    highest angle at which the antenna sees ground on the way to a cell.
    """

    cells: Ints
    distance_m: Floats
    elevation_m: Floats
    rise_m: Floats
    nu: Floats
    horizon: Floats

    def loss_db(self, layer: int) -> Floats:
        """Return the diffraction loss to each of `cells`."""
        return diffraction_db(self.nu[layer], self.cells, self.distance_m)

    def slopes(self, heights_m: tuple[float, ...], some: Ints) -> Floats:
        """Return, as [layer, n], the tangent at which the links to some of `cells` set out.

        A link points at the drone, or at the ridge that hides it.
        """
        rise_m = self.rise_m[some] + np.array(heights_m)[:, None]
        sight = rise_m / np.maximum(self.distance_m[some], 1e-6)
        slopes: Floats = np.maximum(sight, self.horizon[self.cells[some]])
        return slopes


@dataclass(frozen=True, eq=False)
class Viewpoint:
    """An antenna over ground that has no voids. All antennas share one array of `samples`.

    `pixels` has two quadratics, which give the column and the row of `samples` that lie e metres
    east and n metres north of the mast. Their terms are 1, e, n, e², en and n².
    """

    samples: Samples
    spacing_m: float
    pixels: Floats
    altitude_m: float

    @classmethod
    def on(cls, terrain: Terrain, mast_m: tuple[float, float, float]) -> Self:
        """Return the viewpoint of an antenna at x, y and a height above its own ground."""
        x_m, y_m, height_m = mast_m
        steps_m = np.array([-_FIT_M, 0, _FIT_M])
        pixels = [_quadratic(at) for at in terrain.pixels(x_m + steps_m, y_m + steps_m[:, None])]
        if not np.isfinite(pixels).all():
            raise InputError("A mast lies at the edge of what the terrain's projection can show.")
        altitude_m = float(terrain.at(x_m, y_m)) + height_m
        samples = np.ascontiguousarray(terrain.samples, np.float32)
        return cls(samples, terrain.spacing_m, np.array(pixels), altitude_m)

    def hills(
        self,
        east_m: Floats,
        north_m: Floats,
        heights_m: tuple[float, ...],
        carrier_ghz: float,
        range_m: float,
    ) -> Hills:
        """Sweep the cells at rising offsets from the mast, in layers of rising height."""
        ground_m = np.empty((len(north_m), len(east_m)))
        _fill_ground(self.samples, self.pixels, east_m, north_m, ground_m)
        layers = len(heights_m)
        found = np.zeros((ground_m.size, layers + 1))
        gap_m = float(np.clip(_GAP_SAMPLES * self.spacing_m, *_GAPS_M))
        sweep = _Sweep(
            self.samples,
            self.pixels,
            np.array(heights_m, float),
            self.altitude_m,
            wavelength_m(carrier_ghz),
            range_m + gap_m,
            gap_m,
            float(math.ceil(self.spacing_m / _LONGEST_STEP_M)),
        )
        longest_m = min(math.hypot(abs(east_m).max(), abs(north_m).max()), range_m) + gap_m
        points = int(4 * longest_m * sweep.steps_per_sample / self.spacing_m) + 8
        state = _Ray(np.empty((points, 2)), np.zeros(layers, np.int64), np.empty(layers + 1))
        for quarter in _quarters(east_m, north_m, gap_m):
            _sweep_quarter(sweep, quarter, state, found)
        found[np.outer(north_m == 0, east_m == 0).ravel()] = -np.inf  # Right above the mast.
        squares = (east_m**2 + north_m[:, None] ** 2).ravel()
        cells = np.flatnonzero((squares <= range_m**2) & ~np.isnan(ground_m.ravel()))
        squares, elevation_m = squares[cells], ground_m.ravel()[cells]
        rise_m = elevation_m - self.altitude_m - squares / (2 * EARTH_RADIUS_M)
        return Hills(cells, np.sqrt(squares), elevation_m, rise_m, found[:, :-1].T, found[:, -1])


class _Sweep(NamedTuple):
    samples: Samples
    pixels: Floats
    heights_m: Floats
    altitude_m: float
    wavelength_m: float
    range_m: float
    gap_m: float
    steps_per_sample: float


class _Ray(NamedTuple):
    """What a ray knows where it has got to.

    `hull` holds points as (along, metres above the antenna). For each layer, `tangents` has the
    point that is the drone's own horizon. `values` has each layer's ν, and then the mast's horizon.
    """

    hull: Floats
    tangents: Ints
    values: Floats


class _Quarter(NamedTuple):
    """The lines of cells that cross one quarter's axis, nearest first.

    A line lies `along_m` from the mast, and `rays` rays cross each half of it. Its cells lie at
    `across_m`, and have the flat indices `first_cell`, `first_cell + cell_step` and so on.
    """

    is_east_west: bool
    sign: float
    along_m: Floats
    rays: Ints
    first_cell: Ints
    across_m: Floats
    cell_step: int


def _quarters(east_m: Floats, north_m: Floats, gap_m: float) -> list[_Quarter]:
    quarters = []
    for is_east_west, offsets_m, across_m, line_step, cell_step in (
        (True, east_m, north_m, 1, len(east_m)),
        (False, north_m, east_m, len(east_m), 1),
    ):
        for sign in (1, -1):
            lines = np.flatnonzero(sign * offsets_m > 0)[::sign]
            along_m = sign * offsets_m[lines]
            if len(lines) and along_m[-1] >= abs(across_m).min():
                # Powers of two, so that the rays which serve a near line go on to all further ones.
                rays = np.maximum(np.int64(1) << np.frexp(along_m / gap_m)[1].clip(0), _FEWEST_RAYS)
                cells = (lines * line_step, across_m, cell_step)
                quarters.append(_Quarter(is_east_west, float(sign), along_m, rays, *cells))
    return quarters


def _quadratic(at: Floats) -> list[float]:
    """Return the terms of a quadratic through values on 3 × 3 points, as [north, east]."""
    return [
        at[1, 1],
        (at[1, 2] - at[1, 0]) / (2 * _FIT_M),
        (at[2, 1] - at[0, 1]) / (2 * _FIT_M),
        (at[1, 2] - 2 * at[1, 1] + at[1, 0]) / (2 * _FIT_M**2),
        (at[2, 2] - at[2, 0] - at[0, 2] + at[0, 0]) / (4 * _FIT_M**2),
        (at[2, 1] - 2 * at[1, 1] + at[0, 1]) / (2 * _FIT_M**2),
    ]


@compiled
def _fill_ground(
    samples: Samples, pixels: Floats, east_m: Floats, north_m: Floats, ground_m: Floats
) -> None:
    rows, columns = samples.shape
    for j in range(len(north_m)):
        for i in range(len(east_m)):
            column = _at(_on_ray(pixels, 0, east_m[i], north_m[j]), 1.0)
            row = _at(_on_ray(pixels, 1, east_m[i], north_m[j]), 1.0)
            is_on = -0.6 <= column <= columns - 0.4 and -0.6 <= row <= rows - 0.4
            ground_m[j, i] = _surface(samples, column, row) if is_on else np.nan


@compiled
def _sweep_quarter(sweep: _Sweep, quarter: _Quarter, state: _Ray, found: Floats) -> None:
    """Add each ray's share of its `values` to `found[cell]`."""
    near_m, far_m, rays = quarter.along_m[0], quarter.along_m[-1], quarter.rays[-1]
    low_m, high_m = quarter.across_m[0] - sweep.gap_m, quarter.across_m[-1] + sweep.gap_m
    for ray in range(-rays, rays + 1):
        ends_m = ray / rays * near_m, ray / rays * far_m
        if max(ends_m) > low_m and min(ends_m) < high_m:
            _sweep_ray(sweep, quarter, state, found, ray)


@compiled
def _sweep_ray(sweep: _Sweep, quarter: _Quarter, state: _Ray, found: Floats, ray: int) -> None:
    """Follow one ray outward, tracing the ground only as far as some cell needs it."""
    samples, pixels, across_m = sweep.samples, sweep.pixels, quarter.across_m
    hull, tangents, values = state
    cells_per_m = (len(across_m) - 1) / max(across_m[-1] - across_m[0], 1e-9)
    slope = ray / quarter.rays[-1]
    stretch = math.sqrt(1 + slope**2)  # Metres on the ray for each metre along.
    east, north = (quarter.sign, slope) if quarter.is_east_west else (slope, quarter.sign)
    column, row = _on_ray(pixels, 0, east, north), _on_ray(pixels, 1, east, north)
    drop = stretch**2 / (2 * EARTH_RADIUS_M)
    steps = sweep.steps_per_sample
    next_column_m, next_row_m = _first_crossing_m(column, steps), _first_crossing_m(row, steps)
    size, crest, horizon = 0, 0, -1e9  # The horizon is the slope to the hull's point `crest`.
    for line in range(len(quarter.along_m)):
        along_m, rays = quarter.along_m[line], quarter.rays[line]
        if along_m * stretch > sweep.range_m:
            return
        if ray * rays & (quarter.rays[-1] - 1):
            continue
        middle_m, gap_m = slope * along_m, along_m / rays
        # A cell on the diagonal belongs to the quarter to the east or west.
        edge_m = along_m if quarter.is_east_west else along_m * (1 - 2.0**-53)
        low_m, high_m = max(middle_m - gap_m, -edge_m), min(middle_m + gap_m, edge_m)
        first, stop = _cells_between(across_m, cells_per_m, low_m, high_m)
        if first >= stop:
            continue
        while min(next_column_m, next_row_m) < along_m - 0.01:
            at_m = min(next_column_m, next_row_m)
            if next_column_m == at_m:
                next_column_m += _step_m(column, at_m, steps)
            else:
                next_row_m += _step_m(row, at_m, steps)
            rise_m = _surface(samples, _at(column, at_m), _at(row, at_m))
            rise_m -= sweep.altitude_m + drop * at_m**2
            size = _pushed(hull, size, at_m, rise_m)
            if rise_m >= horizon * at_m:
                crest, horizon = size - 1, rise_m / at_m
        foot_m = _surface(samples, _at(column, along_m), _at(row, along_m))
        foot_m -= sweep.altitude_m + drop * along_m**2
        scale = 2 * along_m / (sweep.wavelength_m * stretch)
        nu = 0.0 if size else -_CLEAR_NU
        for layer in range(len(tangents)):
            if nu > -_CLEAR_NU:  # Above a link that is so clear, all are.
                rise_m = foot_m + sweep.heights_m[layer]
                tangents[layer] = _tangent(hull, size, tangents[layer], along_m, rise_m)
                nu = _nu(hull, crest, tangents[layer], along_m, rise_m, horizon, scale)
            values[layer] = nu
        values[-1] = horizon / stretch
        for cell in range(first, stop):
            weight = 1 - abs(across_m[unsigned(cell)] - middle_m) / gap_m
            flat = unsigned(quarter.first_cell[line] + cell * quarter.cell_step)
            for index in range(len(values)):
                found[flat, index] += weight * values[index]


@compiled
def _cells_between(
    across_m: Floats, cells_per_m: float, low_m: float, high_m: float
) -> tuple[int, int]:
    """Return the range of a line's cells that lie between two offsets."""
    count = len(across_m)
    first = int(min(max((low_m - across_m[0]) * cells_per_m, 0), count))
    first += first < count and across_m[unsigned(first)] < low_m
    stop = first
    while stop < count and across_m[unsigned(stop)] <= high_m:
        stop += 1
    return first, stop


@compiled
def _pushed(hull: Floats, size: int, at_m: float, rise_m: float) -> int:
    """Add a point to an upper convex hull, drop those that it covers, and return the new size."""
    while size > 1:
        last, before = unsigned(size - 1), unsigned(size - 2)
        turn = (hull[last, 1] - hull[before, 1]) * (at_m - hull[before, 0])
        if turn > (rise_m - hull[before, 1]) * (hull[last, 0] - hull[before, 0]):
            break
        size -= 1
    size = min(size, len(hull) - 1)
    hull[unsigned(size), 0], hull[unsigned(size), 1] = at_m, rise_m
    return size + 1


@compiled
def _tangent(hull: Floats, size: int, guess: int, along_m: float, rise_m: float) -> int:
    """Return the point of the hull that a drone beyond it sees highest. It moves little."""
    point = min(guess, size - 1)
    while point < size - 1 and _hides(hull, point + 1, along_m, rise_m):
        point += 1
    while point > 0 and not _hides(hull, point, along_m, rise_m):
        point -= 1
    return point


@compiled
def _hides(hull: Floats, point: int, along_m: float, rise_m: float) -> bool:
    """Say whether a point of the hull hides the one before it from a drone."""
    this, before = unsigned(point), unsigned(point - 1)
    seen = (hull[this, 1] - rise_m) * (along_m - hull[before, 0])
    return bool(seen > (hull[before, 1] - rise_m) * (along_m - hull[this, 0]))


@compiled
def _nu(
    hull: Floats,
    crest: int,
    tangent: int,
    along_m: float,
    rise_m: float,
    horizon: float,
    scale: float,
) -> float:
    """Return ν as `link_loss_db` defines it, given the horizons of the mast and of the drone."""
    sight = rise_m / along_m
    at_m, ground_m = hull[unsigned(tangent), 0], hull[unsigned(tangent), 1]
    nu = math.sqrt(
        abs(scale * (horizon - sight) * ((ground_m - rise_m) / (along_m - at_m) + sight))
    )
    if horizon > sight:
        return nu
    if nu > _CLEAR_NU:  # For a clear link, this is a lower bound.
        return -nu
    # The point that comes nearest to a clear ray lies between the two horizons.
    least, first = np.inf, min(tangent, crest)
    step = (crest - first) // _MAX_SCANNED + 1
    for each in range(first, crest + step, step):
        point = unsigned(min(each, crest))
        at_m, ground_m = hull[point, 0], hull[point, 1]
        least = min(least, (ground_m - sight * at_m) ** 2 / (at_m * (along_m - at_m)))
    return -math.sqrt(scale * least)


_Curve = tuple[float, float, float]  # A column or a row, as a quadratic in the distance along.


@compiled
def _on_ray(pixels: Floats, axis: int, east: float, north: float) -> _Curve:
    bend = pixels[axis, 3] * east**2 + pixels[axis, 4] * east * north + pixels[axis, 5] * north**2
    return pixels[axis, 0], pixels[axis, 1] * east + pixels[axis, 2] * north, bend


@compiled
def _at(curve: _Curve, along_m: float) -> float:
    return curve[0] + along_m * (curve[1] + along_m * curve[2])


@compiled
def _step_m(curve: _Curve, along_m: float, steps: float) -> float:
    return 1 / abs(steps * (curve[1] + 2 * along_m * curve[2]))


@compiled
def _first_crossing_m(curve: _Curve, steps: float) -> float:
    passed = (curve[0] if curve[1] > 0 else -curve[0]) * steps % 1
    return max(1 - passed, 1e-6) * _step_m(curve, 0.0, steps)


@compiled
def _surface(samples: Samples, column: float, row: float) -> float:
    """Return the bilinear surface, which goes on level past the outermost samples."""
    last_row, last_column = samples.shape[0] - 1, samples.shape[1] - 1
    column, row = min(max(column, 0.0), last_column), min(max(row, 0.0), last_row)
    u, v = column - int(column), row - int(row)
    i, next_i = unsigned(int(column)), unsigned(min(int(column) + 1, last_column))
    j, next_j = unsigned(int(row)), unsigned(min(int(row) + 1, last_row))
    near = samples[j, i] + u * (samples[j, next_i] - samples[j, i])
    far = samples[next_j, i] + u * (samples[next_j, next_i] - samples[next_j, i])
    return float(near + v * (far - near))
