"""The signal of the stations on one mast, over the window that they can reach."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from planner.maps.grid import Grid, spans
from planner.maps.precision import Floats, Signal
from planner.maps.station import Station
from planner.simulate import antenna
from planner.simulate.models import MODELS, NEAREST_ON_GROUND_M, Channel, Links
from planner.simulate.settings import Settings, db_per
from planner.simulate.shadowing import MAX_DEVIATIONS, ShadowField
from planner.simulate.sight import Skyline
from planner.simulate.transmitters import Transmitter

# Fixed, so that the arithmetic is the same however the masts are shared among cores.
_TILE = 256
_TRIAL_DISTANCES_M = np.concatenate([[0], np.geomspace(1, 1e9, 2000)])


@dataclass(frozen=True)
class Scene:
    """What all masts share. With no `skyline`, line of sight is the model's probability."""

    settings: Settings
    grid: Grid
    unit: str
    skyline: Skyline | None


class Site:
    """The transmitters at one position and height, which share their paths and shadowing.

    `beyond_model` gathers the ways in which the links that were kept lie outside the model.
    """

    def __init__(self, scene: Scene, transmitters: list[Transmitter]) -> None:
        self._scene, self._transmitters = scene, transmitters
        self._model = MODELS[scene.settings.model]
        self._mast_m = transmitters[0].mast_m
        self.beyond_model: set[str] = set()
        grid, reach_m = scene.grid, self._reach_m()
        self._rows = _span(self._mast_m[1] - grid.y_m, reach_m, grid.cell_size_m, grid.rows)
        self._columns = _span(self._mast_m[0] - grid.x_m, reach_m, grid.cell_size_m, grid.columns)
        self._shape = (len(scene.settings.heights_m), len(self._rows), len(self._columns))

    @property
    def value_count(self) -> int:
        """How many values the stations' windows hold at most."""
        return len(self._transmitters) * math.prod(self._shape)

    def stations(self, advance: Callable[[float], None]) -> list[Station]:
        """Compute the stations, calling `advance` with each number of values done."""
        signals = np.empty((len(self._transmitters), *self._shape), np.float32)
        for where, links, loss_db, bearing_deg in self._paths() if signals.size else ():
            for signal, values in zip(
                signals, self._signals(links, loss_db, bearing_deg), strict=True
            ):
                signal[where] = values
            is_kept = ~np.isnan(signals[:, *where]).all(axis=0)
            self._check_range(links.height_m, links.ground_m[is_kept])
            advance(loss_db.size * len(signals))
        signals.flags.writeable = False
        row, column = self._rows.start, self._columns.start
        return [
            Station.holding(each.name, signal, row=row, column=column, mast_m=self._mast_m)
            for each, signal in zip(self._transmitters, signals, strict=True)
        ]

    def _links(self, height_m: float, ground_m: Floats) -> Links:
        return Links(self._scene.settings.carrier_ghz, self._mast_m[2], height_m, ground_m)

    def _reach_m(self) -> float:
        """Return a distance beyond which no link can be above ε, at its luckiest."""
        settings = self._scene.settings
        allowed_db = max(
            (0 if each.azimuth_deg is None else antenna.PEAK_GAIN_DBI) - each.epsilon_db
            for each in self._transmitters
        )
        last = 0
        for height_m in settings.heights_m:
            channel = self._model.channel(self._links(height_m, _TRIAL_DISTANCES_M))
            for clear in (0.0, 1.0) if self._scene.skyline else (channel.clear_probability,):
                loss_db, sigma_db = _blend(channel, clear)
                luck_db = MAX_DEVIATIONS * sigma_db if settings.shadowing else 0
                last = np.flatnonzero(loss_db - luck_db <= allowed_db).max(initial=last)
        return float(_TRIAL_DISTANCES_M[min(last + 1, len(_TRIAL_DISTANCES_M) - 1)])

    def _paths(self) -> Iterator[tuple[tuple[int, slice, slice], Links, Floats, Floats]]:
        """Yield each piece of the window, with its links, their loss and their bearing."""
        settings, grid, skyline = self._scene.settings, self._scene.grid, self._scene.skyline
        all_x_m = grid.x_m + (np.array(self._columns) + 0.5) * grid.cell_size_m
        all_y_m = grid.y_m + (np.array(self._rows) + 0.5) * grid.cell_size_m
        fields = self._shadow_fields() if settings.shadowing else None
        for rows in spans(0, len(all_y_m), _TILE):
            for columns in spans(0, len(all_x_m), _TILE):
                x_m, y_m = all_x_m[columns], all_y_m[rows]
                east_m, north_m = x_m[None, :] - self._mast_m[0], y_m[:, None] - self._mast_m[1]
                ground_m = np.hypot(east_m, north_m)
                bearing_deg = np.degrees(np.arctan2(east_m, north_m))
                hidden_m = None
                if skyline:
                    hidden_m = skyline.hidden_up_to_m(self._mast_m, x_m, y_m, settings.heights_m[0])
                for layer, height_m in enumerate(settings.heights_m):
                    links = self._links(height_m, ground_m)
                    channel = self._model.channel(links)
                    clear = channel.clear_probability
                    if hidden_m is not None:
                        clear = (height_m > hidden_m).astype(np.float64)
                        if height_m > self._model.highest_blocked_m and not np.all(clear):
                            top_m = self._model.highest_blocked_m
                            self.beyond_model.add(f"links blocked above {top_m:g} m")
                    loss_db, sigma_db = _blend(channel, clear)
                    if fields:
                        seen, unseen = (field.at(x_m, y_m, height_m) for field in fields)
                        mixed = (clear * seen + (1 - clear) * unseen) / np.hypot(clear, 1 - clear)
                        loss_db += sigma_db * np.clip(mixed, -MAX_DEVIATIONS, MAX_DEVIATIONS)
                    yield (layer, rows, columns), links, loss_db, bearing_deg

    def _shadow_fields(self) -> tuple[ShadowField, ShadowField]:
        # Seeded by position, so that a mast keeps its shadowing when others are added or removed.
        seed = "{} {:.3f} {:.3f}".format(self._scene.settings.seed, *self._mast_m[:2])
        return (
            ShadowField(f"clear {seed}", self._model.clear_correlation_m),
            ShadowField(f"blocked {seed}", self._model.blocked_correlation_m),
        )

    def _signals(self, links: Links, loss_db: Floats, bearing_deg: Floats) -> Iterator[Signal]:
        """Yield each transmitter's signal in the map's unit, NaN where it is below ε."""
        zenith_deg = np.degrees(np.arctan2(links.ground_m, links.height_m - links.mast_height_m))
        array_gains_db: dict[float, Floats] = {}
        scale = 1 / db_per(self._scene.unit)
        for each in self._transmitters:
            gain_db = -loss_db
            if each.azimuth_deg is not None:
                if (tilt := each.downtilt_deg) not in array_gains_db:
                    array_gains_db[tilt] = antenna.array_gain_db(zenith_deg, tilt)
                gain_db += array_gains_db[tilt]
                gain_db += antenna.element_gain_dbi(zenith_deg, bearing_deg - each.azimuth_deg)
            yield np.where(gain_db >= each.epsilon_db, scale * gain_db + each.power_dbm, np.nan)

    def _check_range(self, height_m: float, ground_m: Floats) -> None:
        if ground_m.max(initial=0) > (range_m := self._model.range_m(height_m)):
            self.beyond_model.add(f"links longer than {range_m / 1000:g} km")
        if height_m <= self._model.aloft_above_m and (ground_m < NEAREST_ON_GROUND_M).any():
            self.beyond_model.add(f"low links within {NEAREST_ON_GROUND_M:g} m of a mast")


def _blend(channel: Channel, clear: Floats | float) -> tuple[Floats, Floats | float]:
    """Return the loss and the shadowing's σ, for a probability of line of sight."""
    return (
        clear * channel.clear_loss_db + (1 - clear) * channel.blocked_loss_db,
        clear * channel.clear_sigma_db + (1 - clear) * channel.blocked_sigma_db,
    )


def _span(offset_m: float, reach_m: float, cell_size_m: float, count: int) -> range:
    """Return the cells along one axis that lie within `reach_m` of `offset_m`."""
    first = max(math.floor((offset_m - reach_m) / cell_size_m), 0)
    return range(first, min(math.ceil((offset_m + reach_m) / cell_size_m), count))
