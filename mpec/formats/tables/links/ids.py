"""The column of a link table that holds the links' own ids."""

import logging
import re
from collections import defaultdict
from collections.abc import Sequence

from mpec.core.files.text import UNREADABLE
from mpec.formats.columns import ENDS, Aliases, words_of
from mpec.formats.design_columns import objection
from mpec.formats.roads.network import Data
from mpec.formats.tables.reading.cells import is_missing, node_or_none
from mpec.formats.tables.reading.table import Entry, InputTable

ID = {"link_id": Aliases(likely="edge_id arc_id pipe_id", possible="id")}

_LINK = r"(link|edge|arc|pipe|line|branch|segment|road|street|way|section|conduit)"
_NUMBER = r"(id|no|nr|num|number|code|key|ref)"
# Other names that a column of ids may have, without spaces, and the likeliest first.
_LIKELY_NAMES = [
    rf"{_LINK}{_NUMBER}?|{_NUMBER}{_LINK}",
    rf"{_NUMBER}|f?id|objectid|gid|uid|osmid",
    rf"{_LINK}?(name|label)",
]
# As in `toid` or `zone_id`: the id of something else.
_OTHER_THINGS = re.compile(r"node|zone|taz|type|class|project|parent|geom|from|to$|^to|vdf|scenario|period")
_SERIAL = re.compile(r"[^\W\d]{0,3}[-_]?\d+")
_ROAD_PROBLEMS = "cndp", "tolls", "dndp"

_log = logging.getLogger(__name__)


def claim_ids(table: InputTable) -> None:
    """If no column has a sure name for ids, take one whose name suggests them and whose values tell links apart."""
    if "link_id" in table.positions:
        return
    names = {position: words_of(table.names[position]) for position in table.unread}
    by_name = [position for name in _LIKELY_NAMES for position, words in names.items() if _is(name, words)]
    by_ending = [position for position, words in names.items() if _ends_like_an_id(words)]
    for position in by_name + by_ending:
        if tells_links_apart(table, position):
            table.claim("link_id", position)
            return


def claim_leading_ids(table: InputTable) -> None:
    """If there are no ids yet, take a first column of serial numbers, such as 17 or L17, whatever it is called."""
    if "link_id" in table.positions or 0 not in table.unread or not tells_links_apart(table, 0):
        return
    first = table.unread_columns()[0]
    labels = [str(node_or_none(cell)) for cell in first.cells]
    if len(labels) < 2 or len(set(labels)) < len(labels) or not all(map(_SERIAL.fullmatch, labels)):
        return
    # pandas and R number the rows in a column with no name.
    if first.name is None and labels in ([str(start + row) for row in range(len(labels))] for start in (0, 1)):
        return
    is_about_the_design = any(objection(first, problem) for problem in _ROAD_PROBLEMS)
    if not (is_about_the_design or table.meant_by(0) or any(map(_OTHER_THINGS.search, words_of(first.name)))):
        _log.warning("%s: the first column is read as the links' ids", table.header)
        table.claim("link_id", 0)


def is_like_id(name: object) -> bool:
    """Whether a column's name suggests that it names links."""
    words = words_of(name)
    return any(_is(pattern, words) for pattern in _LIKELY_NAMES) or _ends_like_an_id(words)


def _is(pattern: str, words: Sequence[str]) -> bool:
    return bool(re.fullmatch(pattern, "".join(words)))


def _ends_like_an_id(words: Sequence[str]) -> bool:
    return len(words) > 1 and words[-1] in ("id", "nr") and not any(map(_OTHER_THINGS.search, words))


def tells_links_apart(table: InputTable, position: int) -> bool:
    """Whether every row has a readable value there, and rows with the same value join the same two nodes."""
    joined = defaultdict(set)
    tails, heads = (table.column(table.positions[end]) for end in ENDS)
    for cell, tail, head in zip(table.column(position), tails, heads, strict=True):
        if is_missing(cell) or UNREADABLE in str(cell) or not str(cell).isprintable():
            return False
        joined[str(cell)].add(frozenset([str(tail), str(head)]))
    return all(len(pairs) == 1 for pairs in joined.values())


def id_in(entry: Entry, key: str) -> int | str | None:
    """As a node is read, but a number such as 1.5 in a workbook is kept as it is written."""
    if not (text := entry.text(key)):
        return None
    if UNREADABLE in text or not text.isprintable():
        return entry.node(key)
    link_id = node_or_none(entry.cells[key])
    return text if link_id is None else link_id


def ends_and_id(entry: Entry) -> Data:
    """The keys that say which link a row is."""
    keys = {"from": entry.node("from"), "to": entry.node("to")}
    link_id = id_in(entry, "link_id")
    return keys if link_id is None else {"id": link_id, **keys}
