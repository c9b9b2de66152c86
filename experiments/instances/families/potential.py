"""Families of potential-based design. The options `costs` and `bounded` choose the row of the paper's Table 1."""

import math
from collections import defaultdict
from pathlib import Path
from typing import Annotated, Any, Literal

from numpy.random import Generator
from pydantic import Field

from mpec.core.errors import InputError
from mpec.core.instance import Node
from mpec.experiments.instances.families import topologies
from mpec.experiments.instances.families.draws import spread, uniform
from mpec.experiments.instances.families.options import Count, Exponent, Shares, Side, Size, Slack, by_name
from mpec.experiments.instances.families.topologies import Topology
from mpec.experiments.instances.gadgets.choices import Choice, one_of
from mpec.experiments.instances.gadgets.potential import knapsack, partition, steiner
from mpec.formats.instances import read
from mpec.potential.instance import Potential

Costs = Literal["both", "fixed", "variable"]


def grid(
    random: Generator,
    *,
    size: Side = 4,
    exponent: Exponent = 2,
    costs: Costs = "both",
    bounded: bool = True,
    slack: Slack = 2,
    max_resistance: Slack | None = None,
) -> dict[str, Any]:
    """A square grid, from corner to corner. The bound is by default `slack` times the resistance when fully built."""
    data = _network(topologies.grid(size, random), size * size, exponent, costs, bounded, slack, random)
    return data | {"max_resistance": max_resistance or data["max_resistance"]}


def planar(
    random: Generator,
    *,
    size: Size = 10,
    exponent: Exponent = 2,
    costs: Costs = "both",
    bounded: bool = True,
    slack: Slack = 2,
) -> dict[str, Any]:
    """A triangulation of `size` random points, from node 1 to the node furthest from it."""
    topology = topologies.planar(size, random)
    sink = max(topology.coordinates, key=lambda node: math.dist(topology.coordinates[1], topology.coordinates[node]))
    return _network(topology, sink, exponent, costs, bounded, slack, random)


def series_parallel(
    random: Generator,
    *,
    size: Count = 12,
    exponent: Exponent = 2,
    costs: Costs = "both",
    bounded: bool = True,
    slack: Slack = 2,
) -> dict[str, Any]:
    """A series-parallel graph of `size` links."""
    return _network(topologies.series_parallel(size, random), 2, exponent, costs, bounded, slack, random)


def discrete(
    random: Generator,
    *,
    network: Path | None = None,
    size: Count = 6,
    shares: Shares | None = None,
    price_power: Annotated[float, Field(gt=0, le=10)] = 1,
    alternatives: bool = False,
) -> dict[str, Any]:
    """Discrete conductances (section 4.3): each link of `network` takes one of a few sizes, or none.

    The sizes y are `shares` of its max_conductance, by default 0.25,0.5,1, and cost fixed_cost + price · y^price_power.
    With `alternatives`, only one of the bounded links that have the same `from` and `to` can be built.
    With no file, the network is a series-parallel graph of `size` links.
    """
    base = read(network) if network else Potential.model_validate(series_parallel(random, size=size))
    if not isinstance(base, Potential):
        raise InputError(f"{network}: the problem must be potential, not {base.problem}")
    if any(str(node).startswith("link ") for node in base.graph.labels):
        raise InputError(f"{network}: no node's name may start with 'link ', which marks the nodes of the sizes")
    links = []
    choices: dict[int, list[Choice]] = defaultdict(list)
    first_with_ends: dict[tuple[Node, Node], int] = {}
    for index, link in enumerate(base.links):
        if link.max_conductance is not None:
            owner = first_with_ends.setdefault((link.tail, link.head), index) if alternatives else index
            sizes = (share * link.max_conductance for share in shares or (0.25, 0.5, 1))
            choices[owner] += [Choice(y, link.fixed_cost + (link.price or 0) * y**price_power) for y in sizes]
        elif link.price:
            raise InputError(f"{network}: link {index}: it needs a max_conductance, of which its sizes are shares")
        elif link.sizes:
            choices[index] += [Choice(size.conductance, size.cost) for size in link.sizes]
        else:  # A valve or a short pipe has no size to choose.
            links.append(link.model_dump(by_alias=True))
    for index, own in choices.items():
        links += one_of(own, base.links[index].tail, base.links[index].head, f"link {index}", base.exponent)
    return base.model_dump(include={"exponent", "source", "sink", "max_resistance", "coordinates"}) | {"links": links}


def catalogue(
    random: Generator,
    *,
    size: Size = 10,
    sizes: Annotated[int, Field(ge=1, le=30)] = 6,
    exponent: Exponent = 1.852,
    slack: Slack = 5,
) -> dict[str, Any]:
    """The network of `planar`, with pipes in `sizes` standard diameters, each a quarter wider than the last.

    As in water networks, a pipe's conductance grows as its diameter to the power 2.63, and its cost as the power 1.5.
    """
    data = planar(random, size=size, exponent=exponent)
    diameters = [1.25**step for step in range(sizes)]
    links = []
    for link in data["links"]:
        length = spread(random, 0.7)
        offers = [
            {
                "conductance": round(diameter**2.63 / length ** (1 / exponent), 4),
                "cost": round(length * diameter**1.5, 3),
            }
            for diameter in diameters
        ]
        links.append({"from": link["from"], "to": link["to"], "sizes": offers})
    full = Potential.model_validate(data | {"links": links})
    return data | {"links": links, "max_resistance": float(f"{slack * full.flow(full.fully_built).resistance:.6g}")}


def _network(
    topology: Topology, sink: int, exponent: float, costs: Costs, bounded: bool, slack: float, random: Generator
) -> dict[str, Any]:
    links = [
        {
            "from": tail,
            "to": head,
            "price": spread(random, 1),
            "fixed_cost": spread(random, 1),
            "max_conductance": uniform(random, 0.5, 2),
        }
        for tail, head in topology.edges
    ]
    # Both costs are always drawn, so that a seed gives the same network whichever is kept.
    for link in links:
        if costs == "fixed":
            link["price"] = 0.0
        elif costs == "variable":
            link["fixed_cost"] = 0.0
    data = {"links": links, "exponent": exponent, "source": 1, "sink": sink, "coordinates": topology.coordinates}
    full = Potential.model_validate(data | {"max_resistance": 1})
    if not bounded:
        for link in links:
            del link["max_conductance"]
    return data | {"max_resistance": float(f"{slack * full.flow(full.fully_built).resistance:.6g}")}


FAMILIES = by_name(grid, planar, series_parallel, catalogue, discrete, partition, knapsack, steiner)
