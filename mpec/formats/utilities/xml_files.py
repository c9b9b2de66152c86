"""XML files, read without entities."""

from pathlib import Path
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from mpec.core.errors import InputError
from mpec.core.files.text import MOST_CELLS, check_count, read_bytes


def read_xml(path: Path) -> Element:
    data = read_bytes(path)
    check_count(data.count(b"<") - data.count(b"</"), "XML elements", path, MOST_CELLS // 10)
    try:
        return ElementTree.fromstring(data, forbid_dtd=True)
    except (ParseError, LookupError, UnicodeError) as error:
        raise InputError(f"{path}: not valid XML: {error}") from None
    except DefusedXmlException:
        raise InputError(f"{path}: XML with a DOCTYPE or entities is not read") from None
    except ValueError as error:  # Such as a multi-byte code page.
        raise InputError(f"{path}: {error}; save the file as UTF-8") from None


def tag_of(element: Element) -> str:
    """Without its namespace."""
    return element.tag.rpartition("}")[2]


def place_of(element: Element, path: Path) -> str:
    return f"{path}: {tag_of(element)} {element.get('id', '')}".rstrip()
