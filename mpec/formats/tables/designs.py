"""A design as a table: numbers in the order of the links, or rows that name links by their ends, ids or indices."""

import logging
import re
from itertools import permutations

from mpec.core.errors import InputError
from mpec.core.instance import Instance, Node
from mpec.core.link_names import LinkNames
from mpec.formats.columns import ENDS, Aliases, Columns, match, plain_name, spaced
from mpec.formats.tables.links.ids import is_like_id
from mpec.formats.tables.named_links import LINK_COLUMNS, claim_known_ids, named_links
from mpec.formats.tables.reading.cells import Numbers, node_or_none, read_truth
from mpec.formats.tables.reading.sheets import Sheet, SheetRow
from mpec.formats.tables.reading.table import MOST_TITLE_ROWS, Entry, InputTable, header_index, is_word

_CAPACITY_ADDED = (
    "added added_capacity capacity_added additional_capacity extra_capacity capacity_increase capacity_expansion"
    " capacity_enhancement delta_capacity added_cap add_cap expansion enhancement improvement increase widening"
)
# Other words for a problem's `design_name`, as people head a column.
_VALUE_NAMES = {
    "capacity added": _CAPACITY_ADDED,
    "toll": "toll tolls toll_value link_toll optimal_toll charge tau",
    "conductance": "conductance conductances",
    "level": "level levels level_index",
    "built": "build built is_built selected chosen",
}
_ANY_VALUE = Aliases(possible="value values solution decision result", doubtful="y x")
# Columns that stand beside a design, and are never taken for one.
_NOT_A_DESIGN = spaced("flow flows volume time cost capacity price length demand utilisation")
_DECIMAL_COMMA = re.compile(r"[^,]*|-?[0-9]+,[0-9]+([eE][-+]?[0-9]+)?")
_UNGROUPED = "write it with no mark between its thousands, or with a fourth decimal"
_MOST_SUSPECTS = 30
_ONLY_DESIGN = "a design is one row or one column of numbers, or a table with a column named 'design'"

_log = logging.getLogger(__name__)


def design_in(sheet: Sheet, instance: Instance) -> list[float]:
    """In the order of the instance's links. Raises InputError for a link that is unknown, ambiguous or repeated."""
    try:
        return _design_in(_as_one_column(_without_comment_mark(sheet)), instance)
    except InputError as error:  # No command that reads a design has this flag.
        raise InputError(str(error).replace("give the decimal mark with --decimal", _UNGROUPED)) from None


def _without_comment_mark(sheet: Sheet) -> Sheet:
    """NumPy starts a header with "# ", which between spaces is a cell too many."""
    first, *others = sheet.rows
    if first.cells[0] != "#" or not others or len(first.cells) != len(others[0].cells) + 1:
        return sheet
    return sheet._replace(rows=[SheetRow(first.number, first.cells[1:]), *others])


def _as_one_column(sheet: Sheet) -> Sheet:
    """One column shows no delimiter, so its decimal commas are taken for one, and a mark that ends its lines is not."""
    widths = {len(row.cells) for row in sheet.rows}
    texts = [",".join(str(cell) for cell in row.cells) for row in sheet.rows]
    if sheet.delimiter == " " and widths == {1}:
        texts = [text.rstrip(",;") for text in texts]
    elif sheet.delimiter == "," and widths == {1, 2} and all(map(_DECIMAL_COMMA.fullmatch, texts)):
        texts = [text.replace(",", ".") for text in texts]
    else:
        return sheet
    rows = [SheetRow(row.number, [text]) for row, text in zip(sheet.rows, texts, strict=True) if text]
    return sheet._replace(rows=rows or sheet.rows)


def _design_in(sheet: Sheet, instance: Instance) -> list[float]:
    names = LinkNames(instance)
    columns = {"design": _value_aliases(instance), **LINK_COLUMNS}
    if not names.has_projects:
        del columns["project"]
    is_all_truths = all(_truth(cell) is not None for row in sheet.rows for cell in row.cells)
    headed = None if is_all_truths and len(sheet.rows[0].cells) == 1 else _with_header(sheet, columns, instance)
    if headed is None:
        return _bare_numbers(sheet, instance)
    if len(headed.rows) == 1 and match(headed.rows[0].cells, LINK_COLUMNS, {}):
        _log.warning("%s: no link is listed, so the design changes nothing", sheet.source)
        return [0.0] * len(names.ends)

    table = InputTable(headed, columns, ["design"], None, is_strict=False)
    claim_known_ids(table, names)
    entries = [_with_truth_as_number(entry, instance) for entry in table]
    has_ends = ENDS.keys() <= table.positions.keys()
    if has_ends or not _lists_every_link_in_order(table, names):
        if links := named_links(entries, names):
            return _spread(entries, links, names)
        _refuse_unread_names(table, instance)
    return [entry.required("design", signed=True) for entry in entries]


def is_yes_or_no(instance: Instance) -> bool:
    """Whether a design says of each link only if it is built."""
    return instance.problem == "dndp"


def _with_truth_as_number(entry: Entry, instance: Instance) -> Entry:
    truth = _truth(entry.cells["design"]) if is_yes_or_no(instance) else None
    return entry if truth is None else entry.changed({"design": int(truth)})


def _truth(cell: object) -> bool | None:
    try:
        return read_truth(cell)
    except ValueError:
        return None


def _value_aliases(instance: Instance) -> Aliases:
    names = _VALUE_NAMES.get(instance.design_name, "")
    aliases = _ANY_VALUE._replace(likely=f"{names} {plain_name(instance.design_name)}")
    # Where there is none yet, the capacity is the capacity added. Elsewhere it may be the total.
    if names == _CAPACITY_ADDED and not any(getattr(link, "capacity", 0) for link in instance.links):
        return aliases._replace(possible=f"{aliases.possible} capacity capacities")
    return aliases


def _with_header(sheet: Sheet, columns: Columns, instance: Instance) -> Sheet | None:
    """From its header on, which has the design's column by a name that we know. None if it is only numbers."""
    if (index := header_index(sheet, columns, ["design"])) is not None:
        return _headed(sheet, index, _with_index_named(sheet, index, columns, instance))
    for index, row in enumerate(sheet.rows[:MOST_TITLE_ROWS]):
        if _names_links(row, instance):
            return _headed(sheet, index, _with_design_named(sheet, row, columns))
    if len(sheet.rows) > 1 and all(len(row.cells) == 3 for row in sheet.rows):
        first = sheet.rows[0]
        if all(node_or_none(cell) in instance.nodes for cell in first.cells[:2]):
            return sheet._replace(rows=[SheetRow(first.number, ["from", "to", "design"]), *sheet.rows])
    return None


def _headed(sheet: Sheet, index: int, names: list[object]) -> Sheet:
    return sheet._replace(rows=[SheetRow(sheet.rows[index].number, names), *sheet.rows[index + 1 :]])


def _names_links(row: SheetRow, instance: Instance) -> bool:
    """Whether a row is a header by its columns for links. Nodes may be called a and b, as such columns are."""
    keys = set(match(row.cells, LINK_COLUMNS, {}))
    if any(is_like_id(cell) for cell in row.cells):
        keys.add("id")
    is_all_words = all(is_word(cell) for cell in row.cells if cell is not None)
    is_data = all(node_or_none(cell) in instance.nodes for cell in row.cells[:2])
    return is_all_words and not is_data and bool({"from", "to"} <= keys or keys - {"from", "to"})


def _with_index_named(sheet: Sheet, index: int, columns: Columns, instance: Instance) -> list[object]:
    """pandas and R write their rows' numbers in a first column with no name. Sorting a frame takes them along."""
    header, *rows = sheet.rows[index:]
    names = header.cells
    labels = [node_or_none(row.cells[0]) for row in rows]
    is_numbered = names[0] is None and all(isinstance(label, int) for label in labels)
    if not is_numbered or match(names, columns, {}).keys() != {"design"}:
        return names
    ids = list(instance.link_ids or ())
    if not (labels and set(labels) <= set(ids)) or ids == list(range(len(ids))):
        return ["index", *names[1:]]
    if labels == ids or (ids == list(range(1, len(ids) + 1)) and len(labels) == len(ids)):
        return ["id", *names[1:]]
    cause = "the first column has no name, and may hold the links' ids or their indices; call it 'id' or 'index'"
    raise InputError(f"{sheet.place(header.number)}: {cause}")


def _with_design_named(sheet: Sheet, header: SheetRow, columns: Columns) -> list[object]:
    """Beside the columns that name the links, a lone other one is the design, whatever it is called."""
    known = {position for positions in match(header.cells, columns, {}).values() for position in positions}
    known |= {position for position, name in enumerate(header.cells) if name is None or is_like_id(name)}
    others = [position for position in range(len(header.cells)) if position not in known]
    listed = ", ".join(f"{header.cells[position]!s:.20}" for position in others[:10]) or "nothing else"
    never = {*_NOT_A_DESIGN, *" ".join(_VALUE_NAMES.values()).split()}
    if len(others) != 1 or plain_name(header.cells[others[0]]) in never:
        cause = f"there is no column 'design'; beside the links this row has {listed}"
        raise InputError(f"{sheet.place(header.number)}: {cause}. Give that name to the one with the design")
    _log.warning("%s: the column %s is read as the design", sheet.place(header.number), listed)
    return ["design" if position in others else name for position, name in enumerate(header.cells)]


def _bare_numbers(sheet: Sheet, instance: Instance) -> list[float]:
    rows = [SheetRow(row.number, [cell for cell in row.cells if cell is not None]) for row in sheet.rows]
    if len(rows) > 1 and any(len(row.cells) > 1 for row in rows):
        raise InputError(f"{sheet.source}: {_ONLY_DESIGN}")
    numbers = Numbers((cell for row in rows for cell in row.cells), sheet.delimiter, None)
    cells = (Entry({"design": cell}, sheet.place(row.number), numbers) for row in rows for cell in row.cells)
    entries = [_with_truth_as_number(entry, instance) for entry in cells]
    if is_word(first := entries[0].cells["design"]):
        raise entries[0].error(f"{_ONLY_DESIGN}, not {first!r:.40}")
    return [entry.required("design", signed=True) for entry in entries]


def _unread_nodes(table: InputTable) -> dict[int, list[Node | None]]:
    """The cells of each column that may hold the links' ends."""
    positions = [*table.unread, *(table.positions[end] for end in ENDS if end in table.positions)]
    return {position: list(map(node_or_none, table.column(position))) for position in positions[:_MOST_SUSPECTS]}


def _lists_every_link_in_order(table: InputTable, names: LinkNames) -> bool:
    """Whether two columns, of names that we do not know, are the ends of the instance's links as they stand."""
    pairs = permutations(_unread_nodes(table).values(), 2)
    return any(list(zip(tails, heads, strict=False)) == names.ends for tails, heads in pairs)


def _refuse_unread_names(table: InputTable, instance: Instance) -> None:
    """Before rows are read by their order: a column that names the links would give another one."""
    for position, cells in _unread_nodes(table).items():
        is_end = position not in table.unread or all(cell in instance.nodes for cell in cells)
        if is_end and len(set(cells)) > 1:
            cause = f"the column {table.names[position]!r:.40} holds nodes"
            raise InputError(f"{table.header}: {cause}; name the links' two ends 'from' and 'to'")
    if table.unread:
        unread = ", ".join(f"{table.names[position]!s:.20}" for position in table.unread[:10])
        _log.warning("%s: rows are read in the order of the links, and these columns are not: %s", table.header, unread)


def _spread(entries: list[Entry], links: list[list[int]], names: LinkNames) -> list[float]:
    """A link that is not listed, or whose cell is empty, gets 0."""
    design = [0.0] * len(names.ends)
    seen: set[int] = set()
    for entry, named in zip(entries, links, strict=True):
        for link in seen.intersection(named):
            raise entry.error(f"{names.describe(link)}, is given twice")
        seen.update(named)
        value = entry.number("design", signed=True)
        if value is None and entry.cells["design"] is not None:  # Such as NaN, from a solver that failed.
            raise entry.error(f"design must be a number, not {entry.cells['design']!r:.40}")
        for link in named:
            design[link] = value or 0.0
    if all(entry.cells["design"] is None for entry in entries):
        raise entries[0].error("design is empty in every row")
    return design
