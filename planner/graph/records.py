"""A map's RadioMap and Station nodes, and bringing the records of format 1 up to format 2."""

import hashlib
import json

import numpy as np

from planner.graph.database import Database, Run
from planner.graph.schema import FORMAT, Names
from planner.maps.crs import to_latlon
from planner.maps.map_data import MapData
from planner.maps.precision import Floats, Ints, as_decimal

Columns = dict[str, list[object]]


def migrate(database: Database) -> None:
    """Give every map of format 1 the relationships of format 2, each whole or not at all.

    This needs no map file. Areas, second stations and degrees do, so `record_map` and the store
    add them when the map is next used.
    """
    for row in database.read("migration/old_maps", format=FORMAT):
        with database.transaction() as run:
            run("store/lock", key=Names(row["map"]).records_key, ticket=None)
            run("saved_routes/link", map=row["map"], names=row["routes"], knows_sole=False)
            run("migration/link_map", map=row["map"], format=FORMAT)


def is_recorded(database: Database, map_data: MapData) -> bool:
    """Tell whether the map's RadioMap node is of this content, and has all its stations."""
    wanted = {**_map_properties(map_data), "stations": len(map_data.stations)}
    found = database.read("store/map", map=map_data.name)
    return bool(found) and all(found[0]["record"].get(key) == wanted[key] for key in wanted)


def record_map(run: Run, map_data: MapData) -> None:
    """Write the map's RadioMap and Station nodes, in a transaction that holds its records' lock.

    Routes that were saved in format 1 on the same content get their second stations.
    """
    name = map_data.name
    stations = dict(zip(map_data.station_names, _station_properties(map_data), strict=True))
    known = {row["name"] for row in run("store/stations", map=name)}
    run(
        "store/record_map",
        map=name,
        radio_map=_map_properties(map_data),
        stations=stations,
        new=[station for station in stations if station not in known],
    )
    for route in run("migration/old_routes", map=name, map_hash=map_data.content_hash):
        _complete_route(run, map_data, route["name"], route["waypoints"])


def masts_hash(map_data: MapData) -> str:
    """Identify the masts. The content hash leaves out where they stand."""
    masts = [(each.mast, [*map(float, each.mast_m or ())]) for each in map_data.stations]
    return hashlib.sha256(json.dumps(masts).encode()).hexdigest()[:16]


def degrees(map_data: MapData, x_m: Floats, y_m: Floats) -> Columns:
    """Return `lat` and `lon` of some positions, or nothing on a map with no place on Earth."""
    if not map_data.crs:
        return {}
    lat, lon = to_latlon(map_data.crs, x_m, y_m)
    return {"lat": lat.tolist(), "lon": lon.tolist()}


def second_stations(
    map_data: MapData, x_m: Floats, y_m: Floats, k: Ints, station: Ints, without: frozenset[int]
) -> Columns:
    """Return the best station of another mast than `station`'s at places on a route.

    A place on a border between cells gets the weakest of their second stations.
    """
    grid, count = map_data.grid, len(station)
    # Look just to each side of a place, so that one on a border or a corner meets all its cells.
    nudge = (grid.fuzz + 1e-12) * np.array([[-1, -1, 1, 1], [-1, 1, -1, 1]])[:, :, None]
    column = np.floor((x_m - grid.x_m) / grid.cell_size_m + nudge[0]).clip(0, grid.columns - 1)
    row = np.floor((y_m - grid.y_m) / grid.cell_size_m + nudge[1]).clip(0, grid.rows - 1)
    cells = np.stack(np.broadcast_arrays(k, row, column), axis=-1).astype(np.int64)
    signal, heard = map_data.heard_in(cells)
    signal, heard = signal.reshape(4, count, -1), heard.reshape(4, count, -1)
    mast = map_data.masts.of_station
    is_other = (heard >= 0) & (mast[heard] != mast[station, None]) & ~np.isin(heard, [*without])
    signal = np.where(is_other, signal, -np.inf)
    weakest = signal.max(axis=2).argmin(axis=0), np.arange(count)
    best = *weakest, signal[weakest].argmax(axis=1)
    names = np.array(map_data.station_names, object)
    return {
        "second_station": np.where(is_other[best], names[heard[best]], np.array(None)).tolist(),
        "second_signal": or_null(as_decimal(signal[best])),
    }


def or_null(values: Floats) -> list[object]:
    """Return numbers as a list for Neo4j, with null in place of any that is not finite."""
    return list(np.where(np.isfinite(values), values, np.array(None)).tolist())


def rows_of(columns: Columns) -> list[dict[str, object]]:
    """Return columns of equal length as rows."""
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _map_properties(map_data: MapData) -> dict[str, object]:
    return {
        "format": FORMAT,
        "map_hash": map_data.content_hash,
        "masts_hash": masts_hash(map_data),
        "unit": map_data.unit,
        "cell_size_m": map_data.grid.cell_size_m,
        "heights_m": list(map_data.heights_m),
        "crs": map_data.crs,
    }


def _station_properties(map_data: MapData) -> list[dict[str, object]]:
    """Describe each station. What is not known is null, which removes an earlier map's value."""
    masts, unknown = map_data.masts, (np.nan,) * 3
    x_m, y_m, height_m = np.array([each.mast_m or unknown for each in map_data.stations], float).T
    lat, lon = to_latlon(map_data.crs, x_m, y_m) if map_data.crs else (x_m * np.nan,) * 2
    places = {"x_m": x_m, "y_m": y_m, "height_m": height_m, "lat": lat, "lon": lon}
    columns = {name: or_null(values) for name, values in places.items()}
    return rows_of({"mast": [masts.names[mast] for mast in masts.of_station], **columns})


def _complete_route(run: Run, map_data: MapData, name: str, waypoints: list[list[object]]) -> None:
    """Add what format 2 holds to waypoints, given as their id, x, y, layer and station."""
    index_of: dict[object, int] = {each: n for n, each in enumerate(map_data.station_names)}
    layers = range(len(map_data.heights_m))
    if not waypoints or not all(each[3] in layers and each[4] in index_of for each in waypoints):
        return  # It was edited by hand.
    ids, *columns, stations = zip(*waypoints, strict=True)
    x_m, y_m, k = map(np.array, columns)
    station = np.array([index_of[each] for each in stations])
    added = second_stations(map_data, x_m, y_m, k, station, frozenset())
    added |= degrees(map_data, x_m, y_m)
    run("migration/complete_waypoints", ids=list(ids), added=rows_of(added))
    run("saved_routes/link", map=map_data.name, names=[name], knows_sole=True)
