"""Gas and power networks as instances of potential-based design.

The files describe networks that exist. The instance asks which part of one to build, and how large.
"""

import logging
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import Field

from mpec.core.errors import InputError
from mpec.core.instance import Instance, Node
from mpec.core.types import Amount
from mpec.formats.instances import from_dict
from mpec.network.graph import Graph
from mpec.potential.instance import Potential

Bound = Annotated[float, Field(gt=0, allow_inf_nan=False)]

# A conduit with no resistance counts as this many times the largest of the others.
_AS_GOOD_AS_INFINITE = 1e8

_log = logging.getLogger(__name__)


class Conduit(NamedTuple):
    tail: int | str
    head: int | str
    conductance: float | None
    """None if it offers no resistance."""
    length: float
    """What its costs are proportional to."""
    id: int | str | None


class Utility(NamedTuple):
    exponent: float
    conduits: list[Conduit]
    entries: list[int | str]
    exits: list[int | str]
    coordinates: dict[int | str, tuple[float, float]]
    citation: str


def pose(
    network: Utility,
    path: str | Path,
    *,
    source: Node | None = None,
    sink: Node | None = None,
    fixed_cost: Amount = 1.0,
    variable_cost: Amount = 1.0,
    oversize: Bound = 1.0,
    slack: Bound = 1.5,
    max_resistance: Bound | None = None,
) -> Instance:
    """A conduit costs `fixed_cost` × its length, and at its present conductance `variable_cost` × its length more."""
    links = []
    for conduit in network.conduits:
        link: dict[str, Any] = {"id": conduit.id, "from": conduit.tail, "to": conduit.head}
        link |= {"fixed_cost": fixed_cost * conduit.length, "price": 0}
        if conduit.conductance:
            link["price"] = variable_cost * conduit.length / conduit.conductance
            link["max_conductance"] = oversize * conduit.conductance
        links.append(link)
    nodes = {node for conduit in network.conduits for node in (conduit.tail, conduit.head)}
    coordinates = {node: place for node, place in network.coordinates.items() if node in nodes}
    if source is None or sink is None:
        source, sink = _furthest_apart(network, source, sink, path)
    data = {
        "problem": "potential",
        "name": Path(path).stem,
        "citation": network.citation,
        "exponent": network.exponent,
        "links": links,
        "coordinates": coordinates or None,
        "source": source,
        "sink": sink,
    }
    if max_resistance is None:
        least_resistance = _resistance_of_all(network, data, oversize, path)
        max_resistance = float(f"{slack * least_resistance:.9g}")
        if max_resistance == np.inf:
            raise InputError(f"{path}: no path joins {source!r} and {sink!r}")
    instance = from_dict(data | {"max_resistance": max_resistance}, source=path)
    _warn_of_reduction(network, source, sink, path)
    return instance


def _warn_of_reduction(network: Utility, source: Node, sink: Node, path: str | Path) -> None:
    counts = f"its supplies and demands ({len(set(network.entries))} in, {len(set(network.exits))} out)"
    remedy = "--option source=A --option sink=B chooses others"
    _log.warning(
        "%s: %s are reduced to one unit of flow from one source, %r, to one sink, %r; %s",
        path,
        counts,
        source,
        sink,
        remedy,
    )


def _resistance_of_all(network: Utility, data: dict[str, Any], oversize: float, path: str | Path) -> float:
    """With every conduit built, and as large as it may be."""
    instance = from_dict(data | {"max_resistance": 1}, source=path)
    assert isinstance(instance, Potential)
    largest = max(conduit.conductance or 0 for conduit in network.conduits)
    stand_in = (_AS_GOOD_AS_INFINITE * largest * oversize) or 1.0
    return instance.flow(np.minimum(instance.max_conductances, stand_in)).resistance


def _furthest_apart(
    network: Utility, source: Node | None, sink: Node | None, path: str | Path
) -> tuple[int | str, int | str]:
    """The entry and the exit with the longest shortest path between them. One that is given stays."""
    graph = Graph([(conduit.tail, conduit.head) for conduit in network.conduits], directed=False)
    entries = network.entries if source is None else [source]
    exits = network.exits if sink is None else [sink]
    entries = [node for node in entries if node in graph.leaving]
    exits = [node for node in exits if node in graph.leaving]
    lengths = np.array([conduit.length for conduit in network.conduits])
    if entries and exits:
        distances = graph.distances(lengths, np.array([graph.leaving[node] for node in entries]))
        distances = np.nan_to_num(distances[:, [graph.leaving[node] for node in exits]], posinf=0)
        if distances.max() > 0:
            entry, outlet = np.unravel_index(distances.argmax(), distances.shape)
            return entries[entry], exits[outlet]
    raise InputError(f"{path}: no path joins an entry to an exit; name two with --option source=A --option sink=B")
