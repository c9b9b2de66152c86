"""Which links the rows of a design name: by their ends, their ids, their indices or their projects."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from mpec.core.errors import InputError, RejectedDesignError
from mpec.core.instance import Node
from mpec.core.link_names import LinkNames
from mpec.formats.columns import ENDS, Aliases
from mpec.formats.tables.links.ids import id_in, is_like_id
from mpec.formats.tables.reading.cells import is_missing, node_or_none
from mpec.formats.tables.reading.table import Entry, InputTable

LINK_COLUMNS = {
    "from": ENDS["from"]._replace(doubtful="von de desde da"),
    "to": ENDS["to"]._replace(doubtful="nach vers hasta"),
    "index": Aliases("link_index position"),
    # Either an index or an id.
    "link": Aliases("link_number link_no", likely="arc edge", possible="no nr number"),
    "id": Aliases("link_id", likely="arc_id edge_id pipe_id"),
    "project": Aliases("project_id project_name"),
}

_log = logging.getLogger(__name__)


def claim_known_ids(table: InputTable, names: LinkNames) -> None:
    """Read an unread column that holds only the instance's ids as that, unless they may be any other numbers."""
    if "id" in table.positions or not names.has_ids:
        return
    for position in table.unread:
        labels = [node_or_none(cell) for cell in table.column(position) if not is_missing(cell)]
        if not all(map(names.is_id, labels)):
            continue
        name = table.names[position]
        if is_like_id(name) or any(isinstance(label, str) for label in labels):
            table.claim("id", position)
            return
        if table.positions.keys() == {"design"} and labels != names.ids and len(set(labels)) > 1:
            raise InputError(
                f"{table.header}: the column {name!r:.40} may hold the links' ids; call it 'id', or delete it"
            )


def named_links(entries: list[Entry], names: LinkNames) -> list[list[int]] | None:
    """The links of each row. None if no column names any."""
    keys = entries[0].cells.keys()
    if ENDS.keys() <= keys:
        return [[link] for link in _by_ends(entries, names)]
    if "id" in keys and names.has_ids:
        return _by_ids(entries, "id", names)
    for key in ("index", "link", "id"):
        if key in keys:
            return _by_numbers(entries, key, names)
    if "project" in keys:
        return [_of_project(entry, names) for entry in entries]
    return None


@contextmanager
def _at(entry: Entry) -> Iterator[None]:
    try:
        yield
    except RejectedDesignError as error:
        raise entry.error(str(error)) from None


def _of_project(entry: Entry, names: LinkNames) -> list[int]:
    with _at(entry):
        return names.of_project(entry.node("project"))


def _by_ends(entries: list[Entry], names: LinkNames) -> list[int]:
    """The ends decide. An id or an index beside them chooses among parallel links."""
    ends = [(entry.node("from"), entry.node("to")) for entry in entries]
    if links := _by_ends_and_ids(entries, ends, names):
        return links
    indices = _indices_beside_ends(entries, ends, names)
    if indices is None and ends == names.ends:
        return list(range(len(ends)))
    links = []
    for row, entry in enumerate(entries):
        with _at(entry):
            links.append(names.by_ends(*ends[row], indices[row] if indices else None))
    return links


def _by_ends_and_ids(entries: list[Entry], ends: list[tuple[Node, Node]], names: LinkNames) -> list[int] | None:
    """None if the table does not use the instance's ids."""
    key = "id" if "id" in entries[0].cells else "link"
    ids = [id_in(entry, key) for entry in entries]
    if not any(map(names.is_id, ids)):
        return None
    if ids == names.ids and ends == names.ends:
        return list(range(len(ends)))
    links = []
    for entry, pair, link_id in zip(entries, ends, ids, strict=True):
        try:
            links.append(_by_ends_and_id(entry, pair, link_id, names))
        except RejectedDesignError as error:
            if key == "link":
                return None
            raise entry.error(str(error)) from None
    if key == "link" and _fitting_indices(ids, ends, names, first=0) not in (None, links):
        raise entries[0].error(_doubt(ids, names))
    return links


def _by_ends_and_id(entry: Entry, ends: tuple[Node, Node], link_id: int | str | None, names: LinkNames) -> int:
    """A link that has no id may have its index beside it."""
    if link_id is not None:
        return names.by_ends_and_id(*ends, link_id)
    index = node_or_none(entry.cells.get("index", entry.cells.get("link")))
    return names.by_ends(*ends, index if isinstance(index, int) else None)


def _doubt(labels: list[int | str | None], names: LinkNames) -> str:
    return f"{names.doubt(labels)}; call the column 'id' or 'index'"


def _fitting_indices(
    labels: list[int | str | None], ends: list[tuple[Node, Node]], names: LinkNames, first: int
) -> list[int] | None:
    """The links, if the labels count them from `first` and agree with the ends."""
    numbers = [label for label in labels if isinstance(label, int)]
    if len(numbers) == len(labels):
        with suppress(RejectedDesignError):
            return [names.by_ends(*pair, number - first) for pair, number in zip(ends, numbers, strict=True)]
    return None


def _indices_beside_ends(entries: list[Entry], ends: list[tuple[Node, Node]], names: LinkNames) -> list[int] | None:
    """The table may count from 0 or from 1. None if it has no indices, or only labels of someone's own."""
    key = next((key for key in ("index", "link") if key in entries[0].cells), "id")
    if key == "id" and names.has_ids:
        return None
    labels = [node_or_none(entry.cells.get(key)) for entry in entries]
    numbers = [label for label in labels if isinstance(label, int) and 0 <= label <= len(names.ends)]
    if len(numbers) < len(labels):
        return None
    if links := _fitting_indices(labels, ends, names, first=0) or _fitting_indices(labels, ends, names, first=1):
        if key == "id" and any(len(names.between(*pair)) > 1 for pair in ends):
            _warn_of_no_ids(entries[0], names, links[0])
        return links
    counts_the_rows = numbers == list(range(numbers[0], numbers[0] + len(numbers))) and len(numbers) > 1
    if key == "id" or (counts_the_rows and numbers[0] <= 1):
        return None
    return numbers  # They contradict the ends, which is reported with its row.


def _by_ids(entries: list[Entry], key: str, names: LinkNames) -> list[list[int]]:
    """An id names every link that has it, unless the table lists all links in their order."""
    ids = [id_in(entry, key) for entry in entries]
    if ids == names.ids:
        return [[link] for link in range(len(ids))]
    links = []
    for entry, link_id in zip(entries, ids, strict=True):
        if link_id is None:
            raise entry.error(f"{key} is empty")
        with _at(entry):
            links.append(names.by_key(link_id, "id"))
    for entry, named in zip(entries, links, strict=True):
        if len(named) > 1:
            _log.warning("%s: %d links have this id, and each gets the value", entry.place, len(named))
            break
    return links


def _by_numbers(entries: list[Entry], key: str, names: LinkNames) -> list[list[int]]:
    """Counted from 0, unless the table lists every link and counts from 1. A cell may also be an id, or like "a->b"."""
    labels = [entry.node(key) for entry in entries]
    numbering = "index" if key == "index" else names.numbering(labels)
    if numbering == "doubtful":
        raise entries[0].error(_doubt(list(labels), names))
    if numbering == "id" and any(map(names.is_id, labels)):
        return _by_ids(entries, key, names)
    first = int(set(labels) == set(range(1, len(names.ends) + 1)))
    links = []
    for entry, label in zip(entries, labels, strict=True):
        with _at(entry):
            links.append(names.by_key(int(label) - 1 if first else label))
    if key == "id" and isinstance(labels[0], int):
        _warn_of_no_ids(entries[0], names, links[0][0])
    elif not first and 0 not in labels and isinstance(labels[0], int):
        _log.warning("%s: links are counted from 0, so this is %s", entries[0].place, names.describe(links[0][0]))
    return links


def _warn_of_no_ids(entry: Entry, names: LinkNames, link: int) -> None:
    cause = f"the instance's links have no ids, so these are read as their numbers, and this is {names.describe(link)}"
    _log.warning("%s: %s. If they are a table's own ids, import that table again", entry.place, cause)
