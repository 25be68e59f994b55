"""A table's text with the place of each field: four bytes a field, and no object for any.

`pandas.read_csv` is not used. It gives no line numbers, and pads the short row of a cut-off file.
Keeping fields as written, it took 67 MB for 400,000 rows of three numbers, against 39 MB here, and
its import took 0.6 s and 39 MB more. It is faster only when left to guess each column's type.
"""

import csv
import io
import re
from array import array
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from planner.common.errors import InputError
from planner.formats.text import too_large
from planner.maps.precision import Floats, Ints, Mask

MAX_TABLE_BYTES = 1_000_000_000
MAX_FIELDS = 200_000_000

# The ASCII unit separator stands between fields once quotes have been taken off.
_UNIT_SEPARATOR = "\x1f"
_BLOCK_BYTES = 1 << 22
_EXACT_DIGITS = 15
_POWERS_OF_TEN = np.array([float(10**n) for n in range(_EXACT_DIGITS + 1)])
_NEWLINE = ord("\n")

Indices = NDArray[np.integer[Any]]


class Fields:
    """Rows of UTF-8 fields. Each row ends in a newline, and no field is quoted.

    Field f is `data[edges[f] + 1 : edges[f + 1]]`; row r has fields `first[r]` to `first[r + 1]`.
    """

    def __init__(
        self, data: bytes, separator: str, source: str, lines: Sequence[int] | None = None
    ) -> None:
        self.data = data if data.endswith(b"\n") else data + b"\n"
        self.separator = separator
        self._bytes = np.frombuffer(self.data, np.uint8)
        self._lines = lines
        rows = self.data.count(b"\n")
        count = rows + self.data.count(separator.encode())
        if count > MAX_FIELDS or len(self.data) >= 2**31:
            raise InputError(f"{source} has {count:,} fields; the limit is {MAX_FIELDS:,}.")
        self._edges = np.full(count + 1, -1, np.int32)
        self._first = np.zeros(rows + 1, np.int32)
        field = row = 1
        for start in range(0, len(self.data), _BLOCK_BYTES):
            block = self._bytes[start : start + _BLOCK_BYTES]
            edges = np.flatnonzero((block == ord(separator)) | (block == _NEWLINE))
            row_ends = np.flatnonzero(block[edges] == _NEWLINE)
            self._edges[field : field + len(edges)] = edges + start
            self._first[row : row + len(row_ends)] = row_ends + field
            field, row = field + len(edges), row + len(row_ends)

    def __len__(self) -> int:
        return len(self._first) - 1

    def line(self, row: int) -> int:
        """Return the line of the file on which a row starts, from 1."""
        return row + 1 if self._lines is None else self._lines[row]

    def row(self, row: int) -> list[str]:
        """Return one row's fields, trimmed."""
        start, stop = self._edges[self._first[row : row + 2]]
        text = self.data[start + 1 : stop].decode()
        return [field.strip() for field in text.split(self.separator)]

    def widths(self) -> Indices:
        """Return the number of fields in each row."""
        return np.diff(self._first)

    def rows_starting(self, prefix: bytes) -> Ints:
        """Return the rows whose text begins with the first 32 bytes of `prefix`."""
        starts = self._edges[self._first[:-1]] + 1
        rows = np.flatnonzero(self._bytes[starts] == prefix[0])
        for offset, byte in enumerate(prefix[1:32], 1):
            rows = rows[self._bytes.take(starts[rows] + offset, mode="clip") == byte]
        return rows

    def rows_like(self, row: int) -> list[int]:
        """Return the rows whose fields equal those of `row`."""
        start, stop = self._edges[self._first[row : row + 2]]
        rows = map(int, self.rows_starting(self.data[start + 1 : stop + 1]))
        fields = self.row(row)
        return [other for other in rows if self.row(other) == fields]

    def is_empty(self) -> Mask:
        """Return which rows hold nothing but separators and spaces."""
        starts = self._edges[self._first] + 1
        is_visible = np.ones(256, bool)
        is_visible[[_NEWLINE, ord(self.separator), ord(" "), ord("\t")]] = False
        is_empty: Mask = ~is_visible[self._bytes[starts[:-1]]]
        doubtful = np.flatnonzero(is_empty)
        blocks = starts[doubtful] // _BLOCK_BYTES
        for rows in np.split(doubtful, np.flatnonzero(np.diff(blocks)) + 1):
            if len(rows):
                low, high = rows[0], rows[-1] + 1
                visible = is_visible[self._bytes[starts[low] : starts[high]]]
                is_empty[low:high] = ~np.logical_or.reduceat(
                    visible, starts[low:high] - starts[low]
                )
        return is_empty

    def spans(self, rows: Indices, columns: Indices | int) -> tuple[Indices, Indices]:
        """Return where fields start, and their lengths: 0 for one that a short row lacks."""
        fields, row_ends = self._first[rows] + columns, self._first[rows + 1]
        is_there = fields < row_ends
        fields = np.where(is_there, fields, 0)
        starts = self._edges[fields] + 1
        return starts, np.where(is_there, self._edges[fields + 1] - starts, 0)

    def texts(self, starts: Indices, lengths: Indices) -> list[str]:
        """Return the fields at `spans`, trimmed."""
        data = self.data
        return [
            data[start : start + length].decode().strip() if length else ""
            for start, length in zip(starts.tolist(), lengths.tolist(), strict=True)
        ]

    def decimals(self, starts: Indices, lengths: Indices, mark: str) -> tuple[Floats, Mask]:
        """Return the fields that are short plain decimals as numbers, and which fields they are.

        Up to 15 digits are exact as a float, so one division rounds just as `float` does.
        """
        whole = np.zeros(len(starts))
        digits, marks, places = np.zeros((3, len(starts)), np.uint8)
        for offset in range(min(int(lengths.max(initial=0)), _EXACT_DIGITS + 2)):
            byte = self._bytes.take(starts + offset, mode="clip")
            byte *= offset < lengths
            digit = byte - np.uint8(ord("0"))
            is_digit = digit < 10
            whole *= is_digit * np.uint8(9) + np.uint8(1)
            whole += digit * is_digit
            digits += is_digit
            places += is_digit * marks
            marks += byte == ord(mark)
        is_negative = self._bytes.take(starts, mode="clip") == ord("-")
        is_plain = (digits + marks + is_negative == lengths) & (marks <= 1)
        is_plain &= (digits > 0) & (digits <= _EXACT_DIGITS)
        whole /= _POWERS_OF_TEN.take(places, mode="clip")
        return np.where(is_negative, -whole, whole), is_plain

    def padded(self, starts: Indices, lengths: Indices) -> NDArray[np.uint8]:
        """Return the bytes of short fields, one a row, with zeros after each."""
        offsets = np.arange(max(int(lengths.max(initial=0)), 1), dtype=np.int32)
        padded: NDArray[np.uint8] = self._bytes.take(starts[:, None] + offsets, mode="clip")
        padded *= offsets < lengths[:, None]
        return padded


def split_text(data: bytes, separator: str, source: str) -> Fields:
    """Find the fields of UTF-8 text. A space as `separator` stands for any run of blanks."""
    if separator == " ":
        data = _single_spaced(data)
    if b'"' not in data:
        return Fields(data, separator, source)
    return join_rows(_unquoted(data, separator, source), source)


def join_rows(rows: Iterable[tuple[int, Sequence[str]]], source: str) -> Fields:
    """Return rows that are already split, each given with its line number, as `Fields`."""
    text, lines = io.BytesIO(), array("i")
    for line, fields in rows:
        # In a workbook or in JSON, one long text can stand for any number of fields.
        if text.tell() + sum(map(len, fields)) > MAX_TABLE_BYTES:
            raise too_large(source, MAX_TABLE_BYTES)
        joined = _UNIT_SEPARATOR.join(fields)
        if joined.count(_UNIT_SEPARATOR) >= len(fields):
            joined = _UNIT_SEPARATOR.join(field.replace(_UNIT_SEPARATOR, " ") for field in fields)
        text.write(joined.replace("\n", " ").encode(errors="replace") + b"\n")
        lines.append(line)
    return Fields(text.getvalue(), _UNIT_SEPARATOR, source, lines or None)


def _single_spaced(data: bytes) -> bytes:
    data = data.replace(b"\t", b" ")
    while b"  " in data:
        data = data.replace(b"  ", b" ")
    return data.replace(b" \n", b"\n").replace(b"\n ", b"\n").strip(b" ")


def _unquoted(data: bytes, separator: str, source: str) -> Iterator[tuple[int, list[str]]]:
    has_ended = False

    def lines() -> Iterator[str]:
        nonlocal has_ended
        yield from map(bytes.decode, io.BytesIO(data))
        has_ended = True

    reader = csv.reader(lines(), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for fields in reader:
            # A stray quote swallows the rows that follow, up to the next quote or the end.
            if has_ended or (reader.line_num > line and _holds_rows(fields, separator)):
                raise csv.Error
            yield line, fields
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f'{source}, line {line}: a quote (") is never closed, or not within '
            f"{csv.field_size_limit():,} characters. "
            "Close or remove it; or the file may be cut off."
        ) from error


def _holds_rows(fields: Sequence[str], separator: str) -> bool:
    """Say whether a whole line within a field has numbers on both sides of a separator."""
    numbers = re.compile(rf"\d{re.escape(separator)}-?\d")
    return any(numbers.search(line) for field in fields for line in field.split("\n")[1:-1])
