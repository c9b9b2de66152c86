"""Tables that hold several cases, such as scenarios or times of day, of which the user picks one."""

import logging
import re
from collections import defaultdict
from collections.abc import Collection, Iterable

from mpec.core.errors import InputError
from mpec.formats.columns import ENDS, Selection, plain_name, positions_of, words_of
from mpec.formats.tables.reading.cells import is_missing, node_or_none
from mpec.formats.tables.reading.sheets import Sheet, SheetRow
from mpec.formats.tables.reading.table import MOST_TITLE_ROWS, InputTable

# The words in the name of a column whose rows are alternatives, and never hold together.
_CASE = re.compile(
    r"\w*[cz][eé]n[aá]rios?|scen|cases?|variant|realisation|realization|replication|stage|horizon|years?|jahr"
    r"|season|month|week|date|day|weekday|daytype|period|tod|timeslice|slice|slot|interval|begin|hour"
)
# A time of day, whatever its column is called. A duration seldom ends on a quarter of an hour in every row.
_TIME_OF_DAY = r"\d\d?[:h](00|15|30|45)(:00)?"
_PERIOD = re.compile(
    rf"{_TIME_OF_DAY}( ?[-–] ?{_TIME_OF_DAY})?|(am|pm|md|morning|midday|evening|night|off|inter)([ _-]?peak)?|peak"
)
# The same words can say how a number is measured, as in trips_per_hour.
_MEASURE = re.compile(r"per|factor|share|volume|flow|demand|trips|capacity|cap|speed|count|cost|toll")
# The words in the name of a column whose rows are parts of one demand.
_PART = re.compile(r"id|no|index|unnamed|purpose|class|mode|vehicle|type|segment|group|commodity|name|notes?|comment")
_MOST_NAMED = 3

_log = logging.getLogger(__name__)


def selected(sheet: Sheet, selection: Selection) -> Sheet:
    """The rows of the chosen case, with the columns that chose them left empty. An empty cell fits every case."""
    for name, value in selection.pairs:
        for index, row in enumerate(sheet.rows[:MOST_TITLE_ROWS]):
            if positions := positions_of(name, row.cells):
                sheet = _rows_with(sheet, index, positions[0], value)
                selection.mark_used(name)
                break
    return sheet


def _rows_with(sheet: Sheet, header_index: int, position: int, value: str) -> Sheet:
    header, *body = sheet.rows[header_index:]
    cells = [row.cells[position] if position < len(row.cells) else None for row in body]
    wanted = _as_label(value)
    if wanted not in map(_as_label, cells):
        cause = f"no row has {value!r:.40} in the column {header.cells[position]!r:.40}, only {_listed(cells)}"
        raise InputError(f"{sheet.place(header.number)}: {cause}")
    kept = [row for row, cell in zip(body, cells, strict=True) if is_missing(cell) or _as_label(cell) == wanted]
    emptied = [_without_cell(row, position) for row in kept]
    return sheet._replace(
        rows=[*sheet.rows[: header_index + 1], *(row for row in emptied if row.cells.count(None) < len(row.cells))]
    )


def _without_cell(row: SheetRow, position: int) -> SheetRow:
    return SheetRow(row.number, [None if place == position else cell for place, cell in enumerate(row.cells)])


def _as_label(cell: object) -> str:
    """2030 and "2030.0" are one label, and so are "AM" and "am"."""
    node = node_or_none(cell)
    return str(cell if node is None else node).casefold()


def _listed(cells: Iterable[object]) -> str:
    values = list(dict.fromkeys(f"{cell!s:.20}" for cell in cells if not is_missing(cell)))
    return ", ".join(values[:5]) + (", …" if len(values) > 5 else "")


def _names_a_case(name: object) -> bool:
    words = words_of(name)
    if plain_name(name) in ("start_time", "departure_time", "time_of_day"):
        return True
    return any(map(_CASE.fullmatch, words)) and not any(map(_MEASURE.fullmatch, words))


def _values(table: InputTable, position: int) -> set[str]:
    return {_as_label(cell) for cell in table.column(position) if not is_missing(cell)}


def _splitting(table: InputTable) -> list[int]:
    """The unread columns in which rows with the same ends differ. Those with fewer values come first."""
    rows_of = defaultdict(list)
    tails, heads = (table.column(table.positions[end]) for end in ENDS)
    for row, (tail, head) in enumerate(zip(tails, heads, strict=True)):
        rows_of[_as_label(tail), _as_label(head)].append(row)
    repeats = [rows for rows in rows_of.values() if len(rows) > 1]
    found = []
    for position in table.unread if repeats else ():
        cells = list(map(str, table.column(position)))
        if any(len({cells[row] for row in rows}) > 1 for rows in repeats):
            found.append(position)
    return sorted(found, key=lambda position: len(_values(table, position)))


def _pick_one(table: InputTable, positions: Collection[int]) -> str:
    """How to choose among the cases of these columns."""
    first, *others = positions
    name = table.names[first]
    value = next(cell for cell in table.column(first) if not is_missing(cell))
    remedy = f"pick one with --option select={name!s:.40}={value!s:.40}"
    if others:
        remedy += f" (rows also differ in {', '.join(f'{table.names[other]!s:.40}' for other in others[:_MOST_NAMED])})"
    return f"by the column {name!r:.40} ({_listed(table.column(first))}); {remedy}"


def _named_cases(table: InputTable) -> list[int]:
    """The unread columns with several values that have the name of a case, or hold times of day."""
    values = {position: _values(table, position) for position in table.unread}
    return [
        position
        for position, own in values.items()
        if len(own) > 1 and (_names_a_case(table.names[position]) or all(map(_PERIOD.fullmatch, own)))
    ]


def warn_of_added_cases(table: InputTable) -> None:
    if named := _named_cases(table):
        _log.warning("%s: all rows are added up, though they are split %s", table.header, _pick_one(table, named))


def refuse_cases_of_demand(table: InputTable, add_hint: str) -> None:
    """Refuse a trip table that an unread column splits: by what its name says, or since it parts the rows of a pair."""
    if not table.unread:
        return
    named = _named_cases(table)
    splitting = [position for position in _splitting(table) if table.names[position] is not None]
    if not named and not splitting:
        return
    positions = list(dict.fromkeys(named + splitting))
    message = f"{table.header}: the demand is split {_pick_one(table, positions)}"
    if all(any(map(_PART.fullmatch, words_of(table.names[position]))) for position in splitting) and not named:
        message += f", or {add_hint}"
    elif not splitting:
        message += f", or take all rows with --column ignore={table.names[named[0]]!s:.40}"
    raise InputError(message)


def refuse_cases_of_links(table: InputTable) -> None:
    """A link that has a row for each scenario or period would otherwise be read as parallel links."""
    cases = _named_cases(table)
    if cases and (named := [position for position in _splitting(table) if position in cases]):
        remedy = f"if they are parallel links, give --column ignore={table.names[named[0]]!s:.40}"
        raise InputError(f"{table.header}: links are repeated {_pick_one(table, named)}; {remedy}")
