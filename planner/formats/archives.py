"""Gzip and zip files, including .xlsx and .npz, opened with a limit on their unpacked size."""

import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from planner.common.errors import InputError

ZIP_MARKS = (b"PK\x03\x04", b"PK\x05\x06")
GZIP_MARK = b"\x1f\x8b"
MAX_MEMBERS = 20_000
_GZIP_BLOCK_BYTES = 1 << 24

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
            yield archive
    except ZIP_ERRORS as error:
        raise damaged_zip(source) from error


def read_member(archive: zipfile.ZipFile, member: str | zipfile.ZipInfo) -> bytes:
    """Return a file in a zip. `ZipFile.read` would unpack a gigabyte before it checks the size."""
    info = archive.getinfo(member) if isinstance(member, str) else member
    with archive.open(info) as file:
        return file.read(info.file_size + 1)


def gunzip(data: bytes, source: str, *, max_bytes: int) -> bytes:
    """Return what gzip packed, unless it is more than `max_bytes`."""
    # The size that gzip declares cannot be trusted. Counting first refuses a swollen file
    # without holding it.
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as file:
            size = 0
            while size <= max_bytes and (block := file.read(_GZIP_BLOCK_BYTES)):
                size += len(block)
            if size > max_bytes:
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
