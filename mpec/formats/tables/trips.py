"""Trip tables: a row for each origin–destination (OD) pair, or a matrix of origins by destinations."""

import logging
import re
from collections.abc import Callable, Collection, Iterable
from pathlib import Path

from mpec.core.errors import InputError
from mpec.core.instance import Node
from mpec.formats import unmodelled
from mpec.formats.columns import ENDS, Aliases, match, plain_name
from mpec.formats.foreign import refuse_foreign
from mpec.formats.roads.network import ADD_HINT, DROP_HINT, Reading, Trip
from mpec.formats.tables.matrices import UNLABELLED_HINT, labels_index, matrix_entries, with_labels
from mpec.formats.tables.reading.cases import refuse_cases_of_demand, selected, warn_of_added_cases
from mpec.formats.tables.reading.cells import is_total, node_or_none
from mpec.formats.tables.reading.sheets import Sheet, read_sheet, split_sheet
from mpec.formats.tables.reading.table import Entry, InputTable, header_index, is_word, no_header
from mpec.formats.tntp.layout import TntpFile, has_tntp_layout
from mpec.formats.tntp.trips import read_tntp_trips

TRIP_SHEETS = "trips", "demand", "od"

TRIP_COLUMNS = ENDS | {
    "demand": Aliases("volume trips", likely="od_demand od_flow flow", possible="total vehicles count value")
}

_log = logging.getLogger(__name__)


def open_trips(path: str | Path, how: Reading) -> Sheet | TntpFile:
    """A trip table or a TNTP trips file. Either may go with links of any format."""
    refuse_foreign(split_sheet(path).file)
    if has_tntp_layout(split_sheet(path).file, "trips"):
        return TntpFile(path, how.encoding)
    return read_sheet(path, TRIP_SHEETS, how.encoding)


def _untouched(node: Node) -> str:
    return f"unknown node {node!r:.40}: no link touches it"


def read_trips(
    sheet: Sheet | TntpFile, nodes: Collection[Node], how: Reading, unknown: Callable[[Node], str] = _untouched
) -> tuple[list[Trip], list[str]]:
    """The OD pairs that have demand, and each one's place in a table. `unknown` explains an end that is no node."""
    if isinstance(sheet, TntpFile):
        return read_tntp_trips(sheet, nodes, how, unknown), []
    sheet = selected(sheet, how.selection)
    is_list = is_list_of_trips(sheet, nodes, how)
    trips = []
    places = []
    places_of_empty = []
    for source, sink, entry in _pairs(_entries(sheet, nodes, how, is_list=is_list), nodes, how):
        demand = entry.number("demand")
        if demand is None and is_list:  # In a matrix, an empty cell is the usual way to write 0.
            places_of_empty.append(entry.place)
        if not demand:
            continue
        for node in (source, sink):
            if node not in nodes and how.unroutable == "refuse":
                raise entry.error(f"{unknown(node)}; {DROP_HINT}")
        trips.append(Trip(source, sink, demand))
        places.append(entry.place)
    if not trips:
        raise InputError(f"{sheet.source}: there is no demand between two different nodes")
    if places_of_empty:
        _log.warning("%s: an empty demand is read as 0 (%d in all)", places_of_empty[0], len(places_of_empty))
    return trips, places


def is_list_of_trips(sheet: Sheet, nodes: Collection[Node], how: Reading) -> bool:
    """The labels of a matrix look like a header if its nodes are called a and b, or s, t, u and v."""
    if header_index(sheet, TRIP_COLUMNS, TRIP_COLUMNS, how.renaming) is not None:
        return True
    index = header_index(sheet, TRIP_COLUMNS, ENDS, how.renaming)
    return index is not None and labels_index(sheet, nodes) != index


def _entries(sheet: Sheet, nodes: Collection[Node], how: Reading, *, is_list: bool) -> Iterable[Entry]:
    if is_list:
        return _trip_table(sheet, how)
    if how.matrix_first_node is not None:
        return matrix_entries(with_labels(sheet, how.matrix_first_node), 0, nodes, how)
    index = labels_index(sheet, nodes)
    if index is None:
        lack = no_header(sheet, TRIP_COLUMNS, list(TRIP_COLUMNS), how.renaming)
        has_words = any(is_word(cell) for row in sheet.rows[:1] for cell in row.cells)
        hint = "" if has_words else f"; {UNLABELLED_HINT}"
        raise InputError(f"{lack}. Nor is it a matrix of known nodes{hint}")
    return matrix_entries(sheet, index, nodes, how)


def _trip_table(sheet: Sheet, how: Reading) -> InputTable:
    keys = list(TRIP_COLUMNS)
    rules = unmodelled.TRIPS
    table = InputTable(sheet, TRIP_COLUMNS, keys, how.decimal, is_strict=False, renaming=how.renaming, unmodelled=rules)
    if how.repeated_trips == "refuse":
        refuse_cases_of_demand(table, ADD_HINT)
    else:
        warn_of_added_cases(table)
    table.review_unread()
    return table


def _pairs(entries: Iterable[Entry], nodes: Collection[Node], how: Reading) -> Iterable[tuple[Node, Node, Entry]]:
    """The entries between two different nodes, each with its origin and destination."""
    seen = set()
    places_of_totals = []
    for entry in entries:
        if any(node_or_none(cell) not in nodes for cell in filter(is_total, map(entry.cells.get, ENDS))):
            places_of_totals.append(entry.place)
            continue
        source = entry.node("from")
        sink = entry.node("to")
        if (source, sink) in seen and how.repeated_trips == "refuse":
            raise entry.error(f"the OD pair from {source!r} to {sink!r} is given twice; {ADD_HINT}")
        seen.add((source, sink))
        if source != sink:
            yield source, sink, entry
    if places_of_totals:
        _log.warning("%s: totals are left out (%d in all)", places_of_totals[0], len(places_of_totals))


def ends_named(sheet: Sheet | TntpFile, how: Reading) -> str | None:
    """Whether the header says that trips join "zones", or "nodes"."""
    if isinstance(sheet, TntpFile):
        return None
    index = header_index(sheet, TRIP_COLUMNS, ENDS, how.renaming)
    if index is None:
        return None
    names = sheet.rows[index].cells
    positions = match(names, TRIP_COLUMNS, how.renaming.given(names, TRIP_COLUMNS))
    origins_name = plain_name(names[positions["from"][0]])
    if re.search("zone|taz", origins_name):
        return "zones"
    return "nodes" if "node" in origins_name else None
