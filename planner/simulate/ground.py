"""The ground under a simulation: read out to the masts, with its voids filled."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from rasterio.fill import fillnodata

from planner.common import progress
from planner.common.wording import counted
from planner.formats.terrain.dem import read_terrain
from planner.maps.obstacle import Obstacle
from planner.maps.precision import Floats
from planner.maps.terrain import Terrain
from planner.simulate.city import City
from planner.simulate.settings import SimulationSettings

_MARGIN_M = 200.0  # The rays beside a link leave the box round its ends.
_FILL_SAMPLES = 100  # How far the ground round a void is carried into it.


class Ground:
    """The terrain to keep in the map, `under_map`, and the terrain that the signal crosses.

    In `known`, voids are filled but for the middle of very wide ones. `filled` has none left.
    """

    def __init__(
        self, settings: SimulationSettings, city: City, crs: str | None, range_m: float
    ) -> None:
        corners = np.reshape(city.grid.bounds_m, (2, 2))
        masts_m = np.array([(mast.east, mast.north) for mast in city.masts])
        masts_m = masts_m[np.hypot(*(masts_m - np.clip(masts_m, *corners)).T) <= range_m]
        reached = np.vstack([corners, masts_m - _MARGIN_M, masts_m + _MARGIN_M])
        (west, south), (east, north) = reached.min(axis=0), reached.max(axis=0)
        terrain = read_terrain(
            settings.terrain, crs, city.grid.bounds_m, (west, south, east, north)
        )
        self.under_map = terrain.cut_to(city.grid.bounds_m)
        samples = np.ascontiguousarray(terrain.samples, np.float32)
        self.known = self.filled = replace(terrain, samples=samples)
        if terrain.has_voids:
            self._fill_voids()

    def has_ground_under(self, x_m: float, y_m: float) -> bool:
        """Say whether a mast can stand at a position."""
        return bool(np.isfinite(self.known.at(x_m, y_m)))

    def bases_m(self, buildings: Sequence[Obstacle]) -> Floats:
        """Return the highest ground under each building's corners; very low where none is known."""
        corners = np.concatenate([building.rings[0] for building in buildings])
        firsts = np.cumsum([0] + [len(building.rings[0]) for building in buildings[:-1]])
        return np.nan_to_num(np.fmax.reduceat(self.filled.at(*corners.T), firsts), nan=-1e5)

    def _fill_voids(self) -> None:
        voids, self.known = int(np.isnan(self.known.samples).sum()), filled(self.known)
        is_wide, lowest_m = np.isnan(self.known.samples), np.nanmin(self.known.samples)
        self.filled = replace(self.known, samples=np.where(is_wide, lowest_m, self.known.samples))
        wide = f", and the middle of the widest was taken to be level at {lowest_m:,.0f} m"
        progress.warn(
            f"The terrain lacks {counted(voids, 'sample')}. For the signal, these "
            f"voids were filled from the ground round them{wide if is_wide.any() else ''}. A hill "
            "within one casts no shadow. The cells over them are closed to routes."
        )


def filled(terrain: Terrain) -> Terrain:
    """Return the ground with its voids filled, but for the middle of very wide ones."""
    is_known = ~np.isnan(terrain.samples)
    samples = fillnodata(terrain.samples.astype(np.float32), is_known.view(np.uint8), _FILL_SAMPLES)
    return replace(terrain, samples=samples)
