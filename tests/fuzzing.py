"""Damage a sample file in seeded ways, and demand that its reader gives a result or a PlannerError.

    def test_a_damaged_fence_is_read_or_refused(tmp_path):
        fuzz(read_zones, tmp_path / "fence.json", SAMPLE)

FUZZ_ROUNDS=5000 makes every run that long, and FUZZ_SEED=N starts it at that seed. So
`FUZZ_SEED=N FUZZ_ROUNDS=1` repeats one failure. With `pytest -s`, each run names its slowest seed.
"""

import copy
import io
import json
import os
import random
import re
import sys
import time
import traceback
import zipfile
from contextlib import contextmanager, suppress
from xml.etree import ElementTree

import psutil

from planner.common.errors import PlannerError

_DEPTHS = [40, 400, 4000]
_NUMBERS = ["0", "-0", "-1", "0.5", "91", "-181", "65536", "2147483648", "9" * 12, "9" * 400]
_NUMBERS += ["9" * 5000, "1e-320", "1e-9", "1e30", "1e308", "-1e308", "1e999", "nan", "inf", "-inf"]
_WORDS = [
    "",
    " ",
    "x",
    "null",
    "true",
    "1,5",
    "1 2",
    "é",
    "²",
    "٣",
    "{0}",
    "%s",
    "[/b]",
    "a" * 5000,
]
_BYTES = [bytes([byte]) for byte in b",;:\t \r\n\"'#*-+.e<>&[]{}\\\0\x7f\x80\xff"]
_BYTES += [b"\xef\xbb\xbf", b"\0" * 4, b"\xff" * 4, b"\xff\xff\xff\x7f", b"\x7f\xff\xff\xff"]
_JSON_VALUES = ["null", "true", "NaN", "Infinity", "-Infinity", "[]", "{}", "[[]]", "[null]", "[1]"]
_JSON_VALUES += ['["a", "b"]', '{"a": 1}', '"\\ud800"', '"\\u0000"', *_NUMBERS[:-3]]
_JSON_VALUES += [json.dumps(text) for text in _WORDS + _NUMBERS]
_TOKEN = re.compile(rb"-?\d+(?:\.\d+)?|[A-Za-z_]+")


def fuzz(read, path, sample=None, *, rounds=60, memory_mb=1024):
    """Call `read(path)` on damaged copies of a sample, and return the messages of its refusals.

    `sample` is bytes, text, or a dict or list for JSON. By default it is what `path` holds. It must
    itself be readable. The test fails with the seed and the traceback of each kind of crash.
    """
    sample = path.read_bytes() if sample is None else _as_bytes(sample)
    path.write_bytes(sample)
    read(path)
    first = int(os.environ.get("FUZZ_SEED", "0"))
    refusals, crashes, slowest = [], {}, (0, first)
    for seed in range(first, first + int(os.environ.get("FUZZ_ROUNDS", rounds))):
        path.write_bytes(damaged(sample, random.Random(seed)))
        began = time.process_time()
        try:
            with _memory_bound(memory_mb):
                read(path)
        except Exception as error:
            if isinstance(error, PlannerError) and not _ran_out_of_memory(error):
                refusals.append(str(error))
            else:
                place = traceback.extract_tb(error.__traceback__)[-1]
                kind = type(error), place.filename, place.lineno
                crashes.setdefault(kind, f"FUZZ_SEED={seed}: {_described(error)}")
        slowest = max(slowest, (time.process_time() - began, seed))
    print(f"{path.name}: {len(refusals)} refused; slowest: {slowest[0]:.2f} s, seed {slowest[1]}")
    if crashes:
        raise AssertionError("\n".join(crashes.values()))
    return refusals


def damaged(data, chance):
    """Return `data` with a few faults. JSON, XML and ZIP mostly stay well formed."""
    if chance.random() < 0.8:
        for damage in (_damaged_zip, _damaged_json, _damaged_xml):
            with suppress(ValueError, zipfile.BadZipFile, ElementTree.ParseError):
                return damage(data, chance)
    for _ in range(chance.choice([1, 1, 2, 4])):
        data = chance.choice([_damaged_bytes, _damaged_token, _damaged_line])(data, chance)
    return data


def _as_bytes(sample):
    if isinstance(sample, dict | list):
        sample = json.dumps(sample)
    return sample.encode() if isinstance(sample, str) else bytes(sample)


def _damaged_bytes(data, chance):
    """Cut the file short, or remove, insert or overwrite a few bytes."""
    at = chance.randrange(len(data) + 1)
    piece = chance.choice([chance.randbytes(1), chance.choice(_BYTES)])
    overwritten = (piece, len(piece))
    ways = [(b"", len(data)), (b"", chance.randrange(9)), (piece, 0), (piece * 2000, 0)]
    new, removed = chance.choice([*ways, *[overwritten] * 4])
    return data[:at] + new + data[at + removed :]


def _damaged_token(data, chance):
    """Replace a number or a word with an awkward one, or with another of the file's own."""
    tokens = list(_TOKEN.finditer(data))
    if not tokens or b"\0" in data:
        return _damaged_bytes(data, chance)
    old, other = chance.choice(tokens), chance.choice(tokens)
    new = chance.choice(chance.choice([_NUMBERS, _NUMBERS, _WORDS, [other[0].decode()]]))
    return data[: old.start()] + new.encode() + data[old.end() :]


def _damaged_line(data, chance):
    """Remove or repeat a line, or replace it with another."""
    lines = data.splitlines(keepends=True)
    if len(lines) < 2 or b"\0" in data:
        return _damaged_token(data, chance)
    at = chance.randrange(len(lines))
    lines[at] = chance.choice([b"", lines[at] * 2, lines[at] * 50, chance.choice(lines)])
    return b"".join(lines)


def _damaged_zip(data, chance):
    """Damage one member of an archive, or leave it out."""
    packed = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(packed, "w") as new:
        chosen = chance.choice(old.namelist())
        for member in old.infolist():
            content = old.read(member)
            if member.filename != chosen:
                new.writestr(copy.copy(member), content)
            elif chance.random() < 0.9:
                new.writestr(copy.copy(member), damaged(content, chance))
    return packed.getvalue()


def _damaged_json(data, chance):
    """Remove one value, repeat it, nest it deeply, or replace it with one of any type."""
    root = [json.loads(data)]
    places = list(_places(root))
    parent, key = chance.choice(places)
    other_parent, other_key = chance.choice(places)
    old, other = json.dumps(parent[key]), json.dumps(other_parent[other_key])
    way, depth = chance.randrange(10), chance.choice(_DEPTHS)
    if way == 0 and parent is not root:
        del parent[key]
        return json.dumps(root[0]).encode()
    if way == 1:
        new = ",".join([old] * 20) if isinstance(parent, list) else f"[{old},{old}]"
    elif way == 2:
        new = "[" * depth + old + "]" * depth
    elif way == 3:
        new = other
    elif way == 4:
        new = _damaged_token(old.encode(), chance).decode(errors="replace")
    else:
        new = chance.choice(_JSON_VALUES)
    # The new value goes in as text, since `json.dumps` would refuse some of them.
    parent[key] = "\0"
    return json.dumps(root[0]).replace('"\\u0000"', new).encode()


def _places(parent):
    """Yield the container and the key of every value inside `parent`."""
    for key in parent if isinstance(parent, dict) else range(len(parent)):
        yield parent, key
        if isinstance(parent[key], dict | list):
            yield from _places(parent[key])


def _damaged_xml(data, chance):
    """Remove, repeat, rename or deeply nest one element, or change its text or an attribute."""
    root = ElementTree.fromstring(data)
    places = [(parent, child) for parent in root.iter() for child in parent]
    if not places:
        return _damaged_token(data, chance)
    parent, element = chance.choice(places)
    way, value = chance.randrange(8), chance.choice(_NUMBERS + _WORDS)
    if way == 0:
        parent.remove(element)
    elif way == 1:
        parent.extend([element] * 20)
    elif way == 2:
        element.tag = chance.choice(places)[1].tag
    elif way == 3:
        # The nesting goes in as text, since `tostring` recurses.
        element.text, depth = "NESTED", chance.choice(_DEPTHS)
        name = element.tag.rpartition("}")[2]
        nested = f"<{name}>" * depth + f"</{name}>" * depth
        return _xml_bytes(root).replace(b"NESTED", nested.encode())
    elif way < 6 and element.attrib:
        element.set(chance.choice(list(element.attrib)), value)
    elif way == 4:
        element.text = value
    else:
        element.text = _damaged_token((element.text or "").encode(), chance).decode("latin-1")
    return _xml_bytes(root)


def _xml_bytes(root):
    """Write XML with no prefix on the root's namespace, as real files have it."""
    data = ElementTree.tostring(root)
    return re.sub(rb"(?<=[</])ns0:|(?<=xmlns):ns0", b"", data)


@contextmanager
def _memory_bound(memory_mb):
    """Make any allocation past the bound fail, in C libraries too. Only Linux enforces this."""
    if sys.platform != "linux":
        yield
        return
    import resource

    before = resource.getrlimit(resource.RLIMIT_DATA)
    bound = psutil.Process().memory_info().data + memory_mb * 2**20
    if before[0] != resource.RLIM_INFINITY:
        bound = min(bound, before[0])
    resource.setrlimit(resource.RLIMIT_DATA, (bound, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_DATA, before)


def _ran_out_of_memory(error):
    return error is not None and (
        isinstance(error, MemoryError) or _ran_out_of_memory(error.__context__)
    )


def _described(error):
    return "".join(line[:500] for line in traceback.format_exception(error, limit=-4))
