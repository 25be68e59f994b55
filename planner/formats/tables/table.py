"""A table: rows of fields under a header, and their numbers as people write them."""

import re
from collections import Counter
from functools import cached_property
from pathlib import PurePath

import numpy as np

from planner.common import progress
from planner.common.errors import InputError
from planner.formats.tables.fields import MAX_FIELDS, Fields, Indices
from planner.formats.tables.layout import (
    SAMPLE_ROWS,
    comment_rows,
    header_names,
    is_unit_row,
    known_header,
    locate_header,
)
from planner.formats.tables.values import (
    DecimalMark,
    decimal_marks,
    is_blank,
    is_number,
    name_key,
    parse_number,
    seems_cut,
    split_unit,
    unit_named,
)
from planner.formats.tables.vocabulary import Factors
from planner.maps.grid import spans
from planner.maps.precision import Floats, Mask

MAX_COLUMNS = 20_000

_BLOCK_FIELDS = 65_536
_MAX_NUMBER_BYTES = 40
_SAMPLE_FIELDS = 2000

# A field made only of these bytes (and zeros for padding) is left to NumPy's faster parser.
_IS_PLAIN = {
    mark: np.isin(np.arange(256), list(b"\0 0123456789+-eE" + mark.encode())) for mark in ".,"
}


class Table:
    """Rows under a header. Rows and columns count from 0; titles and blank rows are left out.

    `columns` are the names as written. With no header they are blank, and `has_header` is false.
    `empty_lines` are the numbers of the first few lines that hold separators and nothing else.
    `dropped` counts the rows that were passed over, by reason.

    A table that `is_exact` was written by a program: its header is its first row, and its decimal
    mark a point. One that `is_log` may end in a cut row, and have rows longer than its header.
    """

    def __init__(
        self,
        fields: Fields,
        file: str,
        *,
        separator: str = "",
        sheet: str = "",
        names_sheet: bool = False,
        has_header: bool = False,
        is_exact: bool = False,
        is_log: bool = False,
    ) -> None:
        suffix = f", sheet {sheet!r}" if names_sheet else ""
        self.file, self.sheet, self.is_log = file, sheet, is_log
        self.source = source = file + suffix
        self.short_source = PurePath(file).name + suffix
        self.dropped: Counter[str] = Counter()
        self._fields = fields
        self._separator = separator
        self.is_exact = is_exact
        widths, is_empty = fields.widths(), fields.is_empty()
        if widths.max() > MAX_COLUMNS:
            line = fields.line(int(widths.argmax()))
            raise InputError(f"{source}, line {line}: more than {MAX_COLUMNS:,} columns.")
        is_data = ~is_empty
        header: int | None = 0
        first = 1
        if not (has_header or is_exact):
            is_data[comment_rows(fields)] = False
            header, first = locate_header(fields, is_data, source)
        if is_data[:first].any():  # Blank rows under a title belong to it.
            is_empty[:first] = False
        self.empty_lines = [fields.line(row) for row in np.flatnonzero(is_empty & (widths > 1))[:9]]
        is_data[:first] = False
        self.has_header = header is not None
        names = [""] * int(widths[is_data].max(initial=0))
        if header is not None:
            names = header_names(fields, header)
            is_data[fields.rows_like(header)] = False  # Logs that were joined repeat it.
        self._rows = np.flatnonzero(is_data).astype(np.int32)
        if header is None and len(self) and (known := known_header(self.row(0))):
            names, self.has_header = known + names[len(known) :], True
        self._split_names = [split_unit(name) for name in names]
        if header is not None and len(self) and is_unit_row(row := self.row(0), header):
            for column, unit in enumerate(map(unit_named, row[: len(names)])):
                bare, own_unit = self._split_names[column]
                self._split_names[column] = (bare, unit or own_unit)
            self._rows = self._rows[1:]
        self._long_rows: list[int] = []
        self.columns = tuple(names[: self._width(names)])
        if (count := len(self) * len(self.columns)) > MAX_FIELDS:  # Short rows end in blanks.
            raise InputError(f"{source} has {count:,} fields; the limit is {MAX_FIELDS:,}.")
        self._column_marks: dict[int, DecimalMark | None] = {}

    def __len__(self) -> int:
        return len(self._rows)

    def find(self, *names: str) -> int | None:
        """Return the column of the first of `names` that the table has.

        Case, punctuation and a unit in the header are ignored. A name that two columns with
        different contents have is refused.
        """
        for name in filter(None, map(name_key, names)):
            for keys in self._keys:
                if found := [column for column, key in enumerate(keys) if key == name]:
                    self._check_alike(found)
                    return found[0]
        return None

    def named(self, name: str) -> int | None:
        """Return the column that a user means by a header, or by a number from 1."""
        if self.columns.count(name) == 1 and name:
            return self.columns.index(name)
        column = self.find(name)
        if column is None and re.fullmatch(r"[1-9]\d{0,4}", name, re.ASCII):
            return int(name) - 1 if int(name) <= len(self.columns) else None
        return column

    def header_with_units(self) -> list[str]:
        """Return the names, with any unit that a row of units gave."""
        return [
            name if unit == split_unit(name)[1] else f"{bare} ({unit})"
            for name, (bare, unit) in zip(self.columns, self._split_names, strict=False)
        ]

    def keep(self, is_kept: Mask, reason: str) -> None:
        """Pass over the other rows, and count them."""
        if dropped := len(self) - int(np.count_nonzero(is_kept)):
            self.dropped[reason] += dropped
            self._rows = self._rows[is_kept]

    def pass_cut_row(self, line: int) -> None:
        """Pass over the row in which a log ends. Any other table has lost its end: refuse it."""
        where = f"{self.source}, line {line}: the file ends in the middle of a row"
        if not self.is_log:
            raise InputError(
                f"{where}, so it seems cut off. Copy it again, or complete that row and end it "
                "with a new line."
            )
        progress.warn(f"{where}, so that last row was dropped.")
        self.dropped["cut_off"] += 1
        if len(self) and self.line(-1) == line:
            self._rows = self._rows[:-1]

    def is_long(self) -> Mask:
        """Mark the rows of a log that have numbers beyond the header."""
        return np.isin(self._rows, self._long_rows)

    def unit(self, column: int) -> str | None:
        """Return the unit in a column's header, in lower case: m, km, ft, deg, db, dbm, w, …"""
        return self._split_names[column][1]

    def line(self, row: int) -> int:
        """Return a row's line in the file, from 1."""
        return self._fields.line(int(self._rows[row]))

    def texts(self, column: int) -> list[str]:
        """Return a column's fields, trimmed. Equal fields share one string."""
        shared: dict[str, str] = {}
        return [
            shared.setdefault(field, field)
            for block in spans(0, len(self), _BLOCK_FIELDS)
            for field in self._fields.texts(*self._fields.spans(self._rows[block], column))
        ]

    def row(self, row: int) -> list[str]:
        """Return a row's fields, trimmed."""
        return self._fields.row(int(self._rows[row]))

    def coded(self, column: int) -> tuple[list[str], Indices]:
        """Return a column's distinct fields as they first appear, and each row's index in them."""
        found: dict[str, int] = {}
        codes = np.empty(len(self), np.int32)
        for block in spans(0, len(self), _BLOCK_FIELDS):
            fields = self._fields.texts(*self._fields.spans(self._rows[block], column))
            codes[block] = [found.setdefault(field, len(found)) for field in fields]
        return list(found), codes

    def sample(self, column: int) -> list[str]:
        """Return a column's fields in rows spread over the table."""
        rows = self._rows[:: len(self) // _SAMPLE_FIELDS + 1]
        return self._fields.texts(*self._fields.spans(rows, column))

    def is_blank(self, column: int) -> bool:
        """Say whether a column has no value in any row."""
        return all(map(is_blank, self.sample(column))) and all(map(is_blank, self.coded(column)[0]))

    def numbers(self, column: int, *, required: bool = False, lenient: bool = False) -> Floats:
        """Return a column's numbers, with NaN for a blank or a word for one, such as N/A or -.

        Other text is refused by its line, or with `lenient` is NaN too. With `required`, any field
        that holds no finite number is refused.
        """
        values = np.empty(len(self))
        for block in spans(0, len(self), _BLOCK_FIELDS):
            rows = self._rows[block]
            values[block] = self._parse(rows, np.full(len(rows), column), lenient)
        if required and not np.isfinite(values).all():
            raise self.refusal(int(np.isfinite(values).argmin()), column, "needs a number")
        return values

    def scaled(
        self, column: int, factors: Factors, *, required: bool = False, lenient: bool = False
    ) -> Floats:
        """Return `numbers` times the factor for the column's unit. Another unit is refused."""
        if (unit := self.unit(column)) not in factors:
            raise InputError(
                f"{self.source}: column {self.columns[column][:60]!r} is in {unit}, "
                f"but must be in {' or '.join(filter(None, factors))}."
            )
        values = self.numbers(column, required=required, lenient=lenient)
        with np.errstate(over="ignore"):
            values *= factors[unit]
        return values

    def matrix(self, first: int = 0) -> Floats:
        """Return `numbers` of every column from the `first`, as [row, column]."""
        columns = np.arange(first, len(self.columns))
        values = np.empty((len(self), len(columns)))
        for block in spans(0, len(self), max(_BLOCK_FIELDS // max(len(columns), 1), 1)):
            rows = self._rows[block]
            parsed = self._parse(np.repeat(rows, len(columns)), np.tile(columns, len(rows)), False)
            values[block] = parsed.reshape(len(rows), len(columns))
        return values

    def widths(self) -> Indices:
        """Return how many fields each row was written with."""
        return self._fields.widths()[self._rows]

    def seems_cut(self) -> bool:
        """Say whether the last row, or its last number, is shorter than all before it."""
        if len(self) < 2:
            return False
        widths = self.widths()
        spread = self._rows[: -1 : len(self) // _SAMPLE_FIELDS + 1]
        others = self._fields.texts(*self._fields.spans(spread, int(widths[-1]) - 1))
        return bool(widths[-1] < widths[:-1].min()) or seems_cut(self.row(-1)[-1], others)

    def refusal(self, row: int, column: int, cause: str) -> InputError:
        """Return the error for one field. `cause` follows "but", as in "needs a number"."""
        return self._refusal(int(self._rows[row]), column, cause)

    @cached_property
    def _keys(self) -> tuple[list[str], list[str]]:
        bare = [name_key(name) for name, _ in self._split_names[: len(self.columns)]]
        return [name_key(name) for name in self.columns], bare

    @cached_property
    def _mark(self) -> DecimalMark | None:
        """The decimal mark that the table's numbers show, if they show just one."""
        if self.is_exact or self._separator == self._fields.separator == ",":
            return "."  # With no quotes, no field has a comma.
        rows = range(0, len(self), len(self) // SAMPLE_ROWS + 1)
        sample = {field for row in rows for field in self.row(row)[:200]}
        shown = decimal_marks(sample)
        if not shown and not any("," in field and is_number(field) for field in sample):
            return "."
        if not shown and self._separator == ";":
            return ","
        return shown.pop() if len(shown) == 1 else None

    def _parse(self, rows: Indices, columns: Indices, lenient: bool) -> Floats:
        starts, lengths = self._fields.spans(rows, columns)
        values = np.full(len(rows), np.nan)
        is_left = lengths > 0
        if self._mark:
            decimals, is_decimal = self._fields.decimals(starts, lengths, self._mark)
            if is_decimal.all():
                return decimals
            values[is_decimal], is_left[is_decimal] = decimals[is_decimal], False
            short = np.flatnonzero(is_left & (lengths <= _MAX_NUMBER_BYTES))
            padded = self._fields.padded(starts[short], lengths[short])
            is_plain = _IS_PLAIN[self._mark][padded].all(axis=1)
            is_plain &= ((padded >= ord("0")) & (padded <= ord("9"))).any(axis=1)
            short, padded = short[is_plain], padded[is_plain]
            padded[padded == ord(",")] = ord(".")
            try:
                with np.errstate(over="ignore"):
                    values[short] = padded.view(f"S{padded.shape[1]}")[:, 0].astype(np.float64)
                is_left[short] = False
            except ValueError:
                pass  # Such as 2024-01-31: the loop below finds which field it is.
        left = np.flatnonzero(is_left)
        known: dict[str, float] = {}
        for at, field in zip(left, self._fields.texts(starts[left], lengths[left]), strict=True):
            if field not in known:
                known[field] = self._number(field, int(rows[at]), int(columns[at]), lenient)
            values[at] = known[field]
        return values

    def _number(self, field: str, row: int, column: int, lenient: bool) -> float:
        point, comma = (parse_number(field, mark) for mark in (".", ","))
        if point is None or comma is None or not abs(point - comma) > 0:
            value = comma if point is None else point
            if value is None and not lenient:
                raise self._refusal(row, column, "needs a number")
            return np.nan if value is None else value
        # In 1,234 the comma groups thousands only if the column has decimal points, and vice versa.
        written = "," if "," in field else "."
        mark = self._mark if self._mark == written else self._column_mark(column)
        if mark is None:
            cause = "may have decimals or thousands; write numbers without thousands separators"
            raise self._refusal(row, column, cause)
        return point if mark == "." else comma

    def _column_mark(self, column: int) -> DecimalMark | None:
        if column not in self._column_marks:
            shown = decimal_marks(set(self.sample(column)))
            self._column_marks[column] = shown.pop() if len(shown) == 1 else None
        return self._column_marks[column]

    def _refusal(self, row: int, column: int, cause: str) -> InputError:
        field = "".join(self._fields.row(row)[column : column + 1])
        name = repr(self.columns[column][:60]) if self.columns[column] else column + 1
        return InputError(
            f"{self.source}, line {self._fields.line(row)}: column {name} "
            f"{f'holds {field[:40]!r}' if field else 'is blank'}, but {cause}."
        )

    def _check_alike(self, columns: list[int]) -> None:
        if len(columns) > 1 and any(self.texts(c) != self.texts(columns[0]) for c in columns[1:]):
            raise InputError(
                f"{self.source} has {len(columns)} columns named {self.columns[columns[0]]!r}. "
                "Rename or remove all but one."
            )

    def _width(self, names: list[str]) -> int:
        """Return how many columns have a name or a value. Numbers beyond `names` are refused."""
        width = max((column + 1 for column, name in enumerate(names) if name), default=0)
        rows, widths = self._rows, self.widths()
        for column in range(width, int(widths.max(initial=0))):
            rows, widths = rows[widths > column], widths[widths > column]
            starts, lengths = self._fields.spans(rows, column)
            for at in np.flatnonzero(lengths):
                (field,) = self._fields.texts(starts[at : at + 1], lengths[at : at + 1])
                if field and column < len(names):
                    width = column + 1
                    break
                if is_number(field) and self.is_log:
                    self._long_rows.append(int(rows[at]))
                elif is_number(field):
                    raise InputError(
                        f"{self.source}, line {self._fields.line(int(rows[at]))}: the row has more "
                        f"fields than the header's {len(names)}. Name every column, and put quotes "
                        "round any field that has the separator in it, such as a decimal comma."
                    )
        return width
