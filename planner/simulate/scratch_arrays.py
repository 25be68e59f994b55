"""Where a computed map is kept: in memory, or in a temporary file if it is too large."""

import math
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import DTypeLike

from planner.common.errors import InputError
from planner.maps.map_data import CHUNK
from planner.maps.station import Station
from planner.maps.strongest import Strongest

Layout = tuple[tuple[int, ...], DTypeLike, float]  # A shape, a type and the first value.


@contextmanager
def scratch_arrays(
    layouts: Sequence[Layout], resources: ExitStack, max_bytes: int
) -> Iterator[list[Any]]:
    """Give arrays to fill. Past `max_bytes` they are in a file, which `resources` deletes."""
    size = sum(math.prod(shape) * np.dtype(dtype).itemsize for shape, dtype, _ in layouts)
    if size <= max_bytes:
        yield [np.full(shape, first, dtype) for shape, dtype, first in layouts]
        return
    try:
        folder = resources.enter_context(tempfile.TemporaryDirectory(prefix="planner-map-"))
        if size > shutil.disk_usage(folder).free:
            raise OSError(f"it needs {size / 1e9:,.1f} GB")
        file = h5py.File(Path(folder) / "map.h5", "w", locking=False, rdcc_nbytes=0)
        resources.enter_context(file)
        yield [_FileArray(file, str(n), layout) for n, layout in enumerate(layouts)]
    except OSError as error:
        raise InputError(
            f"Cannot keep the result in {tempfile.gettempdir()}: {error.strerror or error}. "
            "Free some space there, or set TMPDIR to another folder."
        ) from error


def strongest_layouts(shape: tuple[int, ...]) -> list[Layout]:
    """Return the layouts of a `Strongest`'s arrays, given its signal's shape."""
    rest_shape = (shape[0], *shape[2:])
    return [(shape, np.float32, np.nan), (shape, np.int16, -1), (rest_shape, np.float32, np.nan)]


def stations_in(strongest: Strongest, like: tuple[Station, ...]) -> tuple[Station, ...]:
    """Return a store's stations, with the names and masts of others."""
    return strongest.stations(*zip(*((s.name, s.mast, s.mast_m) for s in like), strict=True))


class _FileArray:
    """An array in a temporary file."""

    def __init__(self, file: h5py.File, name: str, layout: Layout) -> None:
        self.shape, self.dtype = layout[0], np.dtype(layout[1])
        chunks = (*[1] * (len(self.shape) - 2), *(min(side, CHUNK) for side in self.shape[-2:]))
        self._dataset = file.create_dataset(
            name,
            self.shape,
            self.dtype,
            chunks=chunks if all(chunks) else None,
            fillvalue=layout[2],
        )

    def __getitem__(self, key: Any) -> Any:
        if not self._dataset:
            raise InputError("This map has been closed; make it again.")
        return self._dataset[key]

    def __setitem__(self, key: Any, values: Any) -> None:
        self._dataset[key] = values
