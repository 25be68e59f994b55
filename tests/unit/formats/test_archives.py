"""A zip is unpacked no further than it declares, whatever its method."""

import io
import tracemalloc
import zipfile

import pytest

from planner.common.errors import InputError
from planner.formats.archives import open_zip, read_member

METHODS = [zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA]


def zipped(content, method):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", method) as archive:
        archive.writestr("a.txt", content)
    return bytearray(packed.getvalue())


def unzipped(data):
    with open_zip(io.BytesIO(data), "a.zip", max_bytes=10**6) as archive:
        return read_member(archive, "a.txt")


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("content", [b"", b"x,y\n" * 5000], ids=["empty", "rows"])
def test_an_honest_zip_is_read(method, content):
    assert unzipped(zipped(content, method)) == content


@pytest.mark.parametrize("method", METHODS)
def test_a_zip_that_understates_its_size_is_refused_in_little_memory(method):
    data = zipped(b" " * 50_000_000, method)
    size_at = data.rindex(b"PK\x01\x02") + 24
    data[size_at : size_at + 4] = (100).to_bytes(4, "little")
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="damaged"):
            unzipped(data)
        assert tracemalloc.get_traced_memory()[1] < 30_000_000
    finally:
        tracemalloc.stop()
