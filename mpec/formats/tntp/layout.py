"""The layout that all TNTP files share: metadata in angle brackets, comments after ~, and rows."""

import logging
import math
import re
from pathlib import Path
from typing import NamedTuple

from mpec.core.errors import InputError
from mpec.core.files.text import check_count, read_text

_METADATA = re.compile(r"<(?P<key>[^>]*)>(?P<value>.*)")
_WORKBOOKS = ".xlsx", ".xlsm", ".xls", ".ods"
_DELIMITED = ".csv", ".tsv", ".tab"

# Lines that give a TNTP file away, within so many characters of its start.
_SAMPLE_CHARACTERS = 5000
_KNOWN_METADATA = r"<(?:number|end|first|total)[ _][^>\n]*>"
_ORIGIN_BLOCK = r"origin[ \t]*[\d.]+\s+(?:[\d.]+[ \t]*:|origin|~)"
_COMMENT = "~"
_STARTS_WITH_NUMBERS = r"\A\d[-+.\de \t]*[ \t][-+.\de]+[ \t;]*$"
_NAMES_OVER_ROW_WITH_SEMICOLON = r"\A(?:init|node).*\n\d[^;\n]*;[ \t]*$"

_log = logging.getLogger(__name__)


class Line(NamedTuple):
    number: int
    text: str

    @property
    def fields(self) -> list[str]:
        """The values of a row, without the semicolon that ends it."""
        return self.text.rstrip(" \t;").split()


class TntpFile:
    """The metadata and the numbered lines of a TNTP file, without comments."""

    def __init__(self, path: str | Path, encoding: str | None = None) -> None:
        self.source = str(path)
        self.header: dict[str, Line] = {}
        """The value of each key of the metadata."""
        self.lines: list[Line] = []
        self.comments: list[Line] = []
        """Those above the first row."""
        whole = read_text(path, prose_in_comments=True, encoding=encoding)
        check_count(whole.count(":"), "trips", path)
        for number, written in enumerate(whole.split("\n"), start=1):
            text, _, comment = written.partition("~")
            text = text.strip()
            if text.startswith("<") and (entry := _METADATA.match(text)):
                self._add_metadata(number, entry["key"], entry["value"])
            elif text.strip(" \t;"):
                self.lines.append(Line(number, text))
            if comment and not self._is_among_rows():
                self.comments.append(Line(number, comment))

    def _is_among_rows(self) -> bool:
        return bool(self.lines) and self.lines[-1].text[0].isdigit()

    def _add_metadata(self, line: int, name: str, value: str) -> None:
        key = " ".join(name.upper().replace("_", " ").replace("THROUGH", "THRU").split())
        if not self.header and not any(text[0].isdigit() or ":" in text for _, text in self.lines):
            self.lines.clear()  # They were a title.
        if key in self.header:
            raise self.error(line, f"<{key}> is given twice")
        self.header[key] = Line(line, value.strip(" \t;"))

    def error(self, line: int, cause: str) -> InputError:
        return InputError(f"{self.source}: line {line}: {cause}")

    def number(self, key: str) -> float | None:
        line, text = self.header.get(key, (0, ""))
        return self.parse(line, f"<{key}>", text, signed=True) if text else None

    def compare(self, key: str, found: float, message: str, tolerance: float = 0.0) -> None:
        """Warns if the metadata declare another number than was found, which `message` has a {} for."""
        declared = self.number(key)
        if declared is not None and abs(declared - found) > tolerance:
            _log.warning("%s: <%s> is %.12g, but %s", self.source, key, declared, message.format(f"{found:.12g}"))

    def node(self, line: int, text: str) -> int:
        try:
            # Python would take 1_000 for a number.
            return int(text.removesuffix(".0").replace("_", "?"))
        except ValueError:
            raise self.error(line, f"a node must be a whole number, not {text.strip()[:40]!r}") from None

    def parse(self, line: int, name: str, text: str, *, signed: bool = False, infinite: bool = False) -> float:
        try:
            value = float(text.replace("_", "?"))
        except ValueError:
            hint = "; write it with a decimal point" if "," in text else ""
            raise self.error(line, f"{name} must be a number, not {text.strip()[:40]!r}{hint}") from None
        if 0 <= value < math.inf:
            return value
        if math.isnan(value) or (math.isinf(value) and not infinite):
            raise self.error(line, f"{name} must be finite, not {text.strip()}")
        if value < 0 and not signed:
            raise self.error(line, f"{name} must not be negative, but is {text.strip()}")
        return value


def has_tntp_layout(path: Path, kind: str) -> bool:
    """Whether a file of this kind (links, trips or nodes) is TNTP, and not a table. Both come as .txt and .dat."""
    suffix = path.suffix.lower()
    if suffix in _WORKBOOKS:
        return False
    if suffix == ".tntp" or not path.is_file():  # A pipe can be read only once.
        return suffix not in _DELIMITED
    signs = [_KNOWN_METADATA]
    if kind == "trips":
        signs.append(_ORIGIN_BLOCK)
    elif suffix not in _DELIMITED:
        signs += [_COMMENT, _STARTS_WITH_NUMBERS, _NAMES_OVER_ROW_WITH_SEMICOLON]
    start = read_text(path, prose_in_comments=True)[:_SAMPLE_CHARACTERS].lstrip()
    return bool(re.search(rf"^[ \t]*(?:{'|'.join(signs)})", start, re.IGNORECASE | re.MULTILINE))
