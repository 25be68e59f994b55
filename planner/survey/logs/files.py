"""Finding logs in folders and zips, and opening each as tables."""

import re
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path, PurePath, PurePosixPath

from planner.common import progress
from planner.common.errors import InputError
from planner.formats import text
from planner.formats.archives import GZIP_MARK, ZIP_MARKS, gunzip, open_zip, read_member
from planner.formats.routes import flight_logs
from planner.formats.tables.options import DataFrameLike, TableSource
from planner.formats.tables.sources import frame_table, parse_tables
from planner.formats.tables.table import Table
from planner.survey.logs.modem import modem_table

MAX_ROWS = 10_000_000
MAX_LOG_BYTES = 200_000_000
MAX_ZIP_BYTES = 1_000_000_000
MAX_LOGS = 10_000

_TABLES = (".csv", ".tsv", ".txt", ".log", ".xlsx", ".gz", ".jsonl", ".ndjson")
# In a folder these are often something else, so they are logs only if they plainly are.
_PERHAPS = (".txt", ".log", ".json", ".geojson", ".kml", ".kmz", ".gpx")
# Phones write these beside the text log, with the same readings.
_COPIES = (".kml", ".kmz")
_LOG_WORDS = re.compile(r"(?i)(?<![a-z])lat(itude)?(?![a-z]).{0,200}[,;\t]")
_AT_ANSWER = re.compile(r"\+(QENG|CPSI|QCSQ|CESQ|CSQ): ")


@dataclass(frozen=True)
class LogFile:
    """A file or a DataFrame that may be a log.

    `label` names it in messages. `name` is its path from the folder or zip that the user named,
    that folder or zip included. `content` is the DataFrame, or a function that reads the bytes.
    `is_named` says that the user named this very file.
    """

    label: str
    name: PurePath
    content: Callable[[], bytes] | DataFrameLike
    is_named: bool = False
    autopilot_log: Path | None = None

    @property
    def may_be_stray(self) -> bool:
        """Whether it is a kind of file that often lies among logs without being one."""
        return not self.is_named and self.name.suffix.lower() in _PERHAPS

    def tables(self, rows_before: int) -> list[Table]:
        """Return its tables, or none if it is stray text. The other logs have `rows_before`."""
        label = self.label
        if not callable(self.content):
            table = frame_table(self.content, label, is_log=True)
            _check_rows(rows_before + len(table), label)
            return [table]
        data = self.content()
        if data.startswith(GZIP_MARK):
            data = gunzip(data, label, max_bytes=MAX_LOG_BYTES)
        _check_rows(rows_before + max(data.count(b"\n"), data.count(b"\r")), label)
        head = text.peek(data[:20_000])
        if _AT_ANSWER.search(head) and not _LOG_WORDS.search(head):
            return [modem_table(text.decode(data, label), label)]
        try:
            return parse_tables(data, label, max_bytes=MAX_ZIP_BYTES, is_log=True)
        except InputError:
            if self.may_be_stray and not (_LOG_WORDS.search(head) or "rsrp" in head.lower()):
                return []
            raise


def find_log_files(sources: Sequence[TableSource], stack: ExitStack) -> list[LogFile]:
    """Return the files as given, and by name within a folder or a zip. `stack` closes the zips."""
    if not sources:
        raise InputError("Name at least one log, or a folder or a zip of logs.")
    files: list[LogFile] = []
    for number, source in enumerate(sources, 1):
        if not isinstance(source, Path):
            label = "DataFrame" + f" {number}" * (len(sources) > 1)
            found = [LogFile(label, PurePath(label), source, is_named=True)]
        elif source.is_dir():
            found = list(_in_folder(source, stack))
        else:
            found = _in_file(source, PurePath(source.name), stack, is_named=True)
        if not found:
            raise InputError(f"{source} holds no logs: no file ends in {', '.join(_TABLES)}.")
        files += _without_copies(found)
        if len(files) > MAX_LOGS:
            raise InputError(f"There are more than {MAX_LOGS:,} logs, which is the limit.")
    return files


def _check_rows(rows: int, label: str) -> None:
    if rows > MAX_ROWS:
        raise InputError(f"With {label} the logs pass the limit of {MAX_ROWS:,} rows.")


def _without_copies(files: list[LogFile]) -> list[LogFile]:
    with_text = {each.name.parent for each in files if each.name.suffix.lower() in _TABLES}
    kept = []
    for each in files:
        if each.name.suffix.lower() in _COPIES and each.name.parent in with_text:
            progress.warn(
                f"Skipped {each.label}, as a copy of the logs beside it. Name it to read it."
            )
        else:
            kept.append(each)
    return kept


def _in_folder(folder: Path, stack: ExitStack) -> Iterator[LogFile]:
    for path in sorted(folder.rglob("*"), key=_natural_order):
        name = path.relative_to(folder)
        if path.is_file() and _is_wanted(name, _TABLES + _PERHAPS + flight_logs.SUFFIXES):
            yield from _in_file(path, folder.name / name, stack, is_named=False)


def _in_file(path: Path, name: PurePath, stack: ExitStack, *, is_named: bool) -> list[LogFile]:
    read = partial(text.read_bytes, path, max_bytes=MAX_LOG_BYTES)
    file = LogFile(str(path), name, read, is_named)
    has_content = path.is_file() and path.stat().st_size > 0
    if has_content and flight_logs.is_flight_log(path):
        return [replace(file, autopilot_log=path)]
    if path.suffix.lower() in flight_logs.SUFFIXES and not is_named:
        return []
    if not (has_content and text.read_head(path).startswith(ZIP_MARKS)):
        return [file]
    archive = stack.enter_context(open_zip(path, str(path), max_bytes=MAX_ZIP_BYTES))
    if "[Content_Types].xml" in archive.namelist() or path.suffix.lower() == ".kmz":
        return [file]  # A workbook or a KMZ is one file.
    return list(_in_zip(archive, path, name))


def _in_zip(archive: zipfile.ZipFile, path: Path, name: PurePath) -> Iterator[LogFile]:
    members = [(PurePosixPath(m.filename.replace("\\", "/")), m) for m in archive.infolist()]
    for inner, member in sorted(members, key=lambda pair: _natural_order(pair[0])):
        if member.filename.endswith("/") or not _is_wanted(inner, _TABLES + _PERHAPS):
            continue
        label = f"{inner} in {path}"
        if inner.suffix.lower() == ".zip":
            raise InputError(f"{label} is a zip within a zip. Unpack the outer one first.")
        if member.file_size > MAX_LOG_BYTES:
            raise text.too_large(label, MAX_LOG_BYTES)
        whole = PurePath(name, *inner.parts[bool(inner.root) :])
        yield LogFile(label, whole, partial(read_member, archive, member, label))


def _is_wanted(name: PurePath, suffixes: tuple[str, ...]) -> bool:
    """Leave out other kinds of file, and what macOS and Excel leave beside a user's own."""
    if any(part.startswith((".", "__MACOSX", "~$")) and part != ".." for part in name.parts):
        return False
    if name.suffix.lower() in (".xls", ".ods", ".dat"):
        progress.warn(f"Skipped {name}. If it is a log, save it as CSV.")
    return name.suffix.lower() in (*suffixes, ".zip")


def _natural_order(path: PurePath) -> list[str]:
    """Sort flight2 before flight10."""
    return [re.sub(r"\d+", lambda n: n[0].zfill(20), part.casefold()) for part in path.parts]
