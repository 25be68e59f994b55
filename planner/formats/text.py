"""Text and JSON files as people save them: in any usual encoding, with any line ends."""

import codecs
import json
import os
import re
from pathlib import Path
from typing import Any

from planner.common import progress
from planner.common.errors import InputError

MAX_TEXT_BYTES = 200_000_000
MAX_DEPTH = 100  # Of the nesting in JSON and XML.

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROLS = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_STRAY_BYTES = re.compile("[\udc80-\udcff]+")
_NEXT_VALUE = re.compile(r"[^\s,]")
# An escaped backslash, a pair of surrogates, or else one alone, which cannot be written as UTF-8.
_SURROGATES = re.compile(r"(?i)(\\\\|\\ud[89ab]..\\ud[c-f]..)|\\ud[89a-f]..")
_AS_SQUARE_BRACKETS = bytes.maketrans(b"{}", b"[]")
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'[]{}"'))
_HEAD_BYTES = 4096


def read_bytes(path: Path, *, max_bytes: int = MAX_TEXT_BYTES) -> bytes:
    """Return a whole file, or a whole pipe, unless it is larger than `max_bytes`."""
    is_file = os.path.isfile(path)  # noqa: PTH113 (Path's raises where access is denied)
    if is_file and path.stat().st_size > max_bytes:
        raise too_large(str(path), max_bytes)
    data = read_head(path, path.stat().st_size if is_file else max_bytes + 1)
    if len(data) > max_bytes:
        raise too_large(str(path), max_bytes)
    return data


def read_head(path: Path, size: int = _HEAD_BYTES) -> bytes:
    """Return a file's first bytes. A file that is missing, unreadable or empty is refused."""
    if os.path.isdir(path):  # noqa: PTH112
        raise InputError(f"{path} is a folder; name a file.")
    try:
        with path.open("rb") as file:
            head = file.read(size)
    except FileNotFoundError as error:
        raise InputError(f"There is no file {path}.") from error
    except OSError as error:
        raise unreadable(path, error) from error
    if not head:
        raise InputError(f"{path} is empty.")
    return head


def read_text(path: Path, *, max_bytes: int = MAX_TEXT_BYTES) -> str:
    """Return a file's text, as `decode` gives it."""
    return decode(read_bytes(path, max_bytes=max_bytes), str(path))


def decode(data: bytes, source: str) -> str:
    """Return text with no byte-order mark, whose lines end in \\n. `source` names it in errors."""
    return as_utf8(data, source).decode()


def as_utf8(data: bytes, source: str) -> bytes:
    """Return what `decode` does, as UTF-8 bytes. Clean UTF-8 is not copied."""
    if encoding := _wide_encoding(data):
        try:
            data = data.decode(encoding).encode()
        except UnicodeDecodeError as error:
            line = data[: error.start].decode(encoding, "replace").count("\n") + 1
            raise InputError(
                f"{source}, line {line}: the {encoding.upper()} text is cut off or damaged."
            ) from error
    # DOS ends a file with Ctrl-Z, and a logger that loses power leaves zeros.
    data = data.rstrip(b"\0\x1a")
    if not data.isascii():
        data = data.replace(codecs.BOM_UTF8, b"")
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if len(_CONTROLS.findall(data, 0, _HEAD_BYTES)) > 2 or b"\0" in data:
        found = _CONTROLS.search(data)
        line = data.count(b"\n", 0, found.start() if found else 0) + 1
        raise InputError(f"{source}, line {line}: this is not text, or the file is damaged.")
    if not data or data.isspace():
        raise InputError(f"{source} is empty.")
    return data if data.isascii() else _from_code_page(data, source)


def peek(head: bytes) -> str:
    """Return a file's first bytes as text, well enough to tell its format. It never fails."""
    return head.decode(_wide_encoding(head) or "utf-8-sig", "replace")


def read_json(path: Path) -> Any:
    """Return the value in a JSON file."""
    first, *rest = parse_json_lines(read_text(path), str(path))
    if rest:
        raise InputError(f"{path}: this is not valid JSON, but {len(rest) + 1:,} values in a row.")
    return first


def parse_json_lines(text: str, source: str) -> list[Any]:
    """Return the values of JSON text: one, or one after another as in JSON lines."""
    if "\\ud" in text or "\\uD" in text:
        text = _SURROGATES.sub(lambda found: found[1] or "\ufffd", text)
    values, decoder, at = [], json.JSONDecoder(), 0
    try:
        while start := _NEXT_VALUE.search(text, at):
            value, at = decoder.raw_decode(text, start.start())
            values.append(value)
    except json.JSONDecodeError as error:
        is_cut = error.pos >= len(text.rstrip()) or error.msg.startswith("Unterminated")
        cause = "the JSON is cut off" if is_cut else f"this is not valid JSON ({error.msg})"
        raise InputError(f"{source}, line {error.lineno}: {cause}.") from error
    except RecursionError as error:
        raise too_deep(source) from error
    except ValueError as error:
        raise InputError(f"{source} has a number too long to read.") from error
    if not values:
        raise InputError(f"{source} is empty.")
    check_json_depth(text.encode(), source)
    return values


def check_json_depth(data: bytes, source: str) -> None:
    """Refuse valid JSON whose values are nested too deeply to walk or to print.

    The brackets are counted in the text, since walking the values takes longer than parsing them.
    """
    if b"\\" in data:
        data = data.replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = data.translate(_AS_SQUARE_BRACKETS, _NOT_STRUCTURE).replace(b'""', b"")
    brackets = b"".join(marks.split(b'"')[::2])
    for _ in range(MAX_DEPTH):
        brackets = brackets.replace(b"[]", b"")
    if b"[]" in brackets:
        raise too_deep(source)


def too_deep(source: str) -> InputError:
    """Return the error for JSON or XML past the limit of nesting."""
    return InputError(f"{source} is nested too deeply: the limit is {MAX_DEPTH} levels.")


def too_large(source: str, max_bytes: int) -> InputError:
    """Return the error for a file past its limit."""
    return InputError(
        f"{source} is too large: the limit for such a file is {max_bytes / 1e6:,g} MB. "
        "Split it, or leave out what is not needed."
    )


def unreadable(path: Path, error: OSError) -> InputError:
    """Return the error for a file that the system cannot read."""
    return InputError(f"Cannot read {path}: {error.strerror or error}.")


def damaged(source: Path | str) -> InputError:
    """Return the error for a file that its format's reader cannot make sense of."""
    return InputError(f"{source} is cut off or damaged. Copy or save it again.")


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # With no mark, UTF-16 shows in the zero that goes with each digit and Latin letter.
    even, odd = data[:_HEAD_BYTES:2], data[1:_HEAD_BYTES:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 2 and low.count(0) <= len(low) / 20:
            return encoding
    return None


def _as_windows_1252(stray: re.Match[str]) -> str:
    return stray[0].encode(errors="surrogateescape").decode("cp1252", "replace")


def _from_code_page(data: bytes, source: str) -> bytes:
    try:
        data.decode()
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        progress.note(
            f"{source}, line {line}: this is not UTF-8, so it was read as Windows-1252. "
            "If names look wrong, save it as UTF-8."
        )
        # Only the invalid bytes are converted: the file may be UTF-8 with one line pasted in.
        return _STRAY_BYTES.sub(_as_windows_1252, data.decode(errors="surrogateescape")).encode()
    return data
