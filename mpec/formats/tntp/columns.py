"""Which value of a TNTP row is which: by the line of names above the rows, or else by the usual order."""

import logging
import re
from collections.abc import Callable, Mapping, Sequence
from itertools import groupby
from typing import NamedTuple

from mpec.formats.columns import BPR, ENDS, MARKS, Aliases, Columns, Renaming, match, one_each, plain_name
from mpec.formats.design_columns import Unread
from mpec.formats.tntp.layout import Line, TntpFile
from mpec.formats.unmodelled import TNTP_LINKS, objection


class Layout(NamedTuple):
    columns: Columns
    """In the usual order."""
    placed: int
    """So many of the first keep their usual place under a name that we do not know."""
    named_only: Columns
    """Further columns, which have no usual place."""

    @property
    def every(self) -> Columns:
        return {**self.columns, **self.named_only}


class Positions(NamedTuple):
    of_key: dict[str, int]
    most_values: int
    """In one row."""
    unread: list[Unread]


LINKS = Layout(
    {
        **ENDS,
        "capacity": BPR["capacity"],
        "length": Aliases("distance dist len"),
        "free_flow_time": BPR["free_flow_time"],
        "b": BPR["b"],
        "power": BPR["power"],
        "speed": Aliases("speed_limit ff_speed free_speed free_flow_speed"),
        "toll": Aliases("tolls"),
        "link_type": Aliases("type"),
        "price": Aliases(likely="cost"),
    },
    placed=8,
    named_only={**MARKS, "link_id": Aliases(likely="edge_id arc_id link_no", possible="id", doubtful="link")},
)
NODES = Layout(
    {
        "node": Aliases("node_id", likely="id"),
        "x": Aliases("x_coord lon longitude"),
        "y": Aliases("y_coord lat latitude"),
    },
    placed=3,
    named_only={},
)

# Names of several words that must stay together, though they are not read.
_OTHERS = "critical_speed", "number_of_lanes", "node_type"
_HARMLESS = "id", "link", "link_id", "name"
_NUMBER = re.compile(r"(^|\s)[-+.]?\d")
_BRACKETED_OR_TILDE = re.compile(r"[(\[][^()\[\]]*[)\]]|~")
_MOST_CHARACTERS = 2000
# A remark can hold this many of our names by chance, or this many commas. More show a line of names.
_BY_CHANCE = 3

_log = logging.getLogger(__name__)


def read_positions(file: TntpFile, layout: Layout, renaming: Renaming) -> Positions:
    """Takes a line of names off the rows."""
    usual = layout.columns
    candidates = list(file.comments)
    has_bare_names = bool(file.lines) and not _NUMBER.search(file.lines[0].text)
    if has_bare_names:
        candidates.append(file.lines.pop(0))
    width = len(file.lines[0].fields) if file.lines else 0

    for line in reversed(candidates):
        names = _names(line.text, layout.every, renaming, width)
        found = match(names, layout.every, renaming.given(names, layout.every))
        if _is_line_of_names(names, found, layout, width):
            positions = _named_positions(file, line, names, layout, renaming, width)
            if positions is None:
                return Positions(_usual_positions(layout, renaming), len(usual), [])
            # Speeds are not used, and a column of any name may stand in their place.
            used = (position for key, position in positions.items() if key != "speed")
            taken = {*used, *renaming.given(names, layout.every)}
            return Positions(positions, max(len(names), len(usual)), _unread(file, line, names, taken, layout))
        if len(found) > _BY_CHANCE and list(found.values()) != sorted(found.values()):
            cause = "this is taken for a remark, not for the columns' names"
            _log.warning("%s: line %d: %s", file.source, line.number, cause)
    if has_bare_names and layout is LINKS:
        _log.warning("%s: line %d: the rows are read in the usual order", file.source, candidates[-1].number)
    return Positions(_usual_positions(layout, renaming), len(usual), [])


def _unread(file: TntpFile, line: Line, names: Sequence[str], taken: set[int], layout: Layout) -> list[Unread]:
    return [
        Unread(f"{file.source}: line {line.number}", name, _cells(file, position), layout.every)
        for position, name in enumerate(names)
        if position not in taken
    ]


def _cells(file: TntpFile, position: int) -> list[str]:
    return [field for row in file.lines for field in row.fields[position : position + 1]]


def _usual_positions(layout: Layout, renaming: Renaming) -> dict[str, int]:
    """Where columns have no names of their own, the user can call them by their usual ones."""
    names = list(layout.columns)
    found = match(names, layout.every, renaming.given(names, layout.every, is_header=True))
    return {key: positions[0] for key, positions in found.items()}


def _is_line_of_names(names: Sequence[str], found: Mapping[str, object], layout: Layout, width: int) -> bool:
    """It has a name for each value of a row, or else it has the first two columns and is mostly names that we know."""
    if len(names) == width:
        return len(found) >= _BY_CHANCE
    has_first_two = all(key in found for key in list(layout.columns)[:2])
    return has_first_two and len(found) > max(_BY_CHANCE, len(names) / 2)


def _named_positions(
    file: TntpFile, line: Line, names: Sequence[str], layout: Layout, renaming: Renaming, width: int
) -> dict[str, int] | None:
    """None if the names do not fit the rows, but say nothing against the usual order."""
    place = f"{file.source}: line {line.number}"
    given = renaming.given(names, layout.every, is_header=True)
    positions = one_each(match(names, layout.every, given), names, place)
    known = list(positions.values())
    unknown = [position for position in range(len(names)) if position not in known and position not in given]
    # If a name of several words has come apart, no position after it can be trusted.
    has_come_apart = len(names) > width and any(position < max(known) for position in unknown)
    if not has_come_apart:
        for position in unknown:
            if cause := objection(names[position], _cells(file, position), TNTP_LINKS):
                raise file.error(line.number, cause)
        return _completed(positions, names, unknown, width, layout, place)
    if known != sorted(known):
        raise file.error(line.number, f"{len(names)} names do not fit rows of {width} values; put tabs between them")
    _log.warning("%s: these names do not fit the rows, which are read in the usual order", place)
    return None


def _completed(
    positions: dict[str, int], names: Sequence[str], unknown: list[int], width: int, layout: Layout, place: str
) -> dict[str, int]:
    """Where the known names stand in the usual order, the other columns are taken to do so too."""
    usual = list(layout.columns)
    unread = []
    is_usual = all(usual.index(key) == position for key, position in positions.items() if key in usual)
    for position in unknown:
        key = usual[position] if position < layout.placed else None
        if key and key not in positions and is_usual and plain_name(names[position]) not in (*_OTHERS, "lanes"):
            positions[key] = position
            _log.warning("%s: the column %r is read as %s, by its position", place, names[position][:40], key)
        elif plain_name(names[position]) not in _HARMLESS and position < width:
            unread.append(names[position][:40])
    # Some published headers stop short of the last columns.
    for position in range(len(names), max(width, len(usual))):
        if is_usual and position < len(usual):
            positions[usual[position]] = position
        elif position < width:
            unread.append(f"column {position + 1}")
    if unread and layout is LINKS:
        _log.warning("%s: these columns are not read: %s", place, ", ".join(unread))
    return positions


def _names(text: str, columns: Columns, renaming: Renaming, width: int) -> list[str]:
    """Tabs part names for sure. Spaces do, but for those within a name that we know."""

    with_others = {**columns, "": Aliases(" ".join(_OTHERS))}

    def is_known(name: str) -> bool:
        return bool(renaming.given([name], columns) or match([name], with_others, {}))

    bare = _BRACKETED_OR_TILDE.sub(" ", text[:_MOST_CHARACTERS])
    cells = [cell.split() for cell in re.split(r"[\t,;|]", bare) if cell.strip()]
    is_delimited = len(cells) > _BY_CHANCE
    names: list[str] = []
    for words in cells:
        parts = _longest_names(words, is_known)
        if is_delimited and not all(map(is_known, parts)):
            names.append(" ".join(words))
        else:
            names += parts
    if len(names) > width and not is_delimited:
        return _fitted(names, width, is_known)
    return names


def _longest_names(words: list[str], is_known: Callable[[str], bool]) -> list[str]:
    """The words, with each run of up to four that is a known name joined."""
    names = []
    while words:
        size = next((size for size in (4, 3, 2) if is_known(" ".join(words[:size]))), 1)
        names.append(" ".join(words[:size]))
        words = words[size:]
    return names


def _fitted(names: list[str], width: int, is_known: Callable[[str], bool]) -> list[str]:
    """Unknown words that stand together may be one name, or only say more of the name before. The width decides."""
    joined: list[str] = []
    for known, group in groupby(names, is_known):
        run = list(group)
        joined += run if known else [" ".join(run)]
    known_only = list(filter(is_known, names))
    return next((reading for reading in (joined, known_only) if len(reading) == width), names)
