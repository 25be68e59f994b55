"""Gzip and zip files, including .xlsx and .npz, opened with a limit on their unpacked size."""

import bz2
import copy
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from planner.common.errors import InputError

ZIP_MARKS = (b"PK\x03\x04", b"PK\x05\x06")
GZIP_MARK = b"\x1f\x8b"
MAX_MEMBERS = 20_000
_BLOCK_BYTES = 1 << 22

# What zipfile raises for damage; the RuntimeError is for a password or an unknown method.
ZIP_ERRORS = (
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
    EOFError,
    OSError,
    OverflowError,
    RuntimeError,
    UnicodeDecodeError,
)


@contextmanager
def open_zip(file: Path | IO[bytes], source: str, *, max_bytes: int) -> Iterator[zipfile.ZipFile]:
    """Open a zip that declares `max_bytes` at most. Damage met in the context is refused.

    Read a whole member with `read_member`, which unpacks no more than the zip declares.
    """
    try:
        with zipfile.ZipFile(file) as archive:
            members = archive.infolist()
            if any(member.header_offset < 0 for member in members):  # Bytes were cut out.
                raise damaged_zip(source)
            size = sum(member.file_size for member in members)
            if size > max_bytes or len(members) > MAX_MEMBERS:
                raise InputError(
                    f"{source} expands to {size / 1e6:,.0f} MB in {len(members):,} files; the "
                    f"limits are {max_bytes / 1e6:,.0f} MB and {MAX_MEMBERS:,} files."
                )
            if any(_overruns(archive, member, source) for member in members):
                raise damaged_zip(source)
            yield archive
    except ZIP_ERRORS as error:
        raise damaged_zip(source) from error


def read_member(archive: zipfile.ZipFile, member: str | zipfile.ZipInfo, source: str) -> bytes:
    """Return a file in a zip. `ZipFile.read` would unpack a gigabyte before it checks the size."""
    info = archive.getinfo(member) if isinstance(member, str) else member
    try:
        with archive.open(info) as file:
            return file.read(info.file_size + 1)
    except ZIP_ERRORS as error:
        raise damaged_zip(source) from error


def gunzip(data: bytes, source: str, *, max_bytes: int) -> bytes:
    """Return what gzip packed, unless it is more than `max_bytes`."""
    # The size that gzip declares cannot be trusted. Counting first refuses a swollen file
    # without holding it.
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as file:
            if (size := _size_of(file, max_bytes)) > max_bytes:
                raise InputError(
                    f"{source} expands to more than {max_bytes / 1e6:,.0f} MB, which is the limit. "
                    "Unpack it, and keep only the rows that are needed."
                )
            file.seek(0)
            return file.read(size)
    except ZIP_ERRORS as error:
        raise damaged_zip(source) from error


def damaged_zip(source: str) -> InputError:
    """Return the refusal of a zip that cannot be unpacked."""
    return InputError(f"{source} is cut off, damaged or locked with a password. Save it again.")


def _size_of(file: io.BufferedIOBase, max_bytes: int) -> int:
    """Count what a file unpacks to, and stop soon after `max_bytes`."""
    size = 0
    while size <= max_bytes and (block := file.read(_BLOCK_BYTES)):
        size += len(block)
    return size


def _overruns(archive: zipfile.ZipFile, member: zipfile.ZipInfo, source: str) -> bool:
    """Tell whether bzip2 or LZMA holds more than it declares. zipfile would unpack all of that."""
    if member.compress_type not in (zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA):
        return False
    as_packed = copy.copy(member)
    as_packed.compress_type, as_packed.file_size = zipfile.ZIP_STORED, member.compress_size
    del as_packed.CRC  # It is that of the unpacked bytes.
    packed = read_member(archive, as_packed, source)
    is_lzma = member.compress_type == zipfile.ZIP_LZMA
    if is_lzma:  # A .lzma file has the same five bytes of settings, then a size, here unknown.
        packed = packed[4:9] + b"\xff" * 8 + packed[9:]
    unpacker = lzma.LZMAFile if is_lzma else bz2.BZ2File
    with suppress(EOFError), unpacker(io.BytesIO(packed)) as file:  # LZMA need not mark its end.
        return _size_of(file, member.file_size) > member.file_size
    return False
