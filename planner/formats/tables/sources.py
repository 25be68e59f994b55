"""The one reader of tables, from whatever holds them. See docs/reference/tables.md."""

import io
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from planner.common.errors import InputError
from planner.common.options import option
from planner.formats import text
from planner.formats.archives import GZIP_MARK, ZIP_MARKS, gunzip, open_zip, read_member
from planner.formats.tables.fields import MAX_TABLE_BYTES, join_rows, split_text
from planner.formats.tables.layout import SAMPLE_ROWS, choose_separator
from planner.formats.tables.options import TableSource, name_of
from planner.formats.tables.records import json_fields, xml_fields
from planner.formats.tables.table import Table
from planner.formats.tables.values import name_key

SHEET = "sheet"  # The column that names each row's sheet, where a workbook has several.

_OLD_EXCEL_MARK = b"\xd0\xcf\x11\xe0"
_SAMPLE_BYTES = 200_000
_DECLARED_SEPARATOR = re.compile(rb'"?sep=([\t;|,])"?[\t;,]*\n', re.IGNORECASE)
_JSON = re.compile(rb'\s*(\[\s*)?\{\s*"')
_XML = re.compile(rb"\s*<(\?xml|kml|gpx|Document|Folder)")


def read_tables(source: TableSource) -> list[Table]:
    """Return the table in a file or a DataFrame, or one for each sheet of a workbook."""
    if isinstance(source, Path):
        return parse_tables(text.read_bytes(source, max_bytes=MAX_TABLE_BYTES), str(source))
    return [frame_table(source, name_of(source))]


def read_table(source: TableSource) -> Table:
    """Return the first table in a file or a DataFrame."""
    return read_tables(source)[0]


def parse_table(data: bytes, source: str) -> Table:
    """Return the first table in a file's bytes. `source` names the file in messages."""
    return parse_tables(data, source)[0]


def parse_tables(
    data: bytes, source: str, *, max_bytes: int = MAX_TABLE_BYTES, is_log: bool = False
) -> list[Table]:
    """Return the tables in a file's bytes, which may unpack to `max_bytes`."""
    if len(data) > max_bytes:
        raise text.too_large(source, max_bytes)
    if data.startswith(GZIP_MARK):
        data = gunzip(data, source, max_bytes=max_bytes)
    if data.startswith(_OLD_EXCEL_MARK):
        raise InputError(f"{source} is an old or locked Office file. Save it as .xlsx or CSV.")
    if data.startswith(ZIP_MARKS):
        if (inner := _only_member(data, source, max_bytes)) is None:
            from planner.formats.tables.workbook import read_workbook

            sheets = read_workbook(data, source)
            return [
                Table(fields, source, sheet=name, names_sheet=len(sheets) > 1, is_log=is_log)
                for name, fields in sheets.items()
            ]
        data = inner
    if _XML.match(text.peek(data[:4096]).encode()):
        return [Table(xml_fields(data, source), source, is_exact=True, is_log=is_log)]
    data = text.as_utf8(data, source)
    if _JSON.match(data):
        fields, cut_line = json_fields(data, source)
        table = Table(fields, source, is_exact=True, is_log=is_log)
        if cut_line:
            table.pass_cut_row(cut_line)
        return [table]
    if declared := _DECLARED_SEPARATOR.match(data):
        separator, data = declared[1].decode(), data[declared.end() - 1 :]
    else:
        lines = data[:_SAMPLE_BYTES].decode(errors="ignore").split("\n")
        separator = choose_separator([line for line in lines if line.strip()][:SAMPLE_ROWS])
    # A logger that loses power may stop within quotes.
    end = data.rfind(b"\n") + 1
    is_in_quotes = is_log and end > 0 and data.count(b'"', end) % 2 == 1
    fields = split_text(data[:end] if is_in_quotes else data, separator, source)
    table = Table(fields, source, separator=separator, is_log=is_log)
    if is_in_quotes:
        table.pass_cut_row(data.count(b"\n") + 1)
    elif not data.endswith(b"\n") and table.seems_cut():
        table.pass_cut_row(table.line(-1))
    return [table]


def frame_table(frame: Any, source: str, *, is_log: bool = False) -> Table:
    """Return a DataFrame as the table that `to_csv` would write. An index with names is kept."""
    is_indexed = any(name is not None and name not in frame.columns for name in frame.index.names)
    labels = ["_".join(map(str, n)) if isinstance(n, tuple) else str(n) for n in frame.columns]
    if not labels:
        raise InputError(f"{source} is empty: it has no columns.")
    has_header = is_indexed or labels != list(map(str, range(len(labels))))
    written = frame.set_axis(labels, axis=1).to_csv(
        index=is_indexed, header=has_header, na_rep="" if has_header else "NaN", lineterminator="\n"
    )
    fields = split_text(written.encode(errors="replace"), ",", source)
    return Table(fields, source, separator=",", is_exact=has_header, is_log=is_log)


def join_sheets(tables: Sequence[Table]) -> Table:
    """Return sheets as one table, with columns matched by name and one more for the sheet."""
    if len(tables) == 1:
        return tables[0]
    headers = [table.header_with_units() for table in tables]
    names = {name_key(name): name for header in reversed(headers) for name in header}

    def rows() -> Iterator[tuple[int, list[str]]]:
        yield 0, [*names.values(), SHEET]
        for table, header in zip(tables, headers, strict=True):
            keys = list(map(name_key, header))
            for row in range(len(table)):
                fields = dict(zip(keys, table.row(row), strict=False))
                yield table.line(row), [*(fields.get(key, "") for key in names), table.sheet]

    if any(sorted(map(name_key, header)) != sorted(names) for header in headers) or "" in names:
        raise InputError(
            f"{tables[0].file}: the sheets {', '.join(repr(each.sheet) for each in tables[:8])} "
            "have different columns, or two of one name. "
            f"Choose a sheet with {option('where', {SHEET: tables[0].sheet})}."
        )
    return Table(join_rows(rows(), tables[0].file), tables[0].file, has_header=True)


def _only_member(data: bytes, source: str, max_bytes: int) -> bytes | None:
    """Return the KML of a KMZ or the one file in a zip, or None for any other zip."""
    with open_zip(io.BytesIO(data), source, max_bytes=max_bytes) as archive:
        files = [
            member
            for member in archive.infolist()
            if not member.is_dir() and not member.filename.startswith("__MACOSX")
        ]
        files = [member for member in files if member.filename.lower().endswith(".kml")] or files
        return read_member(archive, files[0], source) if len(files) == 1 else None
