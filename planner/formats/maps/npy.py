"""NumPy's .npy and .npz, read a tile at a time and never through pickle.

A large compressed array in an .npz is first unpacked into the temporary folder.
"""

import io
import math
import os
import shutil
import struct
import tempfile
import tokenize
import warnings
import weakref
import zipfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack
from functools import cached_property
from pathlib import Path
from typing import IO, Any, Literal, NamedTuple

import numpy as np
from numpy.lib import format as npy_format
from numpy.typing import NDArray

from planner.common import progress
from planner.common.errors import InputError
from planner.formats import text
from planner.formats.archives import open_zip, read_member
from planner.formats.maps.raw_map import ImportOptions, RawMap
from planner.formats.maps.variables import read_array, read_variables

MAX_EXPANDED_BYTES = 40_000_000_000

_MAX_HELD_BYTES = 64_000_000  # A larger array in an .npz stays on disk.
_BLOCK_BYTES = 1 << 23
_MAX_HEADER_BYTES = 10_000


def read_npy(path: Path, options: ImportOptions, _resources: ExitStack) -> RawMap:
    """Read one array."""
    with path.open("rb") as file:
        header = _read_header(file, path.stat().st_size)
    if header.dtype.hasobject:
        raise InputError(
            "The file holds pickled Python objects, which are never loaded. "
            "Save the signal as a plain array of numbers, with numpy.save."
        )
    return read_array(_FileArray(path, header, 0), options)


def read_npz(path: Path, options: ImportOptions, resources: ExitStack) -> RawMap:
    """Read an archive of named arrays."""
    members = {}
    with _opened(path) as archive:
        for info in archive.infolist():
            if info.filename.endswith(".npy") and not info.filename.startswith("__MACOSX"):
                with archive.open(info) as file:
                    header = _read_header(file, info.file_size)
                members[info.filename.removesuffix(".npy")] = _Member(path, info, header, resources)
    if not members:
        raise InputError(
            "This zip holds no NumPy arrays. Unpack it and import its files; "
            "or if they are flight logs, give it to `planner survey`."
        )
    return read_variables(members, options)


class _Header(NamedTuple):
    shape: tuple[int, ...]
    order: Literal["C", "F"]
    dtype: np.dtype[Any]
    size: int  # In bytes; the values follow.

    @property
    def file_size(self) -> int:
        return self.size + math.prod(self.shape) * self.dtype.itemsize


def _opened(path: Path) -> AbstractContextManager[zipfile.ZipFile]:
    return open_zip(path, str(path), max_bytes=MAX_EXPANDED_BYTES)


def _read_header(file: IO[bytes], file_size: int) -> _Header:
    head = io.BytesIO(file.read(_MAX_HEADER_BYTES))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About files that Python 2 wrote.
            if npy_format.read_magic(head) == (1, 0):
                shape, is_fortran, dtype = npy_format.read_array_header_1_0(head)
            else:
                shape, is_fortran, dtype = npy_format.read_array_header_2_0(head)
    except (ValueError, SyntaxError, TypeError, RecursionError, tokenize.TokenError) as error:
        raise text.damaged("The array's header") from error
    header = _Header(shape, "F" if is_fortran else "C", dtype, head.tell())
    is_short = not dtype.hasobject and header.file_size > file_size
    if is_short or min(shape, default=0) < 0:
        raise text.damaged(f"An array of shape {shape}")
    return header


class _FileArray:
    """An array in a file. It takes `()` for all of it, or two slices among whole numbers.

    It is read row by row. With `numpy.memmap`, pages leave memory only if the file is mapped anew
    for each tile, and an import then took a tenth longer.
    """

    def __init__(self, path: Path, header: _Header, start: int) -> None:
        self.shape, self.dtype, self._order = header.shape, header.dtype, header.order
        self._path, self._offset, self._stamp = path.absolute(), start + header.size, _stamp(path)

    def __getitem__(self, key: tuple[int | slice, ...]) -> NDArray[Any]:
        try:
            if _stamp(self._path) != self._stamp:
                raise InputError(f"{self._path} changed while it was in use. Import it again.")
            with self._path.open("rb", buffering=0) as file:
                if not key:
                    whole = np.fromfile(
                        file, self.dtype, math.prod(self.shape), offset=self._offset
                    )
                    return whole.reshape(self.shape, order=self._order)
                if self._order == "F":
                    return self._plane(file, self.shape[::-1], key[::-1]).T
                return self._plane(file, self.shape, key)
        except OSError as error:
            raise text.unreadable(self._path, error) from error

    def _plane(
        self, file: io.FileIO, shape: tuple[int, ...], key: tuple[int | slice, ...]
    ) -> NDArray[Any]:
        first, sides = 0, []
        for axis, index in enumerate(key):
            stride = math.prod(shape[axis + 1 :])
            if isinstance(index, slice):
                index, stop, _ = index.indices(shape[axis])
                sides.append((stop - index, stride))
            first += index * stride
        (rows, row_stride), (columns, column_stride) = sides
        plane = np.empty((rows, columns), self.dtype)
        run = np.empty(max((columns - 1) * column_stride + 1, 0), self.dtype)
        buffer, values = run.view(np.uint8).data, run[::column_stride]
        for row in range(rows):
            file.seek(self._offset + (first + row * row_stride) * run.itemsize)
            if file.readinto(buffer) != len(buffer):
                raise OSError("it is cut off")
            plane[row] = values
        return plane


class _Member:
    """An array in an .npz, which is checked and unpacked when it is first read."""

    def __init__(
        self, path: Path, info: zipfile.ZipInfo, header: _Header, resources: ExitStack
    ) -> None:
        self.shape, self.dtype = header.shape, header.dtype
        self._path, self._info, self._header, self._resources = path, info, header, resources

    def __getitem__(self, key: Any) -> Any:
        return self._array[key]

    @cached_property
    def _array(self) -> NDArray[Any] | _FileArray:
        header = self._header
        if self._info.file_size <= _MAX_HELD_BYTES:
            with _opened(self._path) as archive:
                data = read_member(archive, self._info, str(self._path))
            if len(data) < header.file_size:
                raise text.damaged(self._info.filename)
            values = np.frombuffer(data, self.dtype, math.prod(self.shape), header.size)
            return values.reshape(self.shape, order=header.order)
        if self._info.compress_type != zipfile.ZIP_STORED:
            return _FileArray(self._unpacked(), header, 0)
        for _ in self._blocks():
            pass  # zipfile checks the checksum at the end.
        with self._path.open("rb") as file:
            file.seek(self._info.header_offset + 26)  # The lengths in the zip's local header.
            name_size, extra_size = struct.unpack("<HH", file.read(4))
            return _FileArray(self._path, header, file.tell() + name_size + extra_size)

    def _unpacked(self) -> Path:
        folder = tempfile.gettempdir()
        no_room = InputError(
            f"Unpacking {self._info.filename} takes {self._info.file_size / 1e6:,.0f} MB, which "
            f"{folder} lacks. Set TMPDIR to another folder, or save the array with numpy.save."
        )
        if shutil.disk_usage(folder).free < self._info.file_size:
            raise no_room
        handle, name = tempfile.mkstemp(".npy", "planner-")
        self._resources.callback(weakref.finalize(self, Path(name).unlink, missing_ok=True))
        try:
            with os.fdopen(handle, "wb") as file:
                file.writelines(self._blocks())
        except OSError as error:
            raise no_room from error
        return Path(name)

    def _blocks(self) -> Iterator[bytes]:
        with (
            _opened(self._path) as archive,
            archive.open(self._info) as file,
            progress.task(f"Unpacking {self._info.filename}", self._info.file_size) as advance,
        ):
            while block := file.read(_BLOCK_BYTES):
                advance(len(block))
                yield block


def _stamp(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns
