"""The arrays in a MATLAB file of level 5, which `save -v6` and `save -v7` write.

SciPy's reader is not used: one damaged byte made it crash the whole process in 5 files of 300, and
it sets no limit on how far a compressed variable expands.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from planner.common.errors import InputError
from planner.formats import text

MAX_BYTES = 2_000_000_000

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
_TYPES |= {12: "i8", 13: "u8", 16: "u1", 17: "u2", 18: "u4"}  # The last are UTF-8, -16 and -32.
_UTF8 = 16
_CELL_ARRAY, _STRUCT, _CHAR = 1, 2, 4
_NUMERIC = range(6, 16)
_IS_COMPLEX, _IS_LOGICAL = 0x800, 0x200
_MAX_DEPTH = 4

Variable = tuple[str, NDArray[Any]]


def read_arrays(data: bytes) -> dict[str, NDArray[Any]]:
    """Return numeric arrays and text by name. A struct's fields are named `struct.field`."""
    parser = _Parser("<" if data[126:128] == b"IM" else ">")
    try:
        return dict(parser.variables(memoryview(data)[_HEADER_BYTES:]))
    except InputError:
        raise
    except (struct.error, zlib.error, ValueError, LookupError, OverflowError) as error:
        raise text.damaged("The MATLAB file") from error


class _Parser:
    def __init__(self, byte_order: str) -> None:
        self._byte_order = byte_order
        self._expanded = 0

    def variables(self, data: memoryview) -> Iterator[Variable]:
        for kind, body in self._elements(data):
            if kind == _COMPRESSED:
                kind, body = self._inflated(body)
            if kind != _MATRIX:
                raise ValueError(kind)
            # The one with no name is MATLAB's store of objects.
            yield from (variable for variable in self._matrix(body, None, 0) if variable[0])

    def _elements(self, data: memoryview) -> Iterator[tuple[int, memoryview]]:
        at = 0
        while at < len(data):
            kind, size = struct.unpack_from(self._byte_order + "II", data, at)
            if kind >> 16:  # A small element: up to four bytes of data inside its eight-byte tag.
                kind, size, start, at = kind & 0xFFFF, min(kind >> 16, 4), at + 4, at + 8
            else:
                start = at + 8
                at = start + size + (0 if kind == _COMPRESSED else -size % 8)
            if start + size > len(data):
                raise ValueError(size)
            yield kind, data[start : start + size]

    def _inflated(self, body: memoryview) -> tuple[int, memoryview]:
        tag = zlib.decompressobj().decompress(body[:4096], 8)
        kind, size = struct.unpack(self._byte_order + "II", tag)
        self._expanded += size
        if self._expanded > MAX_BYTES:
            raise InputError(
                f"The variables expand to more than {MAX_BYTES / 1e9:g} GB. Save the file with "
                "-v7.3, which is read a piece at a time."
            )
        inflater = zlib.decompressobj()
        data = inflater.decompress(body, size + 16)
        if not inflater.eof:
            raise ValueError(size)
        return kind, memoryview(data)[8 : 8 + size]

    def _numbers(self, element: tuple[int, memoryview]) -> NDArray[Any]:
        return np.frombuffer(element[1], self._byte_order + _TYPES[element[0]])

    def _matrix(self, body: memoryview, name: str | None, depth: int) -> Iterator[Variable]:
        parts = list(self._elements(body))
        flags = int(self._numbers(parts[0])[0]) if parts else 0
        kind = flags & 0xFF
        if kind not in (_CELL_ARRAY, _STRUCT, _CHAR, *_NUMERIC) or depth > _MAX_DEPTH:
            return
        shape = tuple(map(int, self._numbers(parts[1])))
        name = name or bytes(parts[2][1]).decode(errors="replace")
        if not math.prod(shape):
            return
        if kind in _NUMERIC:
            # MATLAB stores whole numbers in the narrowest type that holds them.
            values = self._numbers(parts[3]).reshape(shape, order="F")
            if flags & _IS_COMPLEX:
                values = np.broadcast_to(np.complex64(0), shape)  # It is refused for its type.
            yield name, values.astype(bool) if flags & _IS_LOGICAL else values
        elif kind == _CHAR:
            yield name, self._text(parts[3], shape)
        elif kind == _STRUCT and math.prod(shape) == 1:
            width, fields = int(self._numbers(parts[3])[0]), bytes(parts[4][1])
            for n, (_, value) in enumerate(parts[5:]):
                field = fields[n * width : (n + 1) * width].split(b"\0")[0].decode(errors="replace")
                yield from self._matrix(value, f"{name}.{field}", depth + 1)
        elif kind == _CELL_ARRAY:
            items = [
                variable
                for n, (_, value) in enumerate(parts[3:], 1)
                for variable in self._matrix(value, f"{name}{{{n}}}", depth + 1)
            ]
            if items and all(value.dtype.kind == "U" for _, value in items):
                items = [(name, np.concatenate([value for _, value in items]))]
            yield from items

    def _text(self, element: tuple[int, memoryview], shape: tuple[int, ...]) -> NDArray[Any]:
        if element[0] == _UTF8:
            letters = bytes(element[1]).decode(errors="replace")
        else:
            codes = self._numbers(element).astype("<u2")
            letters = codes.tobytes().decode("utf-16-le", "replace")
        return np.array(
            [letters[row :: shape[0]] for row in range(min(shape[0], len(letters)))], str
        )
