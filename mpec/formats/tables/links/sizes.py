"""A pipe's sizes in a link table: side by side in its row, or in a row each."""

import logging
import re
from collections import defaultdict
from collections.abc import Iterable

from mpec.core.errors import InputError
from mpec.core.instance import Node
from mpec.formats.columns import Aliases, plain_name
from mpec.formats.roads.network import Data
from mpec.formats.tables.links.ids import tells_links_apart
from mpec.formats.tables.reading.table import Entry, InputTable

_MOST_SIZES = 50
_KEYS = ("conductance", "cost")
_SIDE_BY_SIDE = {f"{key}_{size}": Aliases() for size in range(_MOST_SIZES) for key in _KEYS}
_PRICED_KEYS = ("price", "fixed_cost", "max_conductance")

SIZES = _SIDE_BY_SIDE | {"conductance": Aliases(), "cost": Aliases()}

_SIZE_NAME = re.compile(r"size|diam|^d$|^dn|radius|bore|option|alternative|choice|level|material|resist|rough|capacity")

_log = logging.getLogger(__name__)


class SizeReader:
    """Gives links their sizes. Rows with the same ends and the same id are the sizes of one pipe.

    With `alternatives`, each row of a priced link is one size too: that link when full.
    """

    def __init__(self, table: InputTable, alternatives: bool) -> None:
        self._alternatives = alternatives
        self._sizes_by_pipe: dict[object, list[Data]] = {}
        self._has_ids = "link_id" in table.positions
        if "conductance" not in table.positions and not alternatives:
            return
        shared_ends = _rows_with_shared_ends(table)
        if not self._has_ids:
            _refuse_unread_pipe_names(table, shared_ends)
        elif shared_ends and _counts_the_rows(table):
            self._has_ids = not alternatives
            if self._has_ids:
                cause = "every row has its own id, so rows with the same ends are pipes side by side"
                remedy = "if they are sizes of one pipe, give --option alternatives=true"
                _log.warning("%s: %s; %s", table.header, cause, remedy)

    def is_new_link(self, link: Data, entry: Entry) -> bool:
        """Put the row's sizes in its link. False if the row is only a further size of an earlier link."""
        side_by_side = _side_by_side(entry)
        size = self._only_size(link, entry)
        link.pop("cost", None)  # In this problem it is the size's, and not the link's.
        if side_by_side and size:
            raise entry.error("give either conductance and cost, or conductance_0, cost_0 and so on")
        if side_by_side:
            link["sizes"] = side_by_side
        if size is None:
            return True
        ends = link["from"], link["to"]
        pipe = (link["id"], frozenset(ends)) if self._has_ids and "id" in link else ends
        sizes = self._sizes_by_pipe.setdefault(pipe, [])
        sizes.append(size)
        link["sizes"] = sizes
        return len(sizes) == 1

    def _only_size(self, link: Data, entry: Entry) -> Data | None:
        if entry.text("conductance") or entry.text("cost"):
            if any(link.get(key) for key in _PRICED_KEYS):
                raise entry.error("give either conductance and cost, or price, fixed_cost and max_conductance")
            size = {key: entry.required(key) for key in _KEYS}
        elif self._alternatives and "max_conductance" in link:
            conductance = link["max_conductance"]
            size = {"conductance": conductance, "cost": link.get("fixed_cost", 0) + link.get("price", 0) * conductance}
        else:
            return None
        if not size["conductance"]:
            raise entry.error("a size's conductance must be above 0; to build nothing is always a choice")
        for key in _PRICED_KEYS:
            link.pop(key, None)
        return size


def _rows_with_shared_ends(table: InputTable) -> list[list[int]]:
    rows_of = defaultdict(list)
    for row, entry in enumerate(table):
        rows_of[entry.node("from"), entry.node("to")].append(row)
    return [rows for rows in rows_of.values() if len(rows) > 1]


def _counts_the_rows(table: InputTable) -> bool:
    ids = list(map(str, table.column(table.positions["link_id"])))
    return len(set(ids)) == len(ids)


def _refuse_unread_pipe_names(table: InputTable, shared_ends: list[list[int]]) -> None:
    """An unread column that differs among rows with the same ends may name their sizes, or else different pipes.

    It is taken for sizes if its name says so, or if its values recur on other pipes, unless it parts equal sizes.
    """
    conductances = list(table.column(table.positions["conductance"])) if "conductance" in table.positions else None
    for position in table.unread:
        cells = list(map(str, table.column(position)))
        parted = [rows for rows in shared_ends if len({cells[row] for row in rows}) > 1]
        if not parted:
            continue
        parts_equal_sizes = conductances and any(
            len({conductances[row] for row in rows}) < len(rows) for rows in parted
        )
        names_sizes = _SIZE_NAME.search(plain_name(table.names[position]))
        if not names_sizes and (parts_equal_sizes or tells_links_apart(table, position)):
            name = f"{table.names[position]!s:.40}"
            remedy = (
                f"give --column id={name} if it names pipes side by side, or --column ignore={name} for sizes of one"
            )
            raise InputError(f"{table.header}: rows with the same ends differ in the column {name!r}; {remedy}")


def _side_by_side(entry: Entry) -> list[Data]:
    filled = [key for key in entry.cells if key in _SIDE_BY_SIDE and entry.text(key)]
    numbers = sorted({int(key.partition("_")[2]) for key in filled})
    return [{key: entry.required(f"{key}_{number}") for key in _KEYS} for number in numbers]


def looks_like_catalogue(links: Iterable[Data]) -> bool:
    """Whether three links with no price, but of different limits, have the same ends."""
    limits: dict[tuple[Node, Node], set[float]] = {}
    for link in links:
        if link.get("max_conductance") and not link.get("price"):
            limits.setdefault((link["from"], link["to"]), set()).add(link["max_conductance"])
    return any(len(own) >= 3 for own in limits.values())
