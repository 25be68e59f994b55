"""`simulate_map`: a radio map from masts, buildings, terrain and a channel model."""

import math
from collections import defaultdict
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from planner.common import progress
from planner.common.errors import InputError
from planner.common.files import PathLike
from planner.common.options import as_text, as_whole, option
from planner.common.parallel import open_pool
from planner.formats.tables.options import ColumnNames, RowFilter, TableLike, as_table_options
from planner.formats.tables.reading import collected_readings, listed
from planner.maps.crs import anchored_crs
from planner.maps.grid import Grid
from planner.maps.map_data import MapData
from planner.maps.radio_map import RadioMap
from planner.maps.station import Station
from planner.maps.units import db_per
from planner.simulate.antenna import Transmitter, transmitters_on
from planner.simulate.city import City, build_city
from planner.simulate.line_of_sight import LineOfSight
from planner.simulate.propagation import MODELS
from planner.simulate.settings import DEFAULT_RANGE_M, DEFAULT_STRONGEST, SimulationSettings
from planner.simulate.site_signal import Scene, Site, furthest_heard_m
from planner.simulate.tiles import Extrapolations, in_windows, of_strongest

if TYPE_CHECKING:  # It loads GDAL, which flat ground does without.
    from planner.simulate.ground import Ground

# The most values in all stations' windows, at 4 bytes each in memory. It is also the most cells,
# in all layers, of a map that keeps only the strongest stations.
MAX_VALUES = 500_000_000
# Windows of up to this many values are kept even if the strongest stations would take less room.
FEW_VALUES = 25_000_000
_MANY_CELLS = 50_000_000


def simulate_map(
    *,
    preset: str | None = None,
    stations: TableLike | ArrayLike | None = None,
    station_count: int | None = None,
    mast_height_m: float | None = None,
    buildings: PathLike | None = None,
    building_count: int | None = None,
    building_height_m: float | None = None,
    size_m: ArrayLike | None = None,
    origin_m: ArrayLike | None = None,
    anchor: ArrayLike | None = None,
    cell_size_m: float | None = None,
    heights_m: ArrayLike | None = None,
    model: str | None = None,
    carrier_ghz: float | None = None,
    antenna: str | None = None,
    downtilt_deg: float | None = None,
    power_dbm: float | None = None,
    unit: str | None = None,
    epsilon: float | None = None,
    shadowing: bool = False,
    seed: int | None = None,
    workers: int | None = None,
    name: str | None = None,
    terrain: PathLike | Sequence[PathLike] | None = None,
    range_m: float | None = None,
    strongest: int | None = None,
    scheduler: Any = None,
    columns: ColumnNames | None = None,
    where: RowFilter | None = None,
    crs: str | None = None,
) -> RadioMap:
    """Simulate each station's signal with 3GPP's aerial models, as `planner simulate` does.

    An option left as None takes the preset's value, or else its default.

    Parameters
    ----------
    preset : str, optional
        "paper": the paper's random city. Any other option changes just that thing.
    stations : path, DataFrame or array, optional
        A table of masts (see docs/reference/simulation.md), or rows of (x_m, y_m, height_m).
    station_count, building_count : int, optional
        How many masts or buildings to place at random, instead of giving them.
    mast_height_m, building_height_m : float, optional
        The height in metres of random masts, and of rows and footprints that give none.
    buildings : path, optional
        GeoJSON footprints, each with a height in metres.
    size_m : float or (float, float), optional
        The map's sides in metres. By default it covers the buildings, and 500 m round the masts.
    origin_m : (float, float), optional
        The map's lower-left corner, as x and y in metres.
    anchor : (float, float), optional
        The latitude and longitude of the point 0,0, in degrees.
    cell_size_m : float, default 5
        The side of a cell, in metres.
    heights_m : float or array, default (60, 90, 120)
        The layers' heights above the ground, in metres.
    model : {"uma", "umi", "rma"}, default "uma"
        Urban macro, urban micro or rural macro.
    carrier_ghz : float, default 2
        The carrier frequency, in GHz.
    antenna : {"isotropic", "sector"}, optional
        One antenna on each mast, or three sectors. Isotropic unless the table gives azimuths.
    downtilt_deg : float, default 10
        The sectors' tilt, in degrees below the horizon.
    power_dbm : float, optional
        The transmit power in dBm, for masts that give none.
    unit : {"gain-db", "paper-db", "dbm"}, optional
        The map's unit. By default "gain-db", or "dbm" when a power is given.
    epsilon : float, optional
        A station has no data below this, in the map's unit; by default below a gain of -130 dB.
    shadowing : bool, default False
        Add random, spatially correlated shadowing.
    seed : int, default 0
        The seed of the random masts, buildings and shadowing.
    workers : int, optional
        How many cores to use, by default all. The map is the same for any number.
    name : str, optional
        The map's name; by default the preset's, or "map".
    terrain : path or list of paths, optional
        Elevation models, or "copernicus" to download one. Their hills block the signal, and the
        map keeps the ground.
    range_m : float, optional
        How far a mast reaches at most, in metres. By default 20 km with terrain or on a very large
        map, and otherwise as far as it is above `epsilon`.
    strongest : int, optional
        Keep only this many stations in each cell, from 4 to 64, and the sum of the rest. By
        default a small map keeps all, and a large one 6.
    scheduler : str or distributed.Client, optional
        A Dask cluster to run on, in place of this machine's cores. The map is the same.
    columns : dict, optional
        The column of the table of masts for a role, by its header or its number from 1.
    where : dict, optional
        For some columns of that table, the value or values whose rows to keep.
    crs : str, optional
        The coordinate system of that table's x and y, such as "EPSG:2154".

    Returns
    -------
    RadioMap
        Each station's signal, with the masts, the buildings and the ground. A very large one
        uses a temporary file until it is closed.

    Raises
    ------
    InputError
        If an option or a file cannot be used, the map is too large, no station reaches it, or
        the cluster fails.

    Examples
    --------
    >>> radio_map = planner.simulate_map(stations=[(0, 0, 25)], size_m=100, heights_m=90)
    >>> radio_map.unit, round(float(radio_map.best_signal().max()), 1)
    ('gain-db', -73.9)
    """
    settings = SimulationSettings.of(locals())
    workers = None if workers is None else as_whole(workers, "workers", 1)
    if workers and scheduler is not None:
        raise InputError(f"Give {option('workers')} or {option('scheduler')}, not both.")
    name = (settings.preset or "map") if name is None else as_text(name, "name")
    with collected_readings() as read:
        city = build_city(settings, as_table_options(columns, where, crs))
    map_crs = anchored_crs(*city.anchor) if city.anchor else None
    transmitters, unit = transmitters_on(city.masts, settings)
    sites = _sites(city, transmitters, settings, unit)
    sites, settings = _limited(sites, settings)
    with ExitStack() as resources, open_pool(scheduler, workers) as pool:
        kept_terrain = None
        if settings.terrain:
            from planner.simulate.ground import Ground

            ground = Ground(settings, city, map_crs, max(site.reach_m for site in sites))
            sites, kept_terrain = _standing_on(ground, sites, city), ground.under_map
        if settings.strongest:
            coverage = of_strongest(sites, settings.strongest, pool, resources)
        else:
            coverage = in_windows(sites, pool)
        _report_reach(coverage.stations, city, settings)
        _warn_of_limits(coverage.extrapolations, city, settings)
        map_data = MapData(
            city.grid,
            unit,
            settings.heights_m,
            coverage.stations,
            map_crs,
            tuple(city.buildings),
            made_by=_made_by(settings, city, transmitters, unit, read),
            name=name,
            terrain=kept_terrain,
            strongest=coverage.strongest,
        )
        return RadioMap(map_data, resources.pop_all().close)


def _sites(
    city: City, transmitters: list[Transmitter], settings: SimulationSettings, unit: str
) -> list[Site]:
    """Return the sites on flat ground, each reaching as far as it may be above ε."""
    line_of_sight = LineOfSight(city.buildings) if city.buildings else None
    scene = Scene(settings, city.grid, unit, line_of_sight)
    on_mast = defaultdict(list)
    for index, transmitter in enumerate(transmitters):
        on_mast[transmitter.mast_m].append(index)
    sites = []
    for stations in on_mast.values():
        own = [transmitters[index] for index in stations]
        sites.append(Site(scene, own, stations, furthest_heard_m(scene, own)))
    return sites


def _limited(
    sites: list[Site], settings: SimulationSettings
) -> tuple[list[Site], SimulationSettings]:
    """Settle `range_m` and `strongest`, and cut the sites to that range."""
    is_plain = not (settings.terrain or settings.range_m or settings.strongest)
    if is_plain and _value_count(sites) <= MAX_VALUES:
        return sites, settings
    range_m, ranks = settings.range_m or DEFAULT_RANGE_M, settings.strongest
    if not (settings.terrain or settings.range_m) and any(s.reach_m > range_m for s in sites):
        progress.note(f"Masts reach {range_m / 1000:g} km at most; {option('range_m')} sets that.")
    sites = [replace(site, reach_m=min(site.reach_m, range_m)) for site in sites]
    grid, layers = sites[0].scene.grid, len(settings.heights_m)
    # A kept station takes 6 bytes a cell and the sum of the rest 4. A window's value takes 4.
    break_even = grid.cells * layers * (1.5 * DEFAULT_STRONGEST + 1)
    if ranks is None and _value_count(sites) > min(max(break_even, FEW_VALUES), MAX_VALUES):
        ranks = DEFAULT_STRONGEST
    if ranks:
        _check_size(grid, layers, ranks)
    return sites, replace(settings, range_m=range_m, strongest=ranks)


def _check_size(grid: Grid, layers: int, ranks: int) -> None:
    if (cells := grid.cells * layers) > MAX_VALUES:
        raise InputError(
            f"The map is too large to hold: its {grid.columns:,} × {grid.rows:,} cells, in all "
            f"layers, pass the limit of {MAX_VALUES:,}. Use a larger {option('cell_size_m')}, a "
            f"smaller {option('size_m')}, fewer {option('heights_m')} or a higher "
            f"{option('epsilon')}."
        )
    if cells > _MANY_CELLS and grid.cell_size_m < 30:
        progress.note(
            f"With cells of {grid.cell_size_m:g} m, the map is {cells * (6 * ranks + 4) / 1e9:.1f}"
            f" GB and may take hours. For a region, {option('cell_size_m', 30)} is usually enough."
        )


def _value_count(sites: list[Site]) -> int:
    return sum(math.prod(site.shape) for site in sites)


def _standing_on(ground: "Ground", sites: list[Site], city: City) -> list[Site]:
    """Put the masts and the buildings on their own ground. A mast that has none stays silent."""
    from planner.simulate.radial_sweep import Viewpoint

    scene = sites[0].scene
    if city.buildings:
        bases_m = ground.bases_m(city.buildings)
        scene = replace(scene, line_of_sight=LineOfSight(city.buildings, bases_m))
    standing, unplaced = [], []
    for site in sites:
        if site.reaches_map and ground.has_ground_under(*site.mast_m[:2]):
            viewpoint = Viewpoint.on(ground.filled, site.mast_m)
            standing.append(replace(site, scene=scene, viewpoint=viewpoint))
        else:
            standing.append(replace(site, scene=scene, reach_m=0))
            unplaced += [site.transmitters[0].mast] * site.reaches_map
    if unplaced:
        cause = f"The terrain gives no ground under these masts: {listed(unplaced, 6)}."
        advice = f"Add the tiles that they stand on to {option('terrain')}."
        if not any(site.viewpoint for site in standing):
            raise InputError(f"{cause} {advice}")
        progress.warn(f"{cause} They are left out, with their signal and interference. {advice}")
    return standing


def _report_reach(stations: Sequence[Station], city: City, settings: SimulationSettings) -> None:
    silent = [station.name for station in stations if station.signal_range is None]
    if len(silent) == len(stations):
        extent = "x {0:g} to {2:g} m, y {1:g} to {3:g} m".format(*city.grid.bounds_m)
        limit = f" and {option('range_m', settings.range_m)}" if settings.range_m else ""
        raise InputError(
            f"No station is above ε anywhere on the map ({extent}). Check the masts' positions "
            f"against {option('origin_m')} and {option('size_m')}{limit}, and that "
            f"{option('epsilon')} is in the map's unit."
        )
    if settings.strongest:
        progress.note(
            f"The map keeps the {settings.strongest} strongest stations of each cell, and the sum "
            f"of the rest; {option('strongest')} sets how many."
        )
    if silent:
        where = "are kept in" if settings.strongest else "reach"
        progress.note(f"These stations {where} no cell of the map: {listed(silent, 6)}.")


def _warn_of_limits(
    extrapolations: Extrapolations, city: City, settings: SimulationSettings
) -> None:
    if not city.buildings:
        progress.note("With no buildings, the loss is an average: real shadows are deeper.")
    model = MODELS[settings.model]
    beyond = [
        *sorted(extrapolations.model),
        *model.out_of_range(settings.heights_m, settings.carrier_ghz),
    ]
    if beyond:
        progress.warn(
            f"{model.title} is used outside its range, and extrapolated, for {'; '.join(beyond)}."
        )
    if extrapolations.diffraction:
        progress.warn(
            "Over level ground, the diffraction loss may be a few decibels too low for "
            f"{'; '.join(sorted(extrapolations.diffraction))}."
        )


def _made_by(
    settings: SimulationSettings,
    city: City,
    transmitters: list[Transmitter],
    unit: str,
    read: Sequence[object],
) -> dict[str, Any]:
    """Return the settings, with the values that were worked out for those not given."""
    west, south, east, north = city.grid.bounds_m
    epsilon = settings.epsilon
    if epsilon is None:
        epsilon = max(each.epsilon_db + each.power_dbm for each in transmitters) / db_per(unit)
    return {
        "command": "simulate",
        **settings.to_dict(),
        "size_m": [east - west, north - south],
        "origin_m": [west, south],
        "anchor": city.anchor and list(city.anchor),
        "antenna": "isotropic" if transmitters[0].azimuth_deg is None else "sector",
        "unit": unit,
        "epsilon": epsilon,
        "line_of_sight": "geometry" if city.buildings else "probability",
        **({"read": read} if read else {}),
    }
