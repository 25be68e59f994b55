"""`RadioMap`: a map as users of the library hold it."""

from collections.abc import Callable, Sequence
from copy import deepcopy
from dataclasses import replace
from typing import Any, Self

from numpy.typing import ArrayLike

from planner.common.errors import InputError
from planner.common.files import PathLike
from planner.common.options import as_choice, as_flag, as_numbers, as_path
from planner.maps import arrays, units
from planner.maps.crs import anchored_crs, as_anchor
from planner.maps.grid import Grid, as_origin
from planner.maps.map_data import MapData, check_heights
from planner.maps.map_file import read_map_file, write_map_file
from planner.maps.precision import Signal
from planner.maps.terrain import Terrain


class RadioMap:
    """Each station's signal on a grid, at one or more heights. It never changes.

    Get one from `open_map`, `RadioMap.from_array` or a function that makes maps; the constructor
    is not public. In a notebook, a map draws itself.

    Maps of the same name and content are equal, and survive `copy` and `pickle`. A map from
    `open_map` travels as its file's absolute path and its content hash. Any other travels as its
    values, so save and open a large one before you send it to other processes.

    Examples
    --------
    >>> import pickle
    >>> radio_map = planner.RadioMap.from_array([[-70, -80]], unit="dbm", cell_size_m=5)
    >>> radio_map
    <RadioMap 'map': 2 × 1 cells of 5 m, dbm, heights_m=(0.0,), stations=1>
    >>> pickle.loads(pickle.dumps(radio_map)) == radio_map
    True
    """

    def __init__(self, map_data: MapData, close: Callable[[], None] | None = None) -> None:
        self._data = map_data
        self._close = close

    @classmethod
    def from_array(
        cls,
        signal: ArrayLike,
        *,
        unit: str,
        cell_size_m: float,
        origin_m: ArrayLike = (0.0, 0.0),
        axes: str | Sequence[str] | None = None,
        heights_m: ArrayLike | None = None,
        nodata: float | None = None,
        north_up: bool = False,
        anchor: ArrayLike | None = None,
        station_names: Sequence[str] | None = None,
        name: str = "map",
        ground_m: ArrayLike | None = None,
        terrain: PathLike | Sequence[PathLike] | None = None,
    ) -> Self:
        """Make a map from a copy of an array.

        Parameters
        ----------
        signal : array_like
            Values in `unit`, on 2 to 4 axes: an array, or lists of arrays to any depth. Masked
            values, NaN, a power of 0 and the usual marks, such as -9999, mean no data.
        unit : str
            "gain-db", "loss-db", "linear", "dbm", "watt", "milliwatt", "sinr-db", "sinr-linear",
            "paper-db" or "outage", in upper or lower case.
        cell_size_m : float
            The side of a cell, in metres.
        origin_m : (float, float), default (0, 0)
            The x and y of the lower-left corner of the lower-left cell, in metres.
        axes : str or sequence of str, optional
            The axes in order, as "station,height,y,x" or ("y", "x"). A 2D array is [y, x] by
            default. Any other needs them unless its shape and `heights_m` leave no doubt.
        heights_m : float or array_like, optional
            Each layer's height above the ground, in metres. A lone layer is at 0 m by default.
        nodata : float, optional
            One more value, in `unit`, that marks no data. NaN says that exact zeros are real.
        north_up : bool, default False
            Whether row 0 is the northernmost, as in a picture. By default rows rise with y.
        anchor : (float, float), optional
            The latitude and longitude of the point 0,0, in degrees. It places the map on Earth.
        station_names : sequence of str, optional
            One name for each station. By default they are "1", "2" and so on.
        name : str, default "map"
            The map's identity in the database.
        ground_m : array_like, optional
            The ground's elevation at each cell's centre, in metres, with rows and columns in the
            signal's order. NaN and masked values are voids. By default the ground is flat.
        terrain : path or list of paths, optional
            Elevation models that give the ground instead, or "copernicus" to download one. They
            need `anchor`. See docs/reference/maps.md.

        Returns
        -------
        RadioMap
            The map, held in memory.

        Raises
        ------
        InputError
            If an option does not fit the array, or the values cannot be in `unit`.

        Examples
        --------
        >>> gain = np.array([[1e-9, 1e-8, 0]])
        >>> radio_map = planner.RadioMap.from_array(gain, unit="linear", cell_size_m=5)
        >>> radio_map.unit, radio_map.best_signal().tolist()
        ('gain-db', [[-90.0, -80.0, nan]])
        """
        unit = as_choice(unit, "unit", units.STORED_UNIT)
        x_m, y_m = as_origin(origin_m)
        crs = None if anchor is None else anchored_crs(*as_anchor(anchor))
        raw, heights = arrays.split_stations(
            arrays.as_array(signal, "signal"),
            axes=axes,
            heights_m=_as_heights(heights_m),
            north_up=as_flag(north_up, "north_up"),
        )
        check_heights(heights)
        _, rows, columns = raw[0].shape
        grid = Grid(columns, rows, cell_size_m, x_m, y_m)
        stations = arrays.convert_stations(arrays.renamed(raw, station_names), unit, nodata)
        held = tuple(station.in_memory() for station in stations)
        ground = None
        if terrain is not None:
            if ground_m is not None:
                raise InputError("Give the ground as ground_m or as terrain, not both.")
            from planner.formats.terrain.dem import read_terrain

            ground = read_terrain(terrain, crs, grid.bounds_m)
        elif ground_m is not None:
            ground = Terrain.on_grid(arrays.like_signal(ground_m, grid, axes, north_up), grid)
        stored_unit = units.STORED_UNIT[unit]
        return cls(MapData(grid, stored_unit, heights, held, crs, name=name, terrain=ground))

    @classmethod
    def from_sionna(
        cls,
        radio_maps: object,
        *,
        metric: str = "path_gain",
        heights_m: ArrayLike | None = None,
        anchor: ArrayLike | None = None,
        station_names: Sequence[str] | None = None,
        name: str = "map",
    ) -> Self:
        """Make a map from the results of Sionna RT's solver. Sionna itself is not imported.

        Parameters
        ----------
        radio_maps : PlanarRadioMap or list of them
            One level plane for each height, all with the same transmitters.
        metric : {"path_gain", "rss", "sinr"}, default "path_gain"
            What to read. They are stored as gain-db, dbm and sinr-db.
        heights_m : float or array_like, optional
            Each plane's height above the ground, in metres. By default it is its z in the scene.
        anchor : (float, float), optional
            The latitude and longitude of the scene's point 0,0, in degrees.
        station_names : sequence of str, optional
            One name for each transmitter. By default they are "1", "2" and so on.
        name : str, default "map"
            The map's identity in the database.

        Returns
        -------
        RadioMap
            The map, held in memory.

        Raises
        ------
        InputError
            If a result is not a level, regular grid, or an option does not fit the results.

        Examples
        --------
        This stands in for what `RadioMapSolver` returns:

        >>> from types import SimpleNamespace
        >>> centres = [[[2.5, 2.5, 60], [7.5, 2.5, 60]]]
        >>> plane = SimpleNamespace(path_gain=[[[1e-9, 1e-8]]], cell_centers=centres)
        >>> planner.RadioMap.from_sionna(plane)
        <RadioMap 'map': 2 × 1 cells of 5 m, gain-db, heights_m=(60.0,), stations=1>
        """
        from planner.maps.sionna import sionna_map_data

        latlon = None if anchor is None else as_anchor(anchor)
        heights = _as_heights(heights_m)
        map_data = sionna_map_data(radio_maps, metric, heights, latlon, station_names)
        return cls(replace(map_data, name=name))

    @property
    def name(self) -> str:
        """The map's identity in the database.

        Examples
        --------
        >>> planner.RadioMap.from_array([[-70]], unit="dbm", cell_size_m=5, name="town").name
        'town'
        """
        return self._data.name

    @property
    def unit(self) -> str:
        """The unit of signals and thresholds: gain-db, dbm, sinr-db, paper-db or minus-outage.

        Examples
        --------
        >>> planner.RadioMap.from_array([[1e-12]], unit="watt", cell_size_m=5).unit
        'dbm'
        """
        return self._data.unit

    @property
    def cell_size_m(self) -> float:
        """The side of a cell, in metres.

        Examples
        --------
        >>> planner.RadioMap.from_array([[-70]], unit="dbm", cell_size_m=5).cell_size_m
        5.0
        """
        return self._data.grid.cell_size_m

    @property
    def bounds_m(self) -> tuple[float, float, float, float]:
        """The west, south, east and north edges, in the map's metres.

        Examples
        --------
        >>> planner.RadioMap.from_array([[-70, -80]], unit="dbm", cell_size_m=5).bounds_m
        (0.0, 0.0, 10.0, 5.0)
        """
        return self._data.grid.bounds_m

    @property
    def heights_m(self) -> tuple[float, ...]:
        """The layers' heights above the ground, in metres, rising.

        Examples
        --------
        >>> planner.RadioMap.from_array([[-70]], unit="dbm", cell_size_m=5, heights_m=60).heights_m
        (60.0,)
        """
        return self._data.heights_m

    @property
    def station_names(self) -> tuple[str, ...]:
        """The stations' names. Of stations with equal signals, the first in this order serves.

        Examples
        --------
        >>> planner.RadioMap.from_array([[-70]], unit="dbm", cell_size_m=5).station_names
        ('1',)
        """
        return self._data.station_names

    @property
    def crs(self) -> str | None:
        """The map's coordinate system, in a form that pyproj reads; None if it is not on Earth.

        Examples
        --------
        >>> planner.RadioMap.from_array([[-70]], unit="dbm", cell_size_m=5, anchor=(48, 11)).crs
        '+proj=aeqd +lat_0=48.0 +lon_0=11.0 +datum=WGS84 +units=m'
        """
        return self._data.crs

    @property
    def content_hash(self) -> str:
        """A SHA-256, in hexadecimal, of all that bears on a route. The name is no part of it.

        Examples
        --------
        >>> len(planner.RadioMap.from_array([[-70]], unit="dbm", cell_size_m=5).content_hash)
        64
        """
        return self._data.content_hash

    @property
    def made_by(self) -> dict[str, Any]:
        """How the map was made, as JSON values: the command and its settings, where known.

        Examples
        --------
        >>> np.save("signal.npy", [[-70.0, -80.0]])
        >>> planner.import_map("signal.npy", unit="dbm", cell_size_m=5, heights_m=[60]).made_by
        {'command': 'import', 'files': ['signal.npy'], 'formats': ['npy']}
        """
        return deepcopy(dict(self._data.made_by))

    def best_signal(self, height_m: float | None = None) -> Signal:
        """Return the strongest station's signal in each cell of one layer.

        Parameters
        ----------
        height_m : float, optional
            The layer's height, in metres. A map of one layer needs none.

        Returns
        -------
        numpy.ndarray
            A new [y, x] array in the map's unit, with rows rising northward and NaN for no data.

        Raises
        ------
        InputError
            If no layer is at that height, or the map's file has changed or is gone.

        Examples
        --------
        >>> signal = [[[-70, -90]], [[-80, -75]]]
        >>> two = planner.RadioMap.from_array(signal, unit="dbm", cell_size_m=5, axes="station,y,x")
        >>> two.best_signal().tolist()
        [[-70.0, -75.0]]
        """
        layer, rows = self._data.layer_at(height_m), slice(0, self._data.grid.rows)
        return self._data.best_signal(layer, rows).copy()

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the map file, whole or not at all.

        Parameters
        ----------
        path : str or os.PathLike
            The file to write. Its name usually ends in ".h5".
        overwrite : bool, default False
            Whether to replace a file that exists.

        Raises
        ------
        InputError
            If the file exists and may not be replaced, or cannot be written.

        Examples
        --------
        >>> planner.RadioMap.from_array([[-70]], unit="dbm", cell_size_m=5).save("field.h5")
        """
        write_map_file(self._data, as_path(path, "path"), overwrite=as_flag(overwrite, "overwrite"))

    def close(self) -> None:
        """Let go of the files behind the map, if any. A `with` block does so too.

        A map from `open_map` opens its file again if it is read later. A very large result of
        `import_map` or `sinr_map` cannot be read or copied once closed. Copies stay as they are.

        Examples
        --------
        >>> planner.RadioMap.from_array([[-70]], unit="dbm", cell_size_m=5).save("park.h5")
        >>> radio_map = planner.open_map("park.h5")
        >>> radio_map.close()
        """
        if self._data.source:
            self._data.source.close()
        if self._close:
            self._close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __eq__(self, other: object) -> bool:
        return self._data == other._data if isinstance(other, RadioMap) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._data)

    def __reduce__(self) -> tuple[type[Self], tuple[MapData]]:
        return type(self), (self._data,)

    def __copy__(self) -> Self:
        return deepcopy(self)  # A shallow copy would share the original's open files.

    def __repr__(self) -> str:
        grid = self._data.grid
        return (
            f"<RadioMap {self.name!r}: {grid.columns} × {grid.rows} cells of "
            f"{grid.cell_size_m:g} m, {self.unit}, heights_m={self.heights_m}, "
            f"stations={len(self.station_names)}>"
        )

    def _repr_png_(self) -> bytes:
        from planner.report.figures.maps import map_png

        return map_png(self._data)


def open_map(path: PathLike, *, name: str | None = None) -> RadioMap:
    """Open a map file. The signal stays in the file, and is read as it is needed.

    The map never gives other content than it was opened with. If the file is changed, or a copy
    of the map cannot find it, reading the signal raises an `InputError`.

    Parameters
    ----------
    path : str or os.PathLike
        A file from `RadioMap.save`, or from a command that makes maps.
    name : str, optional
        The map's identity in the database. By default it is the file's stem.

    Returns
    -------
    RadioMap
        The map. Use it in a `with` block, or close it, to let go of the file.

    Raises
    ------
    InputError
        If the file is missing, damaged, not a map file, or of a newer format.

    Examples
    --------
    >>> planner.RadioMap.from_array([[-70, -80]], unit="dbm", cell_size_m=5).save("town.h5")
    >>> with planner.open_map("town.h5") as radio_map:
    ...     radio_map.name, radio_map.best_signal().tolist()
    ('town', [[-70.0, -80.0]])
    """
    return RadioMap(read_map_file(as_path(path, "path"), name))


def data_of(radio_map: RadioMap) -> MapData:
    """Return the content of a map that a user passed in."""
    if not isinstance(radio_map, RadioMap):
        raise InputError(
            f"Expected a RadioMap, not {type(radio_map).__name__}. "
            "Use planner.open_map(path) or planner.RadioMap.from_array(...)."
        )
    return radio_map._data


def _as_heights(values: ArrayLike | None) -> tuple[float, ...] | None:
    return None if values is None else as_numbers(values, "heights_m", "finite heights in metres")
