"""What the other arrays of an .npz or .mat file say of the signal: its grid, heights and names."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from planner.common.errors import InputError
from planner.maps.arrays import RawArray
from planner.maps.frame import Frame, frame_of_centres
from planner.maps.ground import WGS84
from planner.maps.precision import as_decimal
from planner.maps.sionna import plane_height_m
from planner.readers.tables.cells import name_key

# The names of what is not the signal, without case or punctuation.
_ROLES = {
    "x": ("xm", "x", "xs", "xx", "xgrid", "xcoords", "xaxis", "easting"),
    "y": ("ym", "y", "ys", "yy", "ygrid", "ycoords", "yaxis", "northing"),
    "lon": ("lon", "lons", "longitude"),
    "lat": ("lat", "lats", "latitude"),
    "centres": ("cellcenters", "cellcentres"),
    "heights": ("heightsm", "heights", "heightm", "height", "zm", "z", "zs"),
    "cell_size": ("cellsizem", "cellsize"),
    "origin": ("originm", "origin"),
    "centre": ("center", "centre"),
    "orientation": ("orientation",),
    "masts": ("sitesm", "sites", "mastsm", "masts", "txpositions", "txposition", "txpos"),
    "names": ("stationnames", "stations", "txnames", "names"),
    "serving": ("txassociation", "serving", "servingstation"),
    "unit": ("unit", "units"),
    "nodata": ("nodata",),
    "crs": ("crs",),
}
_MAX_DESCRIBING_BYTES = 400_000_000


def key_of(name: str) -> str:
    """Return a variable's name without its struct, case or punctuation."""
    return name_key(name.rsplit(".")[-1])


def is_describing(name: str) -> bool:
    """Say whether a variable's name is one of those that describe a signal."""
    return any(key_of(name) in keys for keys in _ROLES.values())


class Facts:
    """The arrays that describe the signal, by their role."""

    def __init__(self, variables: Mapping[str, RawArray]) -> None:
        self._variables = {
            key_of(name): array
            for name, array in variables.items()
            if 0 < math.prod(array.shape) * array.dtype.itemsize <= _MAX_DESCRIBING_BYTES
        }
        if "width" in self._variables:  # Then "height" is a picture's.
            self._variables.pop("height", None)

    def numbers(self, role: str) -> NDArray[np.float64] | None:
        """Return the numbers with a role in `_ROLES`, if the file has them."""
        values = self._load(role, "fiu")
        if values is None:
            return None
        return as_decimal(values) if values.dtype.kind == "f" else values.astype(np.float64)

    def texts(self, role: str) -> list[str]:
        """Return the strings with a role in `_ROLES`."""
        values = self._load(role, "US")
        return [
            (text.decode(errors="replace") if isinstance(text, bytes) else text).strip()
            for text in ([] if values is None else values.ravel().tolist())
        ]

    def coordinates(self) -> tuple[NDArray[Any] | None, NDArray[Any] | None, str | None]:
        """Return the cells' x and y, as vectors or as [row, column], and their CRS."""
        crs = "".join(self.texts("crs")[:1]) or None
        if (centres := self._centres()) is not None:
            return centres[0, ..., 0], centres[0, ..., 1], crs
        for roles, system in ((("x", "y"), crs), (("lon", "lat"), WGS84)):
            x, y = map(self.numbers, roles)
            if x is not None and y is not None and max(x.size, y.size) > 1:
                return np.atleast_1d(x.squeeze()), np.atleast_1d(y.squeeze()), system
        return None, None, crs

    def heights_m(self) -> tuple[float, ...] | None:
        """Return the layers' heights in the file's order, if it has them."""
        heights = self.numbers("heights")
        if heights is not None and heights.size == max(heights.shape, default=1):
            return tuple(heights.ravel().tolist())
        if (centres := self._centres()) is not None:
            return tuple(plane_height_m(plane[..., 2]) for plane in centres)
        centre = self.numbers("centre")
        return (float(centre.flat[2]),) if centre is not None and centre.size == 3 else None

    def masts_m(self) -> list[tuple[float, float, float]]:
        """Return the transmitters' positions. They may be saved in rows or in columns."""
        masts = self.numbers("masts")
        if masts is None or 3 not in masts.shape or not np.isfinite(masts).all():
            return []
        rows = masts.reshape(-1, 3) if masts.shape[-1] == 3 else masts.reshape(3, -1).T
        return [(x, y, z) for x, y, z in rows.tolist()]

    def frame(self, rows: int, columns: int, *, is_x_first: bool) -> Frame | None:
        """Return the frame of an array of this size, or None if the file gives none that fits."""
        x, y, _ = self.coordinates()
        if x is None or y is None:
            return self._frame_of_sizes(rows, columns)
        if x.ndim == y.ndim == 1:
            if (len(x), len(y)) == (columns + 1, rows + 1):  # They are the cells' borders.
                x, y = (x[:-1] + x[1:]) / 2, (y[:-1] + y[1:]) / 2
            fits = (len(x), len(y)) == (columns, rows)
            return frame_of_centres(x[None, :], y[:, None]) if fits else None
        if is_x_first and x.shape == (columns, rows):
            x, y = x.T, y.T
        return frame_of_centres(x, y) if x.shape == y.shape == (rows, columns) else None

    def _frame_of_sizes(self, rows: int, columns: int) -> Frame | None:
        sides, origin, centre = map(self.numbers, ("cell_size", "origin", "centre"))
        if sides is None or sides.size > 2:
            return None
        if (turn := self.numbers("orientation")) is not None and turn.any():
            raise InputError("The plane is turned or tilted. Save its cell_centers in the file.")
        dx, dy = float(sides.flat[0]), float(sides.flat[-1])
        x = y = 0.0
        if origin is not None and origin.size >= 2:
            x, y = origin.ravel()[:2].tolist()
        elif centre is not None and centre.size >= 2:
            x, y = float(centre.flat[0]) - columns * dx / 2, float(centre.flat[1]) - rows * dy / 2
        return Frame(columns, rows, x, y, dx, dy)

    def _centres(self) -> NDArray[Any] | None:
        """Return Sionna's cell centres as [height, y, x, 3]."""
        centres = self.numbers("centres")
        if centres is None or centres.ndim not in (3, 4) or centres.shape[-1] != 3:
            return None
        return centres.reshape(-1, *centres.shape[-3:])

    def _load(self, role: str, kinds: str) -> NDArray[Any] | None:
        for key in _ROLES[role]:
            if key in self._variables and self._variables[key].dtype.kind in kinds:
                return np.asarray(self._variables[key][()])
        return None
