"""What a cell means as a number, a node or a truth value. Where that is in doubt, it is refused."""

import math
import re
import unicodedata
from collections.abc import Iterable
from numbers import Real

from mpec.core.files.text import UNREADABLE
from mpec.core.instance import one_spelling
from mpec.formats.columns import NO, YES

_PLAIN = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?|[-+]?inf(inity)?", re.IGNORECASE)
# Such as 1 234,5 or 1'234.5.
_SPACED = re.compile(r"[-+]?[0-9]{1,3}([ \u00a0\u202f'’][0-9]{3})+([.,][0-9]*)?")
# 1,234 and 1.234 may each be a thousand and more, or a little over one.
_DOUBTFUL = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
# By decimal mark: a number whose thousands are parted by the other mark.
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9][0-9]{0,2}(,[0-9]{3})+(\.[0-9]*)?"),
    ",": re.compile(r"[-+]?[1-9][0-9]{0,2}(\.[0-9]{3})+(,[0-9]*)?"),
}
_SCIENTIFIC = re.compile(r"(?P<first>[0-9])([.,](?P<decimals>[0-9]+))?[eE]\+(?P<exponent>[0-9]+)")
_TOTAL = re.compile(
    r"((grand|sub|row|col|column)[ _-]?)?(totals?|sums?)([ _].*)?\W*|(gesamt|zwischen)?(summe|ergebnis)\W*"
    r"|(ins)?gesamt\W*|all|totale|totaal|totalt|somme|suma|summa|soma|σ|∑|合计|总计|合計|итого"
)
_MISSING = "na", "nan", "n/a", "null", "-", "--", "–", "—"
_TRUTHS = dict.fromkeys(YES, True) | dict.fromkeys(NO, False)


class Numbers:
    """Reads the numbers of one table, whose cells together show which decimal mark it has."""

    def __init__(self, cells: Iterable[object], delimiter: str | None, decimal: str | None) -> None:
        texts = {word for cell in cells if isinstance(cell, str) for word in cell.split()}
        sure = [text for text in texts if not _DOUBTFUL.fullmatch(text)]
        # A number that is surely grouped shows both marks, and that this table groups digits.
        grouping = {mark for mark, pattern in _GROUPED.items() if any(map(pattern.fullmatch, sure))}
        shown = grouping | {mark for text in sure for mark in ".," if mark in text and _is_number(text, mark)}
        self._is_grouped = bool(decimal or grouping)
        self._mark = decimal or _likeliest_mark(shown, delimiter)

    def read(self, cell: object) -> float | None:
        """None for an empty cell. Raises ValueError with the cause."""
        if is_missing(cell):
            return None
        if isinstance(cell, Real) and not isinstance(cell, bool):
            return None if math.isnan(cell) else float(cell)
        if not isinstance(cell, str):
            raise ValueError(f"must be a number, not {cell!s:.40}")
        return self._read_text(cell)

    def is_doubtful(self, cell: object) -> bool:
        """Whether it is like 1.500, and no other cell shows how to read that."""
        if not isinstance(cell, str) or not _DOUBTFUL.fullmatch(cell):
            return False
        return not self._is_grouped and (self._mark is None or self._mark not in cell)

    def _read_text(self, cell: str) -> float:
        mark = self._mark or "."
        text = cell.replace("−", "-")
        if _SPACED.fullmatch(text):
            text = re.sub(r"[^-+0-9.,]", "", text)
        if self.is_doubtful(text):
            raise ValueError(f"is {cell!r}, which can be read in two ways; give the decimal mark with --decimal")
        if _GROUPED[mark].fullmatch(text):
            text = text.replace("," if mark == "." else ".", "")
        if _is_number(text, mark):
            return float(text.replace(",", "."))
        if _is_number(text, ".") or _is_number(text, ","):
            raise ValueError(f"is {cell!r}, but the table's decimal mark is {mark!r}")
        raise ValueError(f"must be a number, not {cell!r:.40}")


def _likeliest_mark(shown: set[str], delimiter: str | None) -> str | None:
    """Of the marks that a table's cells show. Semicolons come from countries that may have either."""
    if len(shown) == 1:
        return min(shown)
    if delimiter != ";":
        return "."
    return "," if shown else None


def is_missing(cell: object) -> bool:
    return cell is None or (isinstance(cell, str) and cell.lower() in _MISSING)


def _is_number(text: str, mark: str) -> bool:
    if mark == ",":
        return "." not in text and bool(_PLAIN.fullmatch(text.replace(",", ".")))
    return bool(_PLAIN.fullmatch(text))


def read_node(cell: object) -> int | str:
    if cell is None:
        raise ValueError("is empty")
    if isinstance(cell, str):
        if UNREADABLE in cell:
            raise ValueError("is not UTF-8; save the file as UTF-8, or give its code page, as in --encoding cp1252")
        if re.search(r"[\x00-\x1f]", cell):
            raise ValueError(f"has a line break or a control character: {cell!r:.40}")
        if scientific := _SCIENTIFIC.fullmatch(cell):
            cell = _in_full(scientific)
        if re.fullmatch(r"nan|n/a|null|#(n/a|[a-z/0]+[!?])", cell, re.IGNORECASE):
            raise ValueError(f"is {cell!r:.40}, which marks a missing value")
        # Full-width digits become plain ones, and an accent has one spelling.
        cell = unicodedata.normalize("NFKC" if cell.isdecimal() else "NFC", cell)
        cell = re.sub(r"^(-?[0-9]+),0{1,2}$", r"\1", cell)  # 7,00 is the node 7.
    try:
        return one_spelling(cell)
    except ValueError:
        raise ValueError(f"must be a whole number or a name, not {cell!s:.40}") from None


def _in_full(number: re.Match[str]) -> str:
    """NumPy saves the node 12 as 1.200000000000000000e+01. A spreadsheet's 1.23E+11 has lost digits."""
    decimals = number["decimals"] or ""
    exponent = int(number["exponent"][:9])
    if len(decimals) < exponent or decimals[exponent:].strip("0"):
        raise ValueError(f"is {number[0]!r:.40}, which may have lost digits; write the number in full")
    return number["first"] + decimals[:exponent]


def node_or_none(cell: object) -> int | str | None:
    try:
        return read_node(cell)
    except ValueError:
        return None


def is_total(cell: object) -> bool:
    """Whether it is what spreadsheets, pandas and people write beside a sum."""
    return isinstance(cell, str) and bool(_TOTAL.fullmatch(cell.casefold()))


def read_truth(cell: object) -> bool | None:
    if is_missing(cell):
        return None
    if str(cell).lower() not in _TRUTHS:
        raise ValueError(f"must be true or false, not {cell!r:.40}")
    return _TRUTHS[str(cell).lower()]
