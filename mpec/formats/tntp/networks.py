"""TNTP net, trips, node and flow files (github.com/bstabler/TransportationNetworks)."""

import logging
import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mpec.core.errors import InputError
from mpec.core.instance import Node, one_spelling
from mpec.core.types import Floats
from mpec.formats.columns import MARKS, Renaming
from mpec.formats.roads.network import Data, Network, Reading
from mpec.formats.tables.reading.cells import read_truth
from mpec.formats.tables.trips import open_trips, read_trips
from mpec.formats.tntp.columns import LINKS, NODES, read_positions
from mpec.formats.tntp.layout import Line, TntpFile
from mpec.formats.unmodelled import DELAY_FUNCTIONS, objection
from mpec.network.latency import Power

_NEEDED = "from", "to", "capacity", "free_flow_time"
_MAY_BE_NEGATIVE = "speed", "link_type"
_MAY_BE_INFINITE = "free_flow_time", "speed", "length"

_log = logging.getLogger(__name__)


class Road(NamedTuple):
    """A row of a net file. A design study may add `cost`: the price of capacity, or of the whole link."""

    tail: int
    head: int
    capacity: float
    length: float
    free_flow_time: float
    b: float = 0.0
    power: float = 0.0
    speed: float = 0.0
    toll: float = 0.0
    link_type: float = 0.0
    cost: float | None = None
    tollable: bool | None = None
    widenable: bool | None = None
    id: int | str | None = None

    @property
    def is_passable(self) -> bool:
        return self.free_flow_time < math.inf

    @property
    def latency(self) -> Power:
        free = self.free_flow_time if self.is_passable else 0.0
        return Power(free=free, scale=free * self.b, power=self.power)

    @property
    def open_capacity(self) -> float:
        """0 if closed. A link of constant latency is open whatever its capacity, which plays no part."""
        if not self.is_passable:
            return 0.0
        is_constant = self.free_flow_time * self.b * self.power == 0
        return self.capacity or float(is_constant)


@dataclass(kw_only=True)
class RoadNetwork(Network):
    """A net file with its trips."""

    roads: list[Road]
    new_links: int = 0
    """<NUMBER OF NEW LINKS>: so many of the last links are candidates."""

    def links_with_costs(self) -> list[Data]:
        """In a net file, a cost of 0 marks a link that exists, unless it is one of the new links."""
        first_new = len(self.roads) - self.new_links
        return [
            link | {"cost": road.cost} if road.cost or index >= first_new else link
            for index, (link, road) in enumerate(zip(self.links, self.roads, strict=True))
        ]

    def column(self, name: str) -> Floats:
        return np.array([getattr(road, name) for road in self.roads], dtype=float)


def read_network(
    net: str | Path,
    trips: str | Path,
    nodes: str | Path | None = None,
    options: Mapping[str, Any] | None = None,
    costs: Collection[str] = (),
) -> RoadNetwork:
    """`costs` says which of length and toll the caller counts."""
    how = Reading.among(options or {})
    file = TntpFile(net, how.encoding)
    for key, (line, value) in file.header.items():
        if value and objection(key, [value], DELAY_FUNCTIONS):
            raise file.error(line, f"<{key}> is {value!r:.40}, but only BPR's delay function is read from TNTP")
    positions, most_values, unread = read_positions(file, LINKS, how.renaming)
    roads = _read_roads(file, positions, most_values)
    touched = {node for road in roads for node in (road.tail, road.head)}
    new_links = int(file.number("NUMBER OF NEW LINKS") or 0)
    if file.number("NUMBER OF LINKS") != len(roads) - new_links:  # Design studies count only the links that exist.
        file.compare("NUMBER OF LINKS", len(roads), "the file has {} links; is it complete?")
    if len(touched) > (file.number("NUMBER OF NODES") or math.inf):  # Nodes that no link touches are common.
        file.compare("NUMBER OF NODES", len(touched), "the links touch {} nodes")

    trips_file = open_trips(trips, how)
    first_through = file.number("FIRST THRU NODE")
    demands, places = read_trips(trips_file, touched, how, lambda node: f"no link of {net} touches node {node}")
    if first_through is None and isinstance(trips_file, TntpFile):
        first_through = trips_file.number("FIRST THRU NODE")
    keys: Data = {"name": Path(net).stem.removesuffix("_net")}
    if nodes is not None:
        keys["coordinates"] = {node: place for node, place in read_coordinates(nodes).items() if node in touched}
    is_passable = all(road.is_passable for road in roads)
    network = RoadNetwork(
        source=str(net),
        roads=roads,
        new_links=new_links,
        links=[_link(road) for road in roads],
        trips_source=str(trips),
        trips=demands,
        zones=sorted(node for node in touched if node < (first_through or 0)),
        keys=keys,
        places={"trips": places},
        unread=unread,
        why_closed="having no capacity" if is_passable else "an infinite time, or no capacity",
        how=how,
    )
    width = max(len(line.fields) for line in file.lines)
    network.costs = {key: network.column(key) for key in ("length", "toll") if positions.get(key, width) < width}
    if first_through is None and file.header:
        last_zone = file.number("NUMBER OF ZONES") or 0
        network.warn_of_open_zones("there is no <FIRST THRU NODE>", [node for node in touched if node <= last_zone])
    _warn_of_unused_costs(file, network, costs)
    return network


def _warn_of_unused_costs(file: TntpFile, network: RoadNetwork, costs: Collection[str]) -> None:
    if "toll" not in costs and network.column("toll").any():
        remedy = "only mpec assign --toll-factor counts it, and --column tollable=toll marks links by it"
        _log.warning("%s: the column toll is not used; %s", file.source, remedy)
    for key, word in [("length", "distance"), ("toll", "toll")]:
        factor = f"{word.upper()} FACTOR"
        if key not in costs and file.number(factor):
            _log.warning("%s: <%s> is not used; give it to mpec assign as --%s-factor", file.source, factor, word)


def read_coordinates(path: str | Path) -> dict[int, tuple[float, float]]:
    file = TntpFile(path)
    positions = read_positions(file, NODES, Renaming()).of_key
    coordinates: dict[int, tuple[float, float]] = {}
    for line in file.lines:
        fields = line.fields
        if len(positions) < len(NODES.columns) or len(fields) <= max(positions.values()):
            raise file.error(line.number, "expected a node, x and y")
        x, y = (file.parse(line.number, axis, fields[positions[axis]], signed=True) for axis in "xy")
        node = file.node(line.number, fields[positions["node"]])
        if coordinates.setdefault(node, (x, y)) != (x, y):
            raise file.error(line.number, f"the node {node} is given twice")
    return coordinates


def format_flows(
    ends: Sequence[tuple[Node, Node]], flows: Floats, costs: Floats, ids: Sequence[object] | None = None
) -> str:
    """The text of a flow file. The links' ids, if there are any, come last, where other programs pass over them."""
    rows = [["From", "To", "Volume", "Cost"]]
    for (tail, head), flow, cost in zip(ends, flows.tolist(), costs.tolist(), strict=True):
        rows.append([str(tail), str(head), repr(flow), repr(cost)])
    if ids:
        rows = [[*row, "" if name is None else str(name)] for row, name in zip(rows, ["Id", *ids], strict=True)]
    return "".join("\t".join(row) + "\n" for row in rows)


def _link(road: Road) -> Data:
    latency = road.latency
    link: Data = {"from": road.tail, "to": road.head, "latency": latency, "capacity": road.open_capacity}
    if road.cost is not None:
        can_be_widened = road.cost > 0 and not latency.is_constant
        link["price"] = road.cost if can_be_widened else None
    return link | {key: getattr(road, key) for key in ("id", *MARKS) if getattr(road, key) is not None}


def _read_roads(file: TntpFile, positions: dict[str, int], most_values: int) -> list[Road]:
    if not file.lines:
        raise InputError(f"{file.source}: the file has no links")
    needed = list(_NEEDED)
    if "b" in positions or "power" in positions:
        needed += ["b", "power"]
    for key in needed:
        if key not in positions:
            raise InputError(f"{file.source}: the line of names has no column {key}; give it with --column {key}=NAME")

    roads = []
    constant_lines = []
    for line in file.lines:
        fields = line.fields
        values = {key: fields[position] for key, position in positions.items() if position < len(fields)}
        _check_row(file, line, values, most_values)
        if "b" not in values:
            constant_lines.append(line.number)
        roads.append(_road(file, line.number, values))
    if constant_lines:
        cause = f"rows with no B and power get a constant latency ({len(constant_lines)} in all)"
        _log.warning("%s: line %d: %s", file.source, constant_lines[0], cause)
    return roads


def _check_row(file: TntpFile, line: Line, keys: Collection[str], most_values: int) -> None:
    """`keys` are those for which the row has a value."""
    fields = line.fields
    if ";" in "".join(fields):
        raise file.error(line.number, "values must have tabs or spaces between them, not semicolons")
    if any(key not in keys for key in _NEEDED) or ("b" in keys) != ("power" in keys):
        expected = "two nodes, capacity, length, free-flow time, B and power"
        raise file.error(line.number, f"a link needs {expected}, but this TNTP row has {len(fields)} values")
    if len(fields) > most_values:
        raise file.error(line.number, f"a link has at most {most_values} values, not {len(fields)}")


def _road(file: TntpFile, line: int, values: Mapping[str, str]) -> Road:
    numbers: dict[str, Any] = {"length": 0.0}
    for key, text in values.items():
        if key in MARKS:
            numbers[key] = _mark(file, line, key, text)
        elif key == "link_id":
            numbers["id"] = one_spelling(text)
        elif key not in ("from", "to"):
            name = key.replace("_", " ")
            numbers[key] = file.parse(
                line, name, text, signed=key in _MAY_BE_NEGATIVE, infinite=key in _MAY_BE_INFINITE
            )
    if "price" in numbers:
        numbers["cost"] = numbers.pop("price")
    road = Road(file.node(line, values["from"]), file.node(line, values["to"]), **numbers)
    if road.is_passable and math.isinf(road.free_flow_time * road.b):
        raise file.error(line, "the free-flow time times B overflows")
    return road


def _mark(file: TntpFile, line: int, key: str, text: str) -> bool:
    try:
        return bool(read_truth(text))
    except ValueError:
        return file.parse(line, key, text, signed=True) != 0
