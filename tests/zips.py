"""Zip files in memory, sound and false."""

import io
import struct
import zipfile


def zip_of(files, method=zipfile.ZIP_DEFLATED):
    """Return a zip of contents by name. Its dates are fixed, so that a fuzz seed repeats."""
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for name, content in files.items():
            archive.writestr(zipfile.ZipInfo(name), content, method)
    return packed.getvalue()


def declaring(data, size_bytes):
    """Return a zip whose directory gives its last file another size."""
    data = bytearray(data)
    struct.pack_into("<I", data, data.rindex(b"PK\x01\x02") + 24, size_bytes)
    return bytes(data)
