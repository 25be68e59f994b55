"""Safe XML: read with no entities, and written so that users' text stays text."""

import io
import re
import sys
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError, SubElement, indent, tostring

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from planner.common.errors import InputError
from planner.formats.archives import ZIP_MARKS, open_zip, read_member
from planner.formats.text import MAX_DEPTH, decode, read_bytes, too_deep

MAX_ELEMENTS = 10_000_000

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def read_xml(path: Path, max_bytes: int) -> Element:
    """Return the root of an XML file, or of the KML in a KMZ, with no namespace in any tag.

    DJI's KMZ keeps what is flown in a second document, which becomes the root's child `wpml`.
    """
    data, source = read_bytes(path, max_bytes=max_bytes), str(path)
    if not data.startswith(ZIP_MARKS):
        return parse_xml(data, source)
    with open_zip(io.BytesIO(data), source, max_bytes=max_bytes) as archive:
        names = [name for name in archive.namelist() if not name.startswith("__MACOSX/")]
        kml, wpml = (
            [read_member(archive, name, source) for name in names if name.lower().endswith(suffix)]
            for suffix in (".kml", ".wpml")
        )
    if (count := max(len(kml), len(wpml))) != 1:
        raise InputError(f"{source} holds {count} KML files. Unzip it and give one.")
    root = parse_xml(kml[0], source) if kml else Element("kml")
    if wpml:
        SubElement(root, "wpml").extend(parse_xml(wpml[0], source))
    return root


def parse_xml(data: bytes, source: str) -> Element:
    """Return the root of an XML document, with no namespace in any tag."""
    text = _decoded(data, source).lstrip()
    if text.count("<") - text.count("</") > MAX_ELEMENTS:
        raise InputError(f"{source} has more than {MAX_ELEMENTS:,} XML elements. Split it.")
    try:
        root: Element = fromstring(_with_prefixes_bound(text))
    except DefusedXmlException as error:
        raise InputError(f"{source} declares XML entities, which are not read.") from error
    except (ParseError, UnicodeError) as error:
        raise InputError(f"{source} is cut off, or is not well-formed XML: {error}.") from error
    level = [root]
    for _ in range(MAX_DEPTH):
        for element in level:
            element.tag = sys.intern(element.tag.rpartition("}")[2])
        level = [child for element in level for child in element]
    if level:
        raise too_deep(source)
    return root


def add(parent: Element, tag: str, text: str | None = None, **attributes: str) -> Element:
    """Append an element, replacing any character that XML cannot hold."""
    element = SubElement(parent, tag, attributes)
    element.text = text and _NOT_XML.sub("\ufffd", text)
    return element


def xml_text(root: Element) -> str:
    """Return a whole document, to be saved as UTF-8."""
    indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, encoding="unicode")}\n'


def _with_prefixes_bound(text: str) -> str:
    """Declare the prefixes that Google Earth and ArcGIS use without doing so."""
    if not (root := re.search(r"<kml\b[^>]*?(?=/?>)", text[:2000])):
        return text
    missing = (prefix for prefix in ("xsi", "gx", "atom") if f"xmlns:{prefix}" not in root[0])
    declarations = "".join(f' xmlns:{prefix}="{prefix}"' for prefix in missing)
    return text[: root.end()] + declarations + text[root.end() :]


def _decoded(data: bytes, source: str) -> str:
    # Editors change a file's encoding and leave its declaration, so a declared UTF is not
    # trusted: the bytes tell.
    declared = re.match(rb"\s*<\?xml[^>]*encoding=[\"'](?!utf)([\w-]+)", data[:200], re.IGNORECASE)
    try:
        return data.decode(declared[1].decode()) if declared else decode(data, source)
    except (LookupError, UnicodeError):
        return decode(data, source)
