"""A sheet's header and rows, with messages that name the file, the row and the column."""

import logging
import math
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from typing import Any, TypeVar

from mpec.core.errors import InputError
from mpec.formats.columns import NO, Columns, Renaming, is_remarkable, match, misspelt, one_each
from mpec.formats.design_columns import Unread
from mpec.formats.tables.reading.cells import Numbers, is_missing, is_total, read_node, read_truth
from mpec.formats.tables.reading.sheets import Sheet, SheetRow
from mpec.formats.unmodelled import Rule, objection

Value = TypeVar("Value")

MOST_TITLE_ROWS = 50

_MOST_COLUMNS = 16_384
_MOST_NAMES_SHOWN = 12
_PRICES = "price", "cost"
_NOT_NUMBERS = "from", "to", "node", "zone", "nodes", "link", "id", "link_id", "project"

_log = logging.getLogger(__name__)


def header_index(
    sheet: Sheet, columns: Columns, required: Collection[str], renaming: Renaming | None = None
) -> int | None:
    """The first row that names all the required columns. Those above it are a title."""
    for index, (_, cells) in enumerate(sheet.rows[:MOST_TITLE_ROWS]):
        if set(required) <= _keys(cells, columns, renaming):
            return index
    return None


def _keys(cells: list[Any], columns: Columns, renaming: Renaming | None) -> set[str]:
    if len(cells) > _MOST_COLUMNS:
        return set()
    return set(match(cells, columns, renaming.given(cells, columns) if renaming else {}))


def no_header(sheet: Sheet, columns: Columns, required: Collection[str], renaming: Renaming | None) -> InputError:
    """Names the row that looks most like a header, and what it lacks."""
    wanted = f"there is no header row with the columns {', '.join(map(repr, required))}"
    if not sheet.rows:
        return InputError(f"{sheet.source}: {wanted}")
    number, cells = max(sheet.rows[:MOST_TITLE_ROWS], key=lambda row: sum(map(is_word, row.cells)))
    names = [f"{cell!s:.20}" for cell in cells[:_MOST_NAMES_SHOWN] if cell is not None]
    if len(cells) > _MOST_NAMES_SHOWN:
        names.append("…")
    message = f"{sheet.place(number)}: {wanted}; this row has {', '.join(names)}"
    if renaming and sum(map(is_word, cells)) > 1:
        found = _keys(cells, columns, renaming)
        message += "; name them with " + " ".join(f"--column {key}=NAME" for key in required if key not in found)
    return InputError(message)


def is_word(cell: object) -> bool:
    return isinstance(cell, str) and cell[0].isalpha() and not is_missing(cell)


def _without_total(sheet: Sheet, rows: list[SheetRow]) -> list[SheetRow]:
    """A last row of sums starts with a word such as Total, and has a gap where the row above has a node."""
    if len(rows) < 2:
        return rows
    *others, last = rows
    label: Any = next((cell for cell in last.cells if cell is not None), None)
    if not is_total(label) or any(label in row.cells for row in others):
        return rows
    if sum(cell is not None for cell in last.cells) >= min(len(row.cells) - row.cells.count(None) for row in others):
        return rows
    _log.warning("%s: the row %r is left out", sheet.place(last.number), label[:40])
    return others


class InputTable:
    """The rows of a sheet below its header, each as an `Entry` with the keys of `columns`."""

    def __init__(
        self,
        sheet: Sheet,
        columns: Columns,
        required: Collection[str],
        decimal: str | None,
        *,
        is_strict: bool = True,
        renaming: Renaming | None = None,
        unmodelled: Collection[Rule] = (),
    ) -> None:
        """With `is_strict`, unread columns get a warning and misspelt ones are refused. `unmodelled` always are."""
        if (index := header_index(sheet, columns, required, renaming)) is None:
            raise no_header(sheet, columns, required, renaming)
        self.sheet = sheet
        self.names = sheet.rows[index].cells
        self.header = sheet.place(sheet.rows[index].number)
        """The header's place, for messages."""
        self._rows = _without_total(sheet, sheet.rows[index + 1 :])
        if not self._rows:
            raise InputError(f"{sheet.source}: there are no rows below the header")

        given = renaming.given(self.names, columns, is_header=True) if renaming else {}
        self.renamed = set(given.values())
        """The keys for which the user has named a column."""
        # An empty column is as good as none, and must not hide a full one of a like name.
        every_position = range(len(self.names))
        empty = dict.fromkeys(position for position in every_position if all(map(is_missing, self.column(position))))
        named = match(self.names, columns, given)
        filled = {key: named[key] for key in required} | match(self.names, columns, empty | given)
        self.positions = one_each(filled, self.names, self.header)
        """The column of each key that the table has."""
        self._empty_keys = named.keys() - filled.keys()
        self.unread = sorted(set(every_position) - {*self.positions.values(), *empty, *given})
        """The positions of the columns that hold something which no key takes."""
        self._keys = list(columns)
        self._unnamed_keys = columns.keys() - named.keys() - {"link_id"}
        self._refuse_unmodelled(unmodelled)
        if is_strict:
            self.review_unread()

        numeric = [position for key, position in self.positions.items() if key not in _NOT_NUMBERS]
        cells = (cell for position in numeric for cell in self.column(position))
        self.numbers = Numbers(cells, sheet.delimiter, decimal)

    def column(self, position: int) -> Iterator[Any]:
        return (cells[position] if position < len(cells) else None for _, cells in self._rows)

    def claim(self, key: str, position: int) -> None:
        """Read an unread column as this key."""
        self.positions[key] = position
        self.unread.remove(position)

    def review_unread(self) -> None:
        """Refuse an unread column that looks misspelt, and warn of the others."""
        self._refuse_misspelt()
        self.warn_of(self.unread)

    def unread_columns(self) -> list[Unread]:
        """For the check of what may limit or price a design."""
        priced = [self.positions[key] for key in _PRICES if key in self.positions]
        gaps = {self.names[position]: list(map(is_missing, self.column(position))) for position in priced}
        columns = []
        for position in self.unread:
            cells = [None if is_missing(cell) else cell for cell in self.column(position)]
            own_gaps = self._gaps(position)
            alike = next((name for name, other in gaps.items() if any(other) and other == own_gaps), None)
            columns.append(Unread(self.header, self.names[position], cells, self._keys, alike))
        return columns

    def _gaps(self, position: int) -> list[bool]:
        """For each row, whether its cell is empty or says no."""
        return [is_missing(cell) or str(cell).lower() in NO for cell in self.column(position)]

    def refuse_unknown_values(self, keys: Collection[str]) -> None:
        """For keys whose empty cell has a meaning of its own, which a value that is not known must not be given.

        R and pandas write NA or NaN for every empty cell. So such a mark is one only in a column with no other.
        """
        for key in filter(self.positions.__contains__, keys):
            cells = list(self.column(self.positions[key]))
            has_empty_cells = None in cells
            for row, cell in zip(self._rows, cells, strict=True):
                if cell is not None and is_missing(cell) and (has_empty_cells or cell.lower() == "n/a"):
                    cause = f"{key} must be a number, not {cell!r}; leave the cell empty if the link has none"
                    raise InputError(f"{self.sheet.place(row.number)}: {cause}")

    def __iter__(self) -> Iterator["Entry"]:
        width = 1 + max(position for position, name in enumerate(self.names) if name is not None)
        for number, cells in self._rows:
            self.sheet.check_width(number, cells, width)
            padded = cells + [None] * (len(self.names) - len(cells))
            by_key = {key: padded[position] for key, position in self.positions.items()}
            yield Entry(by_key, self.sheet.place(number), self.numbers, self._empty_keys)

    def warn_of(self, unread: Collection[int]) -> None:
        names = [f"{self.names[position]!s:.40}" for position in unread if is_remarkable(self.names[position])]
        if names:
            _log.warning("%s: these columns are not read: %s", self.header, ", ".join(names[:20]))

    def meant_by(self, position: int) -> str | None:
        """The absent key that a column's name may be a slip for."""
        return misspelt(self.names[position], self._unnamed_keys)

    def _refuse_misspelt(self) -> None:
        """A misspelt column would otherwise change the instance in silence."""
        for position in self.unread:
            if meant := self.meant_by(position):
                name = self.names[position]
                remedy = f"Say --column {meant}=NAME, or --column ignore=NAME"
                raise InputError(f"{self.header}: unknown column {name!r:.40}; did you mean {meant!r}? {remedy}")

    def _refuse_unmodelled(self, rules: Collection[Rule]) -> None:
        for position in self.unread:
            cells = ("" if is_missing(cell) else cell for cell in self.column(position))
            if cause := objection(self.names[position], cells, rules):
                raise InputError(f"{self.header}: {cause}")


class Entry:
    """One row, by column."""

    def __init__(self, cells: dict[str, Any], place: str, numbers: Numbers, empty: Collection[str] = ()) -> None:
        """`empty` are the columns that hold nothing in any row."""
        self.cells = cells
        self.place = place
        self._numbers = numbers
        self._empty = empty

    def changed(self, cells: dict[str, Any]) -> "Entry":
        return Entry(self.cells | cells, self.place, self._numbers, self._empty)

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.place}: {cause}")

    def _read(self, key: str, reader: Callable[[Any], Value]) -> Value:
        try:
            return reader(self.cells.get(key))
        except (ValueError, OverflowError) as error:
            raise self.error(f"{key} {error}") from None

    def number(self, key: str, *, signed: bool = False) -> float | None:
        """None if the cell is empty, or if it is a limit of infinity."""
        value = self._read(key, self._numbers.read)
        if value == math.inf and key.startswith("max_"):
            return None
        if value is not None and (math.isinf(value) or (value < 0 and not signed)):
            rule = "finite" if signed else "finite and not negative"
            raise self.error(f"{key} must be {rule}, but is {value:g}")
        return value

    def number_or(self, key: str, default: float) -> float:
        value = self.number(key)
        return default if value is None else value

    def required(self, key: str, *, signed: bool = False) -> float:
        if (value := self.number(key, signed=signed)) is None:
            raise self.lacks(key)
        return value

    def lacks(self, key: str, option: str | None = None) -> InputError:
        """The error for a value that is needed. `option` is one that gives a default."""
        defaults = [f"give a default with --option {option}"] if option else []
        if key in self.cells or key in self._empty:
            return self.error("; ".join([f"{key} is empty", *defaults]))
        remedy = ", or ".join([f"name one with --column {key}=NAME", *defaults])
        return self.error(f"{key} is needed, but no column has it; {remedy}")

    def text(self, key: str) -> str:
        cell = self.cells.get(key)
        return "" if is_missing(cell) else str(cell)

    def number_list(self, key: str) -> list[float | None]:
        """Numbers with spaces between them."""
        if self.cells.get(key) is None:
            return []
        return self._read(key, lambda cell: [self._numbers.read(word) for word in str(cell).split()])

    def node(self, key: str) -> int | str:
        return self._read(key, read_node)

    def truth(self, key: str) -> bool | None:
        return self._read(key, read_truth)

    def is_amount(self, key: str) -> bool:
        """Whether a mark is a number other than 0 and 1."""
        with suppress(ValueError):
            return self._numbers.read(self.cells[key]) not in (None, 0, 1)
        return False

    def mark(self, key: str) -> bool | None:
        """As `truth`, but any number other than 0 is true too, so that a column of amounts can mark links."""
        try:
            return self.truth(key)
        except InputError:
            with suppress(ValueError):
                return self._numbers.read(self.cells[key]) != 0
            raise
