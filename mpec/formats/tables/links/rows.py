"""Link tables, whose columns are the keys of an instance file's links, with latencies and levels laid out flat."""

import logging
import re
import unicodedata
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import cache
from typing import Any, Literal, NamedTuple, get_args

from mpec.core.errors import InputError
from mpec.core.files.records import validate
from mpec.core.instance import Node
from mpec.core.types import Amount
from mpec.formats import unmodelled
from mpec.formats.columns import BPR, ENDS, MARKS, Aliases, Columns, without_aliases
from mpec.formats.design_columns import Unread
from mpec.formats.roads.network import Data, Reading, Words
from mpec.formats.tables.links.ids import ID, claim_ids, claim_leading_ids, ends_and_id
from mpec.formats.tables.links.marks import Marks
from mpec.formats.tables.links.sizes import SIZES, SizeReader, looks_like_catalogue
from mpec.formats.tables.links.uses import KIND, USES, Uses
from mpec.formats.tables.links.ways import ONE_WAY, SIDED, directed_rows, is_sided
from mpec.formats.tables.reading.cases import refuse_cases_of_links, selected
from mpec.formats.tables.reading.cells import is_missing, node_or_none
from mpec.formats.tables.reading.sheets import Sheet
from mpec.formats.tables.reading.table import Entry, InputTable, header_index
from mpec.network.latency import Power
from mpec.problems import problem_named
from mpec.wardrop.instance import RoadLink

# The usual constants of BPR's latency, t · (1 + b · u^power).
BPR_B = 0.15
BPR_POWER = 4.0
CLOSED = {"latency": Power(free=0, scale=0, power=0), "capacity": 0.0}

_MOST_LEVELS = 50
_CAPACITY = {
    "capacity": BPR["capacity"]._replace(doubtful="link_capacity lane_capacity capacity_per_lane"),
    "lanes": Aliases(likely="number_of_lanes num_lanes n_lanes lane_count"),
}
_ROAD = {
    "latency": Aliases("latency_type"),
    **without_aliases("free", "scale", "coefficients", "points"),
    **BPR,
    **_CAPACITY,
    **USES,
    **KIND,
    **ONE_WAY,
}
_OWN_LATENCY = {"latency": Aliases("latency_type free")}
_COSTS = {"length": Aliases(likely="distance"), "toll": Aliases()}
_LEVELS = {f"{key}_{level}": Aliases() for level in range(_MOST_LEVELS) for key in ("capacity", "cost")}
# The columns from which each key of a link is read. A problem's table has those of its links' keys.
_COLUMNS_OF_KEY: dict[str, Columns] = {
    "latency": _ROAD,
    "price": without_aliases("price"),
    "max_added": without_aliases("max_added") | {"widenable": MARKS["widenable"]},
    "tollable": {"tollable": MARKS["tollable"]},
    "fixed_cost": without_aliases("fixed_cost"),
    "max_conductance": without_aliases("max_conductance"),
    "sizes": SIZES,
    "cost": {"cost": Aliases("build_cost construction_cost")},
    "project": {"project": Aliases("project_id")},
    "levels": _LEVELS | _CAPACITY | ONE_WAY,
}
# The columns that are a link's keys as they stand.
DESIGN_NUMBERS = "capacity", "price", "max_added", "cost", "fixed_cost", "max_conductance"
_NO_PROJECT = re.compile(r"\W*|none|no|no project", re.IGNORECASE)

_log = logging.getLogger(__name__)


@dataclass(kw_only=True)
class TableReading(Reading):
    default_capacity: Amount | None = None
    car_uses: Words | None = None
    capacity_per: Literal["lane", "link"] | None = None
    alternatives: bool | None = None


class Links(NamedTuple):
    """Links as an instance file has them, each with its place in the table."""

    links: list[Data]
    places: list[str]
    costs: dict[str, list[float]]
    """Their `length` and `toll`, if these are wanted."""
    unread: list[Unread]

    @classmethod
    def empty(cls, table: InputTable, costs: Iterable[str]) -> "Links":
        return cls([], [], {key: [] for key in costs if key in table.positions}, table.unread_columns())

    def add(self, link: Data, entry: Entry) -> None:
        self.links.append(link)
        self.places.append(entry.place)
        for key, values in self.costs.items():
            values.append(entry.number(key) or 0.0)

    @property
    def nodes(self) -> dict[Node, None]:
        """In the order in which they first appear."""
        return dict.fromkeys(link[end] for link in self.links for end in ("from", "to"))


def read_links(sheet: Sheet, problem: str, how: TableReading, costs: Collection[str] = ()) -> Links:
    """`costs` says which of length and toll to read too."""
    uses = Uses(how.car_uses)
    table = _link_table(sheet, problem, how, costs, uses)
    is_per_lane = _is_per_lane(table, how)
    found = Links.empty(table, costs)
    sizes = SizeReader(table, bool(how.alternatives)) if problem == "potential" else None
    marks = Marks(table)
    takes_usual_bpr = False
    for entry in directed_rows(table, how):
        if entry.truth("directed") is False:
            raise entry.error("links are all directed or all not: drop this column, and set the option directed=false")
        link = ends_and_id(entry)
        if uses.admit_cars(entry):
            link |= _keys(entry, link, problem, how) | marks.of(entry)
            if is_per_lane and "capacity" in link:
                link["capacity"] *= entry.required("lanes")
            if entry.text("free_flow_time") and not (entry.text("b") and entry.text("power")):
                takes_usual_bpr = True
        else:
            link |= CLOSED
        if sizes is None or sizes.is_new_link(link, entry):
            found.add(link, entry)

    _warn_of_latencies(found.links, table, takes_usual_bpr, sheet.source)
    if how.alternatives is None and looks_like_catalogue(found.links):
        remedy = "if they are sizes of one pipe, give --option alternatives=true"
        _log.warning("%s: rows with the same ends are read as pipes side by side; %s", sheet.source, remedy)
    uses.warn(sheet.source)
    _warn_of_near_twins(found.nodes, "nodes", sheet.source)
    _warn_of_near_twins((link["project"] for link in found.links if "project" in link), "projects", sheet.source)
    _warn_of_near_twins((link["id"] for link in found.links if "id" in link and "sizes" in link), "pipes", sheet.source)
    return found


def _link_table(sheet: Sheet, problem: str, how: TableReading, costs: Collection[str], uses: Uses) -> InputTable:
    """The table, once it is clear that no column which is left unread changes the network."""
    sheet = selected(sheet, how.selection)
    rules = unmodelled.PIPES if problem == "potential" else unmodelled.LINKS
    columns = known_columns(sheet, problem, how, costs)
    table = InputTable(
        sheet, columns, list(ENDS), how.decimal, is_strict=False, renaming=how.renaming, unmodelled=rules
    )
    refuse_cases_of_links(table)
    claim_ids(table)
    if "allowed_uses" in columns:
        uses.inspect(table)
        claim_leading_ids(table)  # Only for roads: among pipes, an id changes which rows are sizes of one.
    table.review_unread()
    table.refuse_unknown_values(DESIGN_NUMBERS)
    return table


def _warn_of_latencies(links: list[Data], table: InputTable, takes_usual_bpr: bool, source: str) -> None:
    if takes_usual_bpr:
        _log.warning("%s: where none is given, b is %g and the power %g", source, BPR_B, BPR_POWER)
    elif "free_flow_time" in table.positions and all(map(_looks_swapped, links)):
        _log.warning("%s: every b is above 1 and every power below; are the two columns swapped?", source)


def _is_per_lane(table: InputTable, how: TableReading) -> bool:
    """Whether capacities are to be multiplied by the lanes. Tables differ in that, so it is never guessed."""
    capacity_name = table.names[table.positions["capacity"]] if "capacity" in table.positions else None
    if "lanes" not in table.positions:
        if how.capacity_per == "lane" or (not how.capacity_per and _capacity_unit(capacity_name) == "lane"):
            remedy = "name it with --column lanes=NAME, or give --option capacity_per=link"
            raise InputError(f"{table.header}: capacities are for one lane, but no column has the lanes; {remedy}")
        return False
    if capacity_name and (cause := lanes_objection(capacity_name, table.column(table.positions["lanes"]), how)):
        raise InputError(f"{table.header}: {cause}")
    return (how.capacity_per or _capacity_unit(capacity_name)) == "lane"


def _capacity_unit(name: object) -> str | None:
    """Whether a column's name says that its capacities are for a "lane", or for a "link"."""
    words = set(re.findall("[a-z]+", str(name).casefold()))
    if words & {"lane", "ln", "vphpl"}:
        return "lane"
    return "link" if words & {"total", "link", "ab"} else None


def lanes_objection(capacity_name: object, lanes: Iterable[object], how: TableReading) -> str | None:
    """Why a table with capacities and lanes cannot be read as it stands, if it cannot."""
    if how.capacity_per or _capacity_unit(capacity_name):
        return None
    if all(is_missing(cell) or node_or_none(cell) == 1 for cell in lanes):
        return None
    remedy = "give --option capacity_per=lane to multiply it by them, or capacity_per=link"
    return f"there is a column of lanes, so {capacity_name!r:.40} may be for one lane or for all; {remedy}"


@cache
def _columns_of(problem: str) -> Columns:
    link_type = get_args(problem_named(problem).model_fields["links"].annotation)[0]
    return {name: aliases for key in link_type.model_fields for name, aliases in _COLUMNS_OF_KEY.get(key, {}).items()}


def known_columns(sheet: Sheet, problem: str, how: Reading, costs: Collection[str]) -> Columns:
    if not (own := _columns_of(problem)):
        raise InputError(f"{sheet.source}: {problem} is not read from tables")
    known = {**ENDS, **without_aliases("directed"), **own, **ID}
    known |= {key: _COSTS[key] for key in costs}
    if problem != "potential" and is_sided(sheet, how):
        known |= SIDED
    has_own_latency = header_index(sheet, _OWN_LATENCY, _OWN_LATENCY) is not None
    if has_own_latency and "free_flow_time" in known:
        # Beside such a latency, a column with a name like `time` is a result.
        known["free_flow_time"] = Aliases(BPR["free_flow_time"].sure)
    return known


def _keys(entry: Entry, ends: Data, problem: str, how: TableReading) -> Data:
    """A link's keys, other than its ends."""
    link: Data = {}
    if "latency" in _columns_of(problem):
        link["latency"] = validate(RoadLink, ends | {"latency": _latency(entry)}, entry.place).latency
    for key in DESIGN_NUMBERS:
        if (value := entry.number(key)) is not None:
            link[key] = value
    if not _NO_PROJECT.fullmatch(entry.text("project")):
        link["project"] = entry.node("project")
    if problem == "expansion" and (levels := _levels(entry)):
        link["levels"] = levels
    elif "capacity" not in link and how.default_capacity is not None and problem != "potential":
        link["capacity"] = how.default_capacity
    elif "capacity" not in link and problem in ("tolls", "expansion", "dndp"):
        raise entry.lacks("capacity", "default_capacity=1800")
    return link


def _looks_swapped(link: Data) -> bool:
    latency = link["latency"]
    return isinstance(latency, Power) and latency.power < 1 and (latency.scale > latency.free or latency.free == 0)


def _latency(entry: Entry) -> Any:
    kind = entry.cells.get("latency") or "power"
    if not isinstance(kind, str):  # A frame or a graph can hold a latency whole.
        return kind
    kind = kind.lower()
    if (free_flow_time := entry.number("free_flow_time")) is not None:
        if kind not in ("power", "bpr") or entry.text("free") or entry.text("scale"):
            raise entry.error("give either free_flow_time and b, or free and scale")
        scale = free_flow_time * entry.number_or("b", BPR_B)
        return {"type": "power", "free": free_flow_time, "scale": scale, "power": entry.number_or("power", BPR_POWER)}
    if kind == "polynomial":
        return {"type": kind, "coefficients": entry.number_list("coefficients")}
    if kind == "piecewise":
        numbers = entry.number_list("points")
        return {"type": kind, "points": [numbers[start : start + 2] for start in range(0, len(numbers), 2)]}
    if "free" not in entry.cells:
        if "free_flow_time" in entry.cells:
            raise entry.lacks("free_flow_time")
        remedy = "name it with --column free_flow_time=NAME"
        raise entry.error(f"a latency needs the columns free, scale and power, or free_flow_time; {remedy}")
    keys = {"power": ("free", "scale", "power"), "queue": ("free", "scale")}.get(kind, ())
    return {"type": kind, **{key: entry.required(key) for key in keys}}


def _levels(entry: Entry) -> list[dict[str, float]]:
    filled = [key for key, cell in entry.cells.items() if key in _LEVELS and cell is not None]
    given = sorted({int(key.partition("_")[2]) for key in filled})
    if given and entry.cells.get("capacity") is not None:
        raise entry.error("give either capacity, or capacity_0, cost_0 and so on")
    return [{key: entry.required(f"{key}_{level}") for key in ("capacity", "cost")} for level in given]


def _warn_of_near_twins(names: Iterable[Node], things: str, source: str) -> None:
    """Warn of names that differ only in case, in spaces, in hyphens or in leading zeros."""
    first_spellings: dict[str, Node] = {}
    for name in dict.fromkeys(names):
        bare = re.sub(r"^[0+]+|\s|(?<=[^\W\d])[-_.]+", "", unicodedata.normalize("NFKC", str(name)).casefold())
        first = first_spellings.setdefault(bare, name)
        if first != name:
            _log.warning("%s: %r and %r are read as two different %s", source, first, name, things)


def flat_link(link: dict[str, Any]) -> dict[str, Any]:
    """A link of an instance file as a row that `read_links` takes."""
    row = {key: value for key, value in link.items() if key not in ("latency", "levels", "sizes")}
    for key, value in link.get("latency", {}).items():
        if key == "type":
            row["latency"] = value
        elif key == "points":
            row[key] = " ".join(repr(number) for point in value for number in point)
        elif isinstance(value, list):
            row[key] = " ".join(map(repr, value))
        else:
            row[key] = value
    for level, entry in enumerate(link.get("levels") or link.get("sizes", ())):
        row |= {f"{key}_{level}": value for key, value in entry.items()}
    return row
