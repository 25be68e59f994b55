"""The signal of one mast's antennas in some cells of the map.

Over hills the loss is M + max(0, B - max(0, M - F)). M is the 3GPP loss, B the diffraction loss and
F the free-space loss. M and B both tell of loss beyond free space, so only the larger counts.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from planner.maps.grid import Grid
from planner.maps.precision import Floats, Ints, Signal
from planner.maps.units import db_per
from planner.simulate.antenna import (
    PEAK_GAIN_DBI,
    Transmitter,
    VerticalPattern,
    element_gain_dbi,
    off_axis_loss_db,
)
from planner.simulate.line_of_sight import LineOfSight
from planner.simulate.propagation import MAX_DEVIATIONS, MIN_RANGE_M, MODELS, Links, ShadowField
from planner.simulate.settings import SimulationSettings

if TYPE_CHECKING:  # These load Numba, which flat ground does without.
    from planner.simulate.lookup_tables import TabulatedPattern
    from planner.simulate.radial_sweep import Viewpoint

_TRIAL_DISTANCES_M = np.concatenate([[0], np.geomspace(1, 1e9, 2000)])
# Within these, the part of ITU-R P.1812 that is left out adds at most 0.2 dB.
_LOWEST_END_M, _LONGEST_LINK_M = 30.0, 20_000.0


@dataclass(frozen=True)
class Scene:
    """What all masts share. With no `line_of_sight`, the model's probability of it is used."""

    settings: SimulationSettings
    grid: Grid
    unit: str
    line_of_sight: LineOfSight | None


class Heard(NamedTuple):
    """A site's `signal[transmitter, layer, n]`, NaN below ε, in the cells `rows[n], columns[n]`.

    `beyond_model` and `beyond_diffraction` name the kinds of link that are outside its range.
    """

    rows: Ints
    columns: Ints
    signal: Signal
    beyond_model: set[str]
    beyond_diffraction: set[str]


class _Paths(NamedTuple):
    """The links to some cells, by their flat indices in a box; the last two are [layer, n].

    Over hills, `slope` is the tangent of the angle at which a link leaves the antenna.
    """

    cells: Ints
    ground_m: Floats
    loss_db: Floats
    slope: Floats | None


@dataclass(frozen=True, eq=False)
class Site:
    """The transmitters at one position and height, which share their paths and shadowing.

    `stations` are their indices in the map. No link longer than `reach_m` counts.
    """

    scene: Scene
    transmitters: list[Transmitter]
    stations: list[int]
    reach_m: float
    viewpoint: "Viewpoint | None" = None

    @property
    def mast_m(self) -> tuple[float, float, float]:
        """The antennas' x, y and height above the ground."""
        return self.transmitters[0].mast_m

    @property
    def window(self) -> tuple[slice, slice]:
        """The rows and the columns within reach."""
        grid = self.scene.grid
        return (
            self._cells_in_reach(self.mast_m[1] - grid.y_m, grid.rows),
            self._cells_in_reach(self.mast_m[0] - grid.x_m, grid.columns),
        )

    @property
    def shape(self) -> tuple[int, ...]:
        """How many transmitters and layers there are, and rows and columns within reach."""
        sides = (span.stop - span.start for span in self.window)
        return len(self.transmitters), len(self.scene.settings.heights_m), *sides

    @property
    def reaches_map(self) -> bool:
        """Whether any of the map is within reach."""
        nearest_m = np.clip(self.mast_m[:2], *np.reshape(self.scene.grid.bounds_m, (2, 2)))
        return math.dist(nearest_m, self.mast_m[:2]) < self.reach_m

    def heard_in(self, rows: slice, columns: slice) -> Heard:
        """Compute the signal in a box of the map. It does not depend on where the box ends."""
        grid, beyond_model = self.scene.grid, set[str]()
        x_m = grid.x_m + (np.arange(columns.start, columns.stop) + 0.5) * grid.cell_size_m
        y_m = grid.y_m + (np.arange(rows.start, rows.stop) + 0.5) * grid.cell_size_m
        paths = self._paths(x_m, y_m, beyond_model)
        j, i = np.divmod(paths.cells, len(x_m))
        signal = self._signal(paths, x_m[i] - self.mast_m[0], y_m[j] - self.mast_m[1])
        beyond_diffraction = set[str]()
        for layer, height_m in enumerate(self.scene.settings.heights_m):
            kept = ~np.isnan(signal[:, layer]).all(axis=0)
            if kept.any():
                beyond_model.update(self._beyond_model(height_m, paths.ground_m[kept]))
                beyond_diffraction.update(self._beyond_diffraction(height_m, paths.ground_m[kept]))
        return Heard(j + rows.start, i + columns.start, signal, beyond_model, beyond_diffraction)

    def _cells_in_reach(self, offset_m: float, count: int) -> slice:
        size_m = self.scene.grid.cell_size_m
        if not self.reach_m:
            return slice(0, 0)
        first = min(max(math.floor((offset_m - self.reach_m) / size_m), 0), count)
        return slice(first, max(min(math.ceil((offset_m + self.reach_m) / size_m), count), first))

    def _paths(self, x_m: Floats, y_m: Floats, beyond_model: set[str]) -> _Paths:
        """Return the links to those cells of a box in which some layer may be above ε."""
        settings, model = self.scene.settings, MODELS[self.scene.settings.model]
        east_m, north_m = x_m - self.mast_m[0], y_m - self.mast_m[1]
        if self.viewpoint:
            hills = self.viewpoint.hills(
                east_m, north_m, settings.heights_m, settings.carrier_ghz, self.reach_m
            )
            cells, ground_m, foot_m = hills.cells, hills.distance_m, hills.elevation_m
        else:
            hills, ground_m = None, np.hypot(east_m, north_m[:, None]).ravel()
            cells = np.flatnonzero(ground_m <= self.reach_m)
            ground_m, foot_m = ground_m[cells], np.zeros(len(cells))
        blocked_m = self._blocked_up_to_m(x_m, y_m, cells, foot_m)
        fields = self._shadow_fields() if settings.shadowing else None
        loss_db = np.empty((len(settings.heights_m), len(cells)))
        for layer, height_m in enumerate(settings.heights_m):
            rise_m = hills.rise_m + height_m if hills else None
            links = Links(settings.carrier_ghz, self.mast_m[2], height_m, ground_m, rise_m)
            channel = model.channel(links)
            clear = channel.clear_probability
            if blocked_m is not None:
                clear = (height_m > blocked_m).astype(np.float64)
                if height_m > model.highest_blocked_m and not np.all(clear):
                    beyond_model.add(f"links blocked above {model.highest_blocked_m:g} m")
            loss_db[layer], sigma_db = channel.mixed(clear)
            if hills:
                hills_db = np.minimum(loss_db[layer], links.free_space_db) + hills.loss_db(layer)
                np.maximum(loss_db[layer], hills_db, out=loss_db[layer])
            if fields:
                los, nlos = (field.at(x_m, y_m, height_m).ravel()[cells] for field in fields)
                mixed = (clear * los + (1 - clear) * nlos) / np.hypot(clear, 1 - clear)
                loss_db[layer] += sigma_db * np.clip(mixed, -MAX_DEVIATIONS, MAX_DEVIATIONS)
        kept = np.flatnonzero(loss_db.min(axis=0) <= _allowed_loss_db(self.transmitters) + 1e-6)
        slope = hills.slopes(settings.heights_m, kept) if hills else None
        return _Paths(cells[kept], ground_m[kept], loss_db.take(kept, axis=1), slope)

    def _blocked_up_to_m(
        self, x_m: Floats, y_m: Floats, cells: Ints, foot_m: Floats
    ) -> Floats | None:
        """Return the height above each cell's ground up to which buildings hide the antenna."""
        if not (self.scene.line_of_sight and len(cells)):
            return None
        antenna_m = (*self.mast_m[:2], self.viewpoint.altitude_m) if self.viewpoint else self.mast_m
        lowest_m = foot_m.min() + self.scene.settings.heights_m[0]
        blocked_m = self.scene.line_of_sight.blocked_up_to_m(antenna_m, x_m, y_m, lowest_m)
        return blocked_m.ravel()[cells] - foot_m

    def _shadow_fields(self) -> tuple[ShadowField, ShadowField]:
        # Seeded by position, so that a mast keeps its shadowing when others are added or removed.
        model = MODELS[self.scene.settings.model]
        seed = "{} {:.3f} {:.3f}".format(self.scene.settings.seed, *self.mast_m[:2])
        return (
            ShadowField(f"clear {seed}", model.clear_correlation_m),
            ShadowField(f"blocked {seed}", model.blocked_correlation_m),
        )

    def _signal(self, paths: _Paths, east_m: Floats, north_m: Floats) -> Signal:
        """Return each transmitter's signal in the map's unit, NaN where it is below ε."""
        signal = np.empty((len(self.transmitters), *paths.loss_db.shape), np.float32)
        scale = 1 / db_per(self.scene.unit)
        gains_db = self._gains_db(paths, east_m, north_m)
        for own, each, gain_db in zip(signal, self.transmitters, gains_db, strict=True):
            own[:] = np.where(gain_db >= each.epsilon_db, scale * gain_db + each.power_dbm, np.nan)
        return signal

    def _gains_db(self, paths: _Paths, east_m: Floats, north_m: Floats) -> Iterator[Floats]:
        """Yield each transmitter's gain, with its antenna's, as [layer, n]."""
        if self.transmitters[0].azimuth_deg is None:
            yield from [-paths.loss_db] * len(self.transmitters)
            return
        vertical = self._vertical_pattern(paths)
        bearing_deg = np.degrees(np.arctan2(east_m, north_m))
        tilts = {each.downtilt_deg for each in self.transmitters}
        columns_db = {tilt: vertical.array_gain_db(tilt) - paths.loss_db for tilt in tilts}
        for each in self.transmitters:
            horizontal_db = off_axis_loss_db(_wrapped(bearing_deg - (each.azimuth_deg or 0)))
            element_dbi = element_gain_dbi(vertical.element_loss_db, horizontal_db)
            yield columns_db[each.downtilt_deg] + element_dbi

    def _vertical_pattern(self, paths: _Paths) -> "VerticalPattern | TabulatedPattern":
        if paths.slope is not None:
            from planner.simulate.lookup_tables import TabulatedPattern

            return TabulatedPattern(paths.slope)
        rise_m = np.array(self.scene.settings.heights_m)[:, None] - self.mast_m[2]
        return VerticalPattern(np.degrees(np.arctan2(paths.ground_m, rise_m)))

    def _beyond_model(self, height_m: float, ground_m: Floats) -> Iterator[str]:
        model = MODELS[self.scene.settings.model]
        if ground_m.max() > (range_m := model.range_m(height_m)):
            yield f"links longer than {range_m / 1000:g} km"
        if height_m <= model.aerial_above_m and ground_m.min() < MIN_RANGE_M:
            yield f"low links within {MIN_RANGE_M:g} m of a mast"

    def _beyond_diffraction(self, height_m: float, ground_m: Floats) -> Iterator[str]:
        if self.viewpoint and min(height_m, self.mast_m[2]) < _LOWEST_END_M:
            yield f"links with an end under {_LOWEST_END_M:g} m"
        if self.viewpoint and ground_m.max() > _LONGEST_LINK_M:
            yield f"links longer than {_LONGEST_LINK_M / 1000:g} km"


def furthest_heard_m(scene: Scene, transmitters: list[Transmitter]) -> float:
    """Return a distance beyond which no link is above ε, even with the best shadowing."""
    settings, model, last = scene.settings, MODELS[scene.settings.model], 0
    # Over hills, a cell may lie level with the antenna.
    rise_m = np.zeros(1) if settings.terrain else None
    for height_m in settings.heights_m:
        mast_height_m = transmitters[0].mast_m[2]
        links = Links(settings.carrier_ghz, mast_height_m, height_m, _TRIAL_DISTANCES_M, rise_m)
        channel = model.channel(links)
        for clear in (0.0, 1.0) if scene.line_of_sight else (channel.clear_probability,):
            loss_db, sigma_db = channel.mixed(clear)
            shadowing_db = MAX_DEVIATIONS * sigma_db if settings.shadowing else 0
            is_heard = loss_db - shadowing_db <= _allowed_loss_db(transmitters)
            last = np.flatnonzero(is_heard).max(initial=last)
    return float(_TRIAL_DISTANCES_M[min(last + 1, len(_TRIAL_DISTANCES_M) - 1)])


def _allowed_loss_db(transmitters: list[Transmitter]) -> float:
    """Return the highest path loss at which the peak of some antenna is above ε."""
    return max(
        (0 if each.azimuth_deg is None else PEAK_GAIN_DBI) - each.epsilon_db
        for each in transmitters
    )


def _wrapped(angle_deg: Floats) -> Floats:
    """Return angles from -180° to 180°. NumPy's `%` gives the same, but is far slower."""
    turned_deg = angle_deg + 180
    wrapped_deg: Floats = turned_deg - 360 * np.floor(turned_deg / 360) - 180
    return wrapped_deg
