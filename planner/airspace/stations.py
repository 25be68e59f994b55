"""Failed stations and redundancy, and whether a map holds the signals that they need."""

from collections.abc import Sequence

import numpy as np

from planner.common import progress
from planner.common.errors import InputError
from planner.common.names import unknown_name
from planner.common.options import option
from planner.common.wording import counted
from planner.maps.map_data import MapData


def failed_stations(map_data: MapData, names: Sequence[str]) -> frozenset[int]:
    """Return the indices of the named stations, and of every sector of the named masts."""
    failed: set[int] = set()
    for name in names:
        if not (found := map_data.stations_named(name)):
            known = (*map_data.masts.names, *map_data.station_names)
            raise unknown_name("without", name, known, "station or mast of this map")
        failed |= found
    return frozenset(failed)


def check_redundancy(map_data: MapData, without: frozenset[int], min_stations: int) -> None:
    """Refuse what no cell can meet, and warn where the answer errs on the closed side."""
    if not without and min_stations == 1:
        return
    masts = len(set(np.delete(map_data.masts.of_station, list(without))))
    asked = option("min_stations", min_stations)
    # A survey's logs hold only the serving station.
    origin = map_data.made_by.get("source", map_data.made_by)
    has_best_only = map_data.best_server_only or origin.get("command") == "survey"
    if min_stations > 1 and has_best_only:
        raise InputError(
            f"{asked} needs each station's signal in every cell, and this map keeps only the best "
            "server's. Simulate or import a map with each station's own signal."
        )
    if min_stations > max(masts, 1):
        left = f" that {option('without')} leaves" if without else ""
        raise InputError(f"{asked} cannot be met by the map's {counted(masts, 'mast')}{left}.")
    if has_best_only:
        progress.warn(
            "This map keeps only the best server of each cell, so every cell that a failed station "
            "served is closed, though another station might cover it."
        )
    if doubt := map_data.doubt_about(min_stations, without):
        progress.warn(doubt)
    if without and map_data.unit == "sinr-db":
        progress.warn(
            "The map's SINR still counts the failed stations as interference, so it is too low. "
            "For the true values, make the SINR map again with a load of 0 for them."
        )
