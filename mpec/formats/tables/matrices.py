"""Demand as a matrix, usually with origins down the side and destinations across the top."""

import logging
import math
import re
from collections.abc import Collection, Iterator
from typing import Any

from mpec.core.errors import InputError
from mpec.core.instance import Node
from mpec.formats.roads.network import Reading
from mpec.formats.tables.reading.cells import Numbers, is_total, node_or_none
from mpec.formats.tables.reading.sheets import Sheet, SheetRow
from mpec.formats.tables.reading.table import MOST_TITLE_ROWS, Entry, is_word

UNLABELLED_HINT = "for a matrix with no labels, give the number of its first node, as in --option matrix_first_node=1"

_NUMBER = re.compile(r"[-\d.,]*\d")
# From, to and demand.
_LEAST_HEADER_WORDS = 3
_ORIGINS = re.compile(r"o|from|orig(in|ins|ine|en|em)?|sources?|src|start|von|quelle|de|desde|productions?")
_DESTINATIONS = re.compile(r"d|to|dest(ination|inations|ino)?|sinks?|targets?|dst|nach|ziel|vers|hasta|attractions?")
# A total that was rounded still counts as one.
_TOTAL_TOLERANCE = 1e-3

_log = logging.getLogger(__name__)


def labels_index(sheet: Sheet, nodes: Collection[Node]) -> int | None:
    """The first row in which at least half the cells after the corner are nodes. None if the sheet is no matrix."""
    for index, row in enumerate(sheet.rows[: min(MOST_TITLE_ROWS, len(sheet.rows) - 1)]):
        labels = [node_or_none(cell) for cell in row.cells[1:] if cell is not None]
        if labels and sum(label in nodes for label in labels) >= len(labels) / 2:
            return index
        if _is_header(row.cells, sheet.rows[index + 1].cells, nodes):
            break
    return None


def _is_header(cells: list[Any], below: list[Any], nodes: Collection[Node]) -> bool:
    """Whether a row names the columns of a list of trips, if not by names that we know."""
    filled = len(below) - below.count(None)
    return sum(map(is_word, cells)) >= max(_LEAST_HEADER_WORDS, filled) and node_or_none(below[0]) in nodes


def with_labels(sheet: Sheet, first_node: int) -> Sheet:
    """A square matrix of numbers, with the nodes from `first_node` on across its top and down its side."""
    rows = sheet.rows
    while rows and any(map(is_word, rows[0].cells)):  # A title.
        rows = rows[1:]
    if not rows:
        raise InputError(f"{sheet.source}: there is no matrix of numbers; matrix_first_node is for one with no labels")
    size = len(rows)
    for row in rows:
        if any(cell is not None for cell in row.cells[size:]) or (sheet.delimiter and len(row.cells) < size):
            cause = (
                f"a matrix with no labels must be square, but it has {size} rows, and this one {len(row.cells)} cells"
            )
            raise InputError(f"{sheet.place(row.number)}: {cause}")
    labels = range(first_node, first_node + size)
    labelled = [SheetRow(row.number, [label, *row.cells]) for label, row in zip(labels, rows, strict=True)]
    return sheet._replace(rows=[SheetRow(rows[0].number, [None, *labels]), *labelled])


def matrix_entries(sheet: Sheet, index: int, nodes: Collection[Node], how: Reading) -> Iterator[Entry]:
    """Each cell as a row of `from`, `to` and `demand`. `index` is that of the row of labels."""
    matrix = _Matrix(sheet, index, nodes, how)
    matrix.drop_totals()
    side_key, top_key = ("from", "to") if matrix.has_origins_down(how) else ("to", "from")
    first_column = 1 if how.matrix_first_node is None else 0  # As the file has it.
    for row in matrix.rows:
        for column in matrix.columns:
            trip = {side_key: row.cells[matrix.side], top_key: matrix.labels[column], "demand": row.cells[column]}
            yield Entry(trip, f"{sheet.place(row.number)}, column {column + first_column}", matrix.numbers)


class _Matrix:
    """`labels` are the cells of the top row, `side` is the column of the rows' labels, and `columns` hold demand."""

    def __init__(self, sheet: Sheet, index: int, nodes: Collection[Node], how: Reading) -> None:
        self._sheet = sheet
        self._nodes = nodes
        self._place = sheet.place(sheet.rows[index].number)
        self._title = sheet.rows[index - 1].cells if index else []
        rows = sheet.rows[index + 1 :]
        self.labels = sheet.rows[index].cells
        lacks_corner = all(len(row.cells) == len(self.labels) + 1 for row in rows)  # As R writes a matrix.
        if sheet.delimiter and lacks_corner and node_or_none(self.labels[0]) in nodes:
            self.labels = [None, *self.labels]

        self.side = self._side_column(rows)
        if _NUMBER.fullmatch(str(self.labels[self.side])):
            raise InputError(
                f"{self._place}: trips need a header with 'from', 'to' and 'demand', or to be a matrix with nodes"
                f" across the top and down the side, and no number in the corner; {UNLABELLED_HINT}"
            )
        width = 1 + max(column for column, cell in enumerate(self.labels) if cell is not None)
        self.columns = list(range(self.side + 1, width))
        self._side_name = self._take_side_name(rows)
        for row in rows:
            sheet.check_width(row.number, row.cells, width)
        self.rows = [SheetRow(row.number, row.cells + [None] * (width - len(row.cells))) for row in rows]
        cells = (cell for row in rows for cell in row.cells[self.side + 1 :])
        self.numbers = Numbers(cells, sheet.delimiter, how.decimal)

    def _side_column(self, rows: list[SheetRow]) -> int:
        """A spreadsheet may have empty columns before it."""
        known = (column for column, cell in enumerate(self.labels) if node_or_none(cell) in self._nodes)
        first_filled = min(next(column for column, cell in enumerate(row.cells) if cell is not None) for row in rows)
        return min(max(next(known, 1) - 1, 0), first_filled)

    def _take_side_name(self, rows: list[SheetRow]) -> str | None:
        """pandas writes the name of the columns in the corner, and that of the rows alone in the row below."""
        filled = [cell for cell in rows[0].cells if cell is not None]
        if len(rows) > 1 and len(filled) == 1 and node_or_none(filled[0]) not in self._nodes and _end_in(filled[0]):
            return rows.pop(0).cells[self.side]
        return None

    def has_origins_down(self, how: Reading) -> bool:
        """By the option, or by what the matrix says of itself. A corner names the rows first, as in "from/to"."""
        if how.matrix_rows:
            return how.matrix_rows == "origins"
        heading = self._side_name or self.labels[self.side]
        end_down = _end_in(heading)
        above = [cell for cell in self._title[self.side + 1 :] if cell is not None]
        if end_down is None and len(set(above)) == 1 and _ORIGINS.fullmatch(str(above[0]).casefold()):
            heading = above[0]
            end_down = "destinations"
        if end_down != "destinations":
            return True
        remedy = "--option matrix_rows=origins reads it the other way"
        _log.warning("%s: by %r, destinations run down and origins across; %s", self._place, heading[:40], remedy)
        return False

    def drop_totals(self) -> None:
        """A row or a column that is no node is left out if it is called a total, or if it is last and holds sums."""
        dropped = []
        for column in [one for one in self.columns if node_or_none(self.labels[one]) not in self._nodes]:
            is_last = column == self.columns[-1]
            across = ([row.cells[other] for other in self.columns] for row in self.rows)
            if is_total(self.labels[column]) or (is_last and self._end_with_sums(across)):
                self.columns.remove(column)
                dropped.append(f"the column {self.labels[column]!r:.40}")
        for row in [one for one in self.rows if node_or_none(one.cells[self.side]) not in self._nodes]:
            is_last = row is self.rows[-1]
            down = ([other.cells[column] for other in self.rows] for column in self.columns)
            if is_total(row.cells[self.side]) or (is_last and self._end_with_sums(down)):
                self.rows.remove(row)
                dropped.append(f"the row {row.cells[self.side] or 'with no label'!r:.40}")
        if dropped:
            _log.warning("%s: totals are left out: %s", self._place, " and ".join(dropped[:4]))
        elif self._is_framed_by_sums():
            cause = "the last row and column hold the sums of the others, but are read as a node's trips"
            _log.warning("%s: %s; if they are totals, delete them", self._place, cause)

    def _is_framed_by_sums(self) -> bool:
        across = ([row.cells[column] for column in self.columns] for row in self.rows)
        down = ([row.cells[column] for row in self.rows] for column in self.columns)
        return self._end_with_sums(across) and self._end_with_sums(down)

    def _end_with_sums(self, rows_or_columns: Iterator[list[Any]]) -> bool:
        """Whether the last cell of each is the sum of at least two before it, and not all are 0."""
        has_demand = False
        for cells in rows_or_columns:
            try:
                *parts, last = (self.numbers.read(cell) or 0.0 for cell in cells)
            except ValueError:
                return False
            if len(parts) < 2 or not math.isclose(sum(parts), last, rel_tol=_TOTAL_TOLERANCE):
                return False
            has_demand = has_demand or last > 0
        return has_demand


def _end_in(heading: object) -> str | None:
    """Whether a heading gives the rows to "origins" or to "destinations": by its first such word, or by an arrow."""
    if not isinstance(heading, str):
        return None
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).casefold()
    ends = {}
    for word in re.finditer(r"[^\W\d_]+", spaced):
        if _ORIGINS.fullmatch(word[0]):
            ends[word.span()] = "origins"
        elif _DESTINATIONS.fullmatch(word[0]):
            ends[word.span()] = "destinations"
    if not ends:
        return None
    if down := re.search(r"↓|\brows?\b", spaced):
        return ends[min(ends, key=lambda span: min(abs(span[0] - down.end()), abs(span[1] - down.start())))]
    first = next(iter(ends.values()))
    if len(ends) == 1 and re.search(r"→|->|\bcolumns?\b", spaced):  # Its one word is for the top.
        return "origins" if first == "destinations" else "destinations"
    return first
