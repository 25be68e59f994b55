"""A zip is unpacked no further than it declares, whatever its method."""

import io
import zipfile

import pytest

from planner.common.errors import InputError
from planner.formats.archives import open_zip, read_member
from tests.memory import traced_memory
from tests.zips import declaring, zip_of

METHODS = [zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA]


def unzipped(data):
    with open_zip(io.BytesIO(data), "a.zip", max_bytes=10**6) as archive:
        return read_member(archive, "a.txt", "a.zip")


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("content", [b"", b"x,y\n" * 5000], ids=["empty", "rows"])
def test_an_honest_zip_is_read(method, content):
    assert unzipped(zip_of({"a.txt": content}, method)) == content


@pytest.mark.parametrize("method", METHODS)
def test_a_zip_that_understates_its_size_is_refused_in_little_memory(method):
    data = declaring(zip_of({"a.txt": b" " * 50_000_000}, method), 100)
    with traced_memory() as memory, pytest.raises(InputError, match="damaged"):
        unzipped(data)
    assert memory.peak_bytes < 30_000_000
