"""SNDlib's network files, native or XML, as instances of capacity expansion."""

import logging
import math
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Annotated, NamedTuple

from pydantic import Field

from mpec.core.errors import InputError
from mpec.core.files.text import check_count, read_text
from mpec.core.instance import Instance
from mpec.formats.foreign import start_of
from mpec.formats.roads.network import Data
from mpec.formats.roads.problems import build
from mpec.formats.utilities.modules import Module, module_levels
from mpec.formats.utilities.sndlib_xml import native_sections

_SIGNATURE = "?SNDlib native format"
_CITATION = "SNDlib 1.0, the Survivable Network Design Library (ZIB report 07-15)"
_SECTIONS = ("META", "NODES", "LINKS", "DEMANDS", "ADMISSIBLE_PATHS")
_MOST_LINKS = 100_000

_WORD = r"([^\s()]+)"
_ENDS = rf"{_WORD} \( {_WORD} {_WORD} \)"
# SNDlib's own parser allows empty brackets at the end of a line.
_NO_OPTIONS = r"(?: \( \))*"


class _Layout(NamedTuple):
    """Of a section's lines, once brackets stand apart and all spaces are single."""

    pattern: re.Pattern[str]
    description: str


_NODE = _Layout(re.compile(rf"{_WORD}(?: \( {_WORD} {_WORD} \))?{_NO_OPTIONS}"), "a node as NAME ( X Y )")
_LINK = _Layout(
    re.compile(rf"{_ENDS} {_WORD} {_WORD} {_WORD} {_WORD} \(([^()]*)\){_NO_OPTIONS}"),
    "a link as NAME ( SOURCE TARGET ), four numbers, and ( CAPACITY COST … ) for its modules",
)
_DEMAND = _Layout(
    re.compile(rf"{_ENDS} {_WORD} {_WORD} {_WORD}{_NO_OPTIONS}"),
    "a demand as NAME ( SOURCE TARGET ) UNIT VALUE MAX_PATH_LENGTH",
)

_log = logging.getLogger(__name__)


class _Line(NamedTuple):
    place: str
    text: str

    def fields(self, layout: _Layout) -> tuple[str, ...]:
        found = layout.pattern.fullmatch(self.text)
        if found is None:
            raise InputError(f"{self.place}: expected {layout.description}")
        return found.groups()

    def number(self, word: str, meaning: str, *, signed: bool = False) -> float:
        with suppress(ValueError):
            value = float(word)
            if math.isfinite(value) and (signed or value >= 0):
                return value
        rule = "a number" if signed else "a number that is not negative"
        raise InputError(f"{self.place}: the {meaning} must be {rule}, not {word!r:.40}")


class _Link(NamedTuple):
    place: str
    name: str
    tail: str
    head: str
    installed: Module
    routing_cost: float
    setup_cost: float
    modules: list[Module]


class _Demand(NamedTuple):
    place: str
    source: str
    sink: str
    amount: float
    has_hop_limit: bool


def is_sndlib(path: Path) -> bool:
    """Whether a file starts as SNDlib's do."""
    return _SIGNATURE.encode() in start_of(path)[:200].replace(b"\0", b"") or _is_xml(path)


def _is_xml(path: Path) -> bool:
    start = start_of(path)
    return start.lstrip().startswith(b"<") and (b"sndlib.zib.de" in start or b"<networkStructure" in start)


def read_sndlib(
    path: Path,
    *,
    delay_cost: Annotated[float, Field(gt=0, allow_inf_nan=False)] | None = None,
    spacing: Annotated[float, Field(ge=0, le=10)] = 0.05,
    directed: bool = False,
    name: str | None = None,
) -> Instance:
    """A link's levels are the cheapest combinations of its modules, each at least `spacing` larger than the last.

    The files put no value on delay. `delay_cost` is the price of one unit of Σ v / (capacity − v), and
    all costs are divided by it. By default it is the mean cost of the links' cheapest modules.
    """
    sections = _xml_sections(path) if _is_xml(path) else _sections(path)
    for title in ("NODES", "LINKS", "DEMANDS"):
        if not sections.get(title):
            raise InputError(f"{path}: the section {title} is missing or empty")
    coordinates = dict(map(_node, sections["NODES"]))
    check_count(len(sections["LINKS"]), "links", path, _MOST_LINKS)
    links = [_link(line, coordinates) for line in sections["LINKS"]]
    demands = [_demand(line, coordinates) for line in sections["DEMANDS"]]
    _warn_of_what_is_left_out(path, links, demands, has_paths=bool(sections.get("ADMISSIBLE_PATHS")))

    weight = delay_cost or _mean_module_cost(links)
    total_demand = sum(demand.amount for demand in demands)
    linked = {node for link in links for node in (link.tail, link.head)}
    data = {
        "problem": "expansion",
        "name": name or path.stem,
        "citation": f"{_CITATION}. Costs are in units of {weight:.9g}, the value of one unit of delay",
        "directed": directed,
        "links": [_with_levels(link, weight, spacing, total_demand) for link in links],
        "trips": [{"from": demand.source, "to": demand.sink, "demand": demand.amount} for demand in demands],
        "coordinates": {node: place for node, place in coordinates.items() if place and node in linked} or None,
    }
    places = {"links": [link.place for link in links], "trips": [demand.place for demand in demands]}
    return build(data, str(path), places)


def _lines(path: Path) -> Iterator[_Line]:
    """The lines after the first, without comments."""
    header, *lines = read_text(path, prose_in_comments=True).lstrip().split("\n")
    kind = re.search(r"type:\s*(\w+)", header)
    if kind and kind[1] != "network":
        raise InputError(f"{path}: line 1: this is an SNDlib {kind[1]:.40} file; name the network file")
    for number, line in enumerate(lines, start=2):
        words = re.findall(r"[()]|[^\s()]+", line.partition("#")[0])
        if words:
            yield _Line(f"{path}: line {number}", " ".join(words))


def _sections(path: Path) -> dict[str, list[_Line]]:
    """The lines between each section's brackets."""
    sections: dict[str, list[_Line]] = {}
    lines = _lines(path)
    for line in lines:
        title, _, rest = line.text.partition(" ")
        if title not in _SECTIONS or rest not in ("(", "( )"):
            raise InputError(f"{line.place}: expected one of the sections {', '.join(_SECTIONS)}, and a bracket")
        if title in sections:
            raise InputError(f"{line.place}: the section {title} is given twice")
        sections[title] = _body(lines, line, is_nested=title == "ADMISSIBLE_PATHS") if rest == "(" else []
    return sections


def _xml_sections(path: Path) -> dict[str, list[_Line]]:
    return {title: [_Line(*line) for line in lines] for title, lines in native_sections(path).items()}


def _body(lines: Iterator[_Line], title: _Line, is_nested: bool) -> list[_Line]:
    body: list[_Line] = []
    depth = 0
    for line in lines:
        if line.text == ")" and depth == 0:
            return body
        body.append(line)
        if is_nested:
            depth += line.text.count("(") - line.text.count(")")
    raise InputError(f"{title.place}: the section is never closed; is the file cut short?")


def _node(line: _Line) -> tuple[str, tuple[float, float] | None]:
    name, x, y = line.fields(_NODE)
    if x is None:
        return name, None
    return name, (line.number(x, "longitude", signed=True), line.number(y, "latitude", signed=True))


def _require_nodes(line: _Line, ends: tuple[str, str], nodes: Data) -> None:
    for node in ends:
        if node not in nodes:
            raise InputError(f"{line.place}: the node {node!r:.40} is not in the section NODES")


def _link(line: _Line, nodes: Data) -> _Link:
    name, tail, head, capacity, cost, routing_cost, setup_cost, listed = line.fields(_LINK)
    _require_nodes(line, (tail, head), nodes)
    numbers = [line.number(word, "capacity or cost of a module") for word in listed.split()]
    if len(numbers) % 2:
        raise InputError(f"{line.place}: each module needs a capacity and a cost")
    return _Link(
        line.place,
        name,
        tail,
        head,
        installed=Module(line.number(capacity, "installed capacity"), line.number(cost, "installed capacity's cost")),
        routing_cost=line.number(routing_cost, "routing cost"),
        setup_cost=line.number(setup_cost, "setup cost"),
        modules=[module for module in map(Module, numbers[::2], numbers[1::2]) if module.capacity],
    )


def _demand(line: _Line, nodes: Data) -> _Demand:
    """Its value counts routing units, each of which takes that much capacity."""
    _, source, sink, unit, value, longest_path = line.fields(_DEMAND)
    _require_nodes(line, (source, sink), nodes)
    amount = line.number(unit, "routing unit") * line.number(value, "demand")
    return _Demand(line.place, source, sink, amount, has_hop_limit=longest_path != "UNLIMITED")


def _warn_of_what_is_left_out(path: Path, links: list[_Link], demands: list[_Demand], has_paths: bool) -> None:
    features = {
        "routing costs": any(link.routing_cost for link in links),
        "limits on the length of paths": any(demand.has_hop_limit for demand in demands),
        "admissible paths": has_paths,
    }
    if left_out := [feature for feature, is_present in features.items() if is_present]:
        _log.warning("%s: its %s are left out: demand may take any route, at no cost", path, " and ".join(left_out))


def _mean_module_cost(links: list[_Link]) -> float:
    """The mean cost of the links' cheapest modules, or 1 if none costs anything."""
    costs = [min(module.cost for module in link.modules) for link in links if link.modules]
    return sum(costs) / len(costs) if any(costs) else 1.0


def _with_levels(link: _Link, weight: float, spacing: float, total_demand: float) -> Data:
    def weighted(module: Module) -> Module:
        return Module(module.capacity, module.cost / weight)

    modules = [weighted(module) for module in link.modules]
    try:
        levels = module_levels(weighted(link.installed), link.setup_cost / weight, modules, spacing, total_demand)
    except InputError as error:
        raise InputError(f"{link.place}: {error}") from None
    return {"id": link.name, "from": link.tail, "to": link.head, "levels": [level._asdict() for level in levels]}
