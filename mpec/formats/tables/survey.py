"""List the other faults of tables that were refused, so that the user can correct them all at once.

The readers stop at the first fault. This module checks the header and each column on its own, and builds no instance.
"""

import logging
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

from mpec.core.errors import InputError
from mpec.core.files.text import UNREADABLE
from mpec.formats import unmodelled
from mpec.formats.columns import ENDS, MARKS, Columns, match, misspelt
from mpec.formats.roads.network import Reading
from mpec.formats.tables.links.ids import ID
from mpec.formats.tables.links.rows import TableReading, known_columns, lanes_objection
from mpec.formats.tables.links.uses import KIND, USES
from mpec.formats.tables.matrices import labels_index
from mpec.formats.tables.reading.cases import selected
from mpec.formats.tables.reading.cells import Numbers, is_missing, node_or_none
from mpec.formats.tables.reading.sheets import Sheet
from mpec.formats.tables.reading.table import MOST_TITLE_ROWS, Entry, InputTable, header_index, is_word
from mpec.formats.tables.trips import TRIP_COLUMNS, is_list_of_trips, read_trips

_MOST_FAULTS = 10
# A larger table is surveyed only this far.
_MOST_ROWS = 20_000
_TRUTHS = "directed", "twoway"
_TEXTS = "latency", "coefficients", "points", "project", "oneway", "direction", *ID, *KIND, *MARKS, *USES
_OWN_LATENCY = {"free_flow_time", "free", "coefficients", "points"}


class _Fault(NamedTuple):
    message: str
    remedy: str = ""
    """A flag that puts right all faults that have it, so that only the first of them is told."""
    source: str = ""
    """The file, if the remedy is for this one alone."""

    def is_in(self, message: str) -> bool:
        """Whether a message reports this fault already."""
        if self.remedy:
            return self.remedy in message and message.startswith(self.source)
        return self.message == message


@contextmanager
def reporting_all_faults(links: Sheet, trips: object, problem: str, options: Mapping[str, Any]) -> Iterator[None]:
    """Gives an InputError from within a second line, with the other faults of these plain tables."""
    try:
        yield
    except InputError as error:
        told = [str(error)]
        for fault in _faults(links, trips, problem, options):
            if not any(map(fault.is_in, told)):
                told.append(fault.message)
        others = told[1:]
        if not others:
            raise
        if len(others) > _MOST_FAULTS:
            others[_MOST_FAULTS:] = [f"and {len(others) - _MOST_FAULTS} more"]
        raise InputError(f"{error}\nAlso: {' | '.join(others)}") from None


def _faults(links: Sheet, trips: object, problem: str, options: Mapping[str, Any]) -> list[_Fault]:
    logger = logging.getLogger("mpec.formats")
    level = logger.level
    logger.setLevel(logging.ERROR)  # What is assumed of tables that are refused is of no interest.
    faults: list[_Fault] = []
    try:
        how = TableReading.among(options)
        links = selected(links, how.selection)
        survey = _Survey(links, known_columns(links, problem, how, ()), how)
        faults += survey.encoding_faults()
        faults += _link_faults(survey, problem, how, options)
        if isinstance(trips, Sheet):
            faults += _trip_faults(trips, survey.nodes(), how)
    except InputError:
        pass  # What stops the survey too is the fault that is already told.
    finally:
        logger.setLevel(level)
    return faults


def _link_faults(links: "_Survey", problem: str, how: TableReading, options: Mapping[str, Any]) -> Iterator[_Fault]:
    keys = links.positions.keys()
    needed = list(ENDS)
    if "latency" in links.columns and not keys & {*_OWN_LATENCY, "latency"}:
        needed.append("free_flow_time")
    if problem in ("tolls", "expansion") and "capacity_0" not in keys and how.default_capacity is None:
        needed.append("capacity")
    yield from links.header_faults(needed, unmodelled.PIPES if problem == "potential" else unmodelled.LINKS)
    if "max_added" in links.columns and "price" not in keys and options.get("price") is None:
        yield _Fault(f"{links.header}: there is no column of prices, so capacity needs a price (--price)", "--price")
    if "lanes" in keys and "capacity" in keys:
        capacity_name = links.names[links.positions["capacity"]]
        if cause := lanes_objection(capacity_name, links.cells(links.positions["lanes"]), how):
            yield _Fault(f"{links.header}: {cause}", "capacity_per=")
    yield from links.cell_faults()


def _trip_faults(sheet: Sheet, nodes: Collection[Any], how: Reading) -> Iterator[_Fault]:
    trips = _Survey(selected(sheet, how.selection), TRIP_COLUMNS, how)
    yield from trips.encoding_faults()
    is_matrix = how.matrix_first_node is not None or labels_index(sheet, nodes) is not None
    is_list = is_list_of_trips(sheet, nodes, how) or (
        not is_matrix and sum(map(is_word, trips.names)) == len(TRIP_COLUMNS)
    )
    if is_list:
        yield from trips.header_faults(list(TRIP_COLUMNS), unmodelled.TRIPS)
        yield from trips.cell_faults()
    if nodes and (not is_list or TRIP_COLUMNS.keys() <= trips.positions.keys()):
        try:
            read_trips(sheet, nodes, how)
        except InputError as error:
            yield _fault_of(error)


def _fault_of(error: InputError) -> _Fault:
    remedies = (flag for flag in ("--decimal", "--encoding") if flag in str(error))
    return _Fault(str(error), next(remedies, ""))


class _Survey:
    """A sheet under the row that is its header, or that looks most like one."""

    def __init__(self, sheet: Sheet, columns: Columns, how: Reading) -> None:
        index = header_index(sheet, columns, ENDS, how.renaming)
        if index is None:
            words = [sum(map(is_word, row.cells)) for row in sheet.rows[:MOST_TITLE_ROWS]]
            if not words:
                raise InputError(f"{sheet.source}: there are no rows")
            index = words.index(max(words))
        self.columns = columns
        self.names = sheet.rows[index].cells
        self.header = sheet.place(sheet.rows[index].number)
        self._sheet = sheet._replace(rows=sheet.rows[index : index + _MOST_ROWS])
        self._how = how
        self._given = how.renaming.given(self.names, columns)
        self.positions = {key: found[0] for key, found in match(self.names, columns, self._given).items()}

    def cells(self, position: int) -> list[Any]:
        """The cells of a column that are not empty."""
        cells = (row.cells[position] for row in self._sheet.rows[1:] if position < len(row.cells))
        return [cell for cell in cells if not is_missing(cell)]

    def nodes(self) -> set[Any]:
        """The nodes that the links touch, or none if some cannot be read."""
        if not ENDS.keys() <= self.positions.keys() or len(self._sheet.rows) == _MOST_ROWS:
            return set()
        nodes = {node_or_none(cell) for end in ENDS for cell in self.cells(self.positions[end])}
        return set() if None in nodes else nodes

    def _unread(self) -> list[int]:
        taken = {*self.positions.values(), *self._given}
        return [position for position in range(len(self.names)) if position not in taken and self.cells(position)]

    def _suspects(self) -> list[int]:
        """The columns that are read, or while some are not yet named, all."""
        is_named = ENDS.keys() <= self.positions.keys()
        return [*self.positions.values(), *([] if is_named else self._unread())]

    def encoding_faults(self) -> Iterator[_Fault]:
        texts = [*self.names, *(cell for position in self._suspects() for cell in self.cells(position))]
        for text in texts:
            if isinstance(text, str) and UNREADABLE in text:
                cause = f"{text!r:.40} is not UTF-8; give the file's code page, as in --encoding cp1252"
                yield _Fault(f"{self._sheet.source}: {cause}", "--encoding")
                return

    def header_faults(self, needed: list[str], rules: list[unmodelled.Rule]) -> Iterator[_Fault]:
        unread = self._unread()
        names = ", ".join(f"{self.names[position]!s:.20}" for position in unread[:12])
        unused = self.columns.keys() - self.positions.keys() - ID.keys()
        meant = set()
        for position in unread:
            name = self.names[position]
            if key := misspelt(name, unused):
                meant.add(key)
                cause = f"unknown column {name!r:.40}; did you mean {key!r}?"
                yield _Fault(f"{self.header}: {cause}", cause)
            elif objection := unmodelled.objection(name, self.cells(position), rules):
                yield _Fault(f"{self.header}: {objection}")
        lacking = [key for key in needed if key not in self.positions and key not in meant]
        if lacking and unread and any(map(is_word, self.names)):
            flags = " ".join(f"--column {key}=NAME" for key in lacking)
            message = f"{self.header}: of the columns {names}, name what is needed with {flags}"
            yield _Fault(message, flags, self._sheet.source)

    def cell_faults(self) -> Iterator[_Fault]:
        """The first faulty cell of each column."""
        yield from self._doubtful_numbers()
        try:
            table = InputTable(
                self._sheet, self.columns, [], self._how.decimal, renaming=self._how.renaming, is_strict=False
            )
            entries = list(table)
        except InputError as error:
            yield _fault_of(error)
            return
        for key in table.positions:
            try:
                for entry in entries:
                    _reader(entry, key)(key)
            except InputError as error:
                yield _fault_of(error)

    def _doubtful_numbers(self) -> Iterator[_Fault]:
        """Numbers with a doubtful decimal mark, in a table whose columns the user has yet to name."""
        if ENDS.keys() <= self.positions.keys():
            return
        cells = [cell for position in self._suspects() for cell in self.cells(position)]
        numbers = Numbers(cells, self._sheet.delimiter, self._how.decimal)
        for cell in cells:
            if numbers.is_doubtful(cell):
                cause = f"{cell!r} can be read in two ways; give the decimal mark with --decimal"
                yield _Fault(f"{self._sheet.source}: {cause}", "--decimal")
                return


def _reader(entry: Entry, key: str) -> Callable[[str], object]:
    if key in ENDS:
        return entry.node
    if key in _TRUTHS:
        return entry.truth
    if key in _TEXTS:
        return entry.text
    return entry.number
