"""Formats that are not read. Each is named as what it is, so that its user does not hunt for a broken table."""

import re
from contextlib import suppress
from pathlib import Path

from mpec.core.errors import InputError

_SAMPLE_BYTES = 20_000
_AS_TABLES = "save its links and its demand as CSV tables"

# A pattern for the start of the file, what it then is, and what to do. The first that fits counts.
_FORMATS = [
    (
        rb"(?im)^\s*\[(JUNCTIONS|PIPES|RESERVOIRS)\]",
        "an EPANET input file",
        "save its pipes as a CSV table with from, to, conductance and cost",
    ),
    (rb"\A\s*\$[VOES][MNR]*(;[^\n]*)?\s*\n", "a Visum matrix", "save it as a CSV table with from, to and demand"),
    (rb"(?ms)\A\s*\$VISION.*^\$NODE:.*", "a Visum network file", "save its list of links alone, as a CSV table"),
    (rb"(?im)^t\s+(matrices|links|nodes)\b", "an Emme transaction file", _AS_TABLES),
    (rb"(?s)\A\s*<.*<osm\b|\A\s*<osm\b", "OpenStreetMap XML", "convert it to GMNS, say with osm2gmns"),
    (rb"(?s)\A\s*(<.*)?<graphml\b", "GraphML", "read it with NetworkX, and call mpec.from_networkx"),
    (rb"(?s)\A\s*(<.*)?<(net|edges)\b", "SUMO's XML", _AS_TABLES),
    (rb"(?s)\A\s*<.*matsim", "MATSim's XML", _AS_TABLES),
    (rb"\A\s*<(\?xml|!DOCTYPE|\w[\w:]*\s+xmlns)", "XML", "GasLib's is read from a .net file, and SNDlib's from any"),
    (rb'(?s)\A\s*\{.*"FeatureCollection"', "GeoJSON", _AS_TABLES),
    (rb"\A\x89HDF", "an HDF5 file, such as an OMX matrix", "save the matrix as a CSV table"),
    (rb"\ASQLite format 3", "an SQLite database or a GeoPackage", _AS_TABLES),
    (rb"\APAR1", "a Parquet file", "read it with pandas, and call mpec.from_frames"),
    (rb"\A\x00\x00\x27\x0a", "a shapefile", _AS_TABLES),
    (rb"\AMATLAB \d", "a MAT-file", "write a MATPOWER case as a .m file, with savecase"),
    (rb"\A\x1f\x8b", "a gzip archive", "unpack it first"),
]


def start_of(path: Path) -> bytes:
    """The first bytes of a file, without a byte-order mark. Empty for a pipe, which can be read only once."""
    with suppress(OSError, UnicodeError):
        if path.is_file():
            with path.open("rb") as file:
                start = file.read(_SAMPLE_BYTES)
            if start.startswith((b"\xff\xfe", b"\xfe\xff")):
                return start.decode("utf-16", errors="replace").encode()
            return start.removeprefix(b"\xef\xbb\xbf")
    return b""


def refuse_foreign(path: Path, *, but_xml: bool = False) -> None:
    """Raises InputError if the file is in a format that we know, and do not read."""
    start = start_of(path)
    for pattern, name, remedy in _FORMATS:
        if re.search(pattern, start) and not (but_xml and name == "XML"):
            raise InputError(f"{path}: this is {name}, which is not read; {remedy}")
