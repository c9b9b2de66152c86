"""Families of capacity expansion instances."""

from typing import Annotated, Any

import numpy as np
from numpy.random import Generator
from pydantic import Field

from mpec.core.errors import InputError
from mpec.expansion.levels import threshold_cost
from mpec.experiments.instances.families import topologies
from mpec.experiments.instances.families.draws import draw_trips, uniform
from mpec.experiments.instances.families.options import Count, Side, Size, by_name
from mpec.experiments.instances.families.topologies import Topology

Capacity = Annotated[float, Field(gt=0, lt=1e15)]


def grid(
    random: Generator, *, size: Side = 3, trips: Count = 10, levels: Annotated[int, Field(ge=1, le=20)] = 2
) -> dict[str, Any]:
    """A square grid with `size` nodes on a side. The levels have 1, 3, 5, … times the capacity of the first."""
    topology = topologies.grid(size, random)
    links = []
    for tail, head in topology.both_ways:
        capacity = uniform(random, 2, 4)
        costs = np.cumsum([0, *(uniform(random, 0.5, 1.5) for _ in range(levels - 1))]).round(3).tolist()
        steps = [{"capacity": round(capacity * (2 * level + 1), 3), "cost": cost} for level, cost in enumerate(costs)]
        links.append({"from": tail, "to": head, "levels": steps})
    return topology.with_traffic(links, draw_trips(topology, trips, (0.5, 1.5), random))


def protocol(
    random: Generator,
    *,
    size: Annotated[int, Field(ge=2, le=2000)] = 9,
    links: Size = 64,
    trips: Count = 30,
    c0: Capacity = 3,
    c1: Capacity = 9,
    alpha: Annotated[float, Field(gt=0, lt=1)] = 0.5,
    demand: Capacity = 1,
) -> dict[str, Any]:
    """The protocol of the paper's Tables 1 and 2: equal demands, and expansion from c0 to c1 that pays at alpha · c0.

    The paper does not give its network. This one is a ring of `size` nodes with random further links.
    The default size is the one printed, but the paper's bounds fit `size=19`.
    """
    if not size <= links <= size * (size - 1):
        raise InputError(f"protocol: {size} nodes take from {size} to {size * (size - 1)} links, not {links}")
    if c1 <= c0:
        raise InputError("protocol: c1 must be above c0")
    # An arc is a node and a number of steps round the ring. The ring's own arcs come first.
    arcs = [*range(size), *(size + random.choice(size * (size - 2), links - size, replace=False)).tolist()]
    levels = [{"capacity": c0, "cost": 0}, {"capacity": c1, "cost": threshold_cost(c0, c1, alpha)}]
    entries = []
    for arc in sorted(arcs):
        skipped, tail = divmod(arc, size)
        head = (tail + skipped + 1) % size
        entries.append({"from": tail + 1, "to": head + 1, "levels": levels})
    angles = 2 * np.pi * np.arange(size) / size
    places = np.column_stack([np.cos(angles), np.sin(angles)]).round(4).tolist()
    ring = Topology([], {node: (x, y) for node, (x, y) in enumerate(places, start=1)})
    return ring.with_traffic(entries, draw_trips(ring, trips, (demand, demand), random))


FAMILIES = by_name(grid, protocol)
