"""Rows that stand for both ways of a road."""

import logging
import re
from collections.abc import Iterator

from mpec.formats.columns import ENDS, Aliases, plain_name
from mpec.formats.roads.network import Reading
from mpec.formats.tables.reading.sheets import Sheet
from mpec.formats.tables.reading.table import Entry, InputTable, header_index

ONE_WAY = {
    "oneway": Aliases("is_oneway"),
    "twoway": Aliases("is_twoway bidirectional is_bidirectional both_ways both_directions"),
}
# AequilibraE and TransCAD keep both ways of a road in one row, with a direction and the values for the way back.
_BACKWARD = {
    "capacity_ba": Aliases("ba_capacity"),
    "free_flow_time_ba": Aliases(likely="travel_time_ba ba_time"),
    "b_ba": Aliases("alpha_ba"),
    "power_ba": Aliases("beta_ba"),
}
_DIRECTION = {"direction": Aliases("dir")}
SIDED = _DIRECTION | _BACKWARD

_FORWARD = 1
_BOTH = 0
_BACK = -1

_log = logging.getLogger(__name__)


def is_sided(sheet: Sheet, how: Reading) -> bool:
    """Whether it has AequilibraE's layout. Elsewhere a direction is a compass point, or anything else."""
    columns = ENDS | _DIRECTION
    if header_index(sheet, columns, columns, how.renaming) is None:
        return False
    table = InputTable(sheet, columns, columns, how.decimal, is_strict=False, renaming=how.renaming)
    has_sides = any(re.search(r"^(ab|ba)_|_(ab|ba)$|^a_node$", plain_name(name)) for name in table.names)
    return has_sides or "direction" in table.renamed


def directed_rows(table: InputTable, how: Reading) -> Iterator[Entry]:
    """An entry for each link. A two-way road is two links, each with the row's capacity."""
    if "direction" in table.positions:
        for row in table:
            yield from _ways(row, _stated_direction(row))
    elif table.positions.keys() & ONE_WAY and all(row.truth("directed") is not False for row in table):
        yield from _by_one_way(list(table), how)
    else:
        yield from table


def _stated_direction(row: Entry) -> float:
    direction = row.required("direction", signed=True)
    if direction not in (_FORWARD, _BOTH, _BACK):
        raise row.error(f"direction must be 1, 0 or -1, not {direction:g}")
    return direction


def _by_one_way(rows: list[Entry], how: Reading) -> Iterator[Entry]:
    """OSMnx marks a road as two-way, and yet gives each way a row. So a way back that has a row is not added."""
    listed = {(row.node("from"), row.node("to")) for row in rows}
    doubled = []
    for row in rows:
        direction = _one_way_direction(row)
        if how.directed is False and direction != _BOTH:
            raise row.error("this link is one-way, but with directed=false none is")
        has_way_back = (row.node("to"), row.node("from")) in listed
        if direction == _BOTH and (has_way_back or how.directed is False):
            direction = _FORWARD
        if direction == _BOTH:
            doubled.append(row.place)
        yield from _ways(row, direction)
    if doubled:
        _log.warning("%s: a two-way road is read as two links, one each way (%d in all)", doubled[0], len(doubled))


def _one_way_direction(row: Entry) -> int:
    if row.text("oneway").removesuffix(".0") == "-1":  # OpenStreetMap's mark for one way, against the row's order.
        return _BACK
    key = "oneway" if "oneway" in row.cells else "twoway"
    answer = row.truth(key)
    if answer is None:
        raise row.error(f"{key} is empty; it must be true or false")
    is_one_way = answer if key == "oneway" else not answer
    return _FORWARD if is_one_way else _BOTH


def _ways(row: Entry, direction: float) -> Iterator[Entry]:
    if direction != _BACK:
        yield row
    if direction != _FORWARD:
        own = {key.removesuffix("_ba"): row.cells[key] for key in _BACKWARD if row.text(key)}
        yield row.changed(own | {"from": row.cells["to"], "to": row.cells["from"]})
