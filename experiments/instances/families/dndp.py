"""Families of discrete design instances."""

import math
from typing import Annotated, Any

from numpy.random import Generator
from pydantic import Field

from mpec.experiments.instances.families import topologies
from mpec.experiments.instances.families.draws import LatencyKind, Roads, affine_link, draw_network, spread
from mpec.experiments.instances.families.options import Count, Side, Size, by_name
from mpec.experiments.instances.families.topologies import Topology

BudgetShare = Annotated[float, Field(ge=0)]


def grid(
    random: Generator,
    *,
    size: Side = 3,
    trips: Count = 4,
    latency: LatencyKind = "affine",
    candidates: Count = 8,
    budget_share: BudgetShare = 0.4,
    two_way: bool = False,
    roads: Roads = "alike",
) -> dict[str, Any]:
    """A square grid with `size` nodes on a side. The budget is a share of all candidates' cost; inf lifts it."""
    topology = topologies.grid(size, random)
    data = draw_network(topology, trips, latency, roads, random)
    return _with_candidates(data, topology, candidates, budget_share, two_way, random)


def planar(
    random: Generator,
    *,
    size: Size = 7,
    trips: Count = 4,
    latency: LatencyKind = "affine",
    candidates: Count = 8,
    budget_share: BudgetShare = 0.4,
    two_way: bool = False,
    roads: Roads = "alike",
) -> dict[str, Any]:
    """A triangulation of `size` random points. With `two_way`, both directions of a road are one project."""
    topology = topologies.planar(size, random)
    data = draw_network(topology, trips, latency, roads, random)
    return _with_candidates(data, topology, candidates, budget_share, two_way, random)


def _with_candidates(
    data: dict[str, Any], topology: Topology, count: int, budget_share: float, two_way: bool, random: Generator
) -> dict[str, Any]:
    """Draw `count` projects, or as many as there are. A spanning tree stays, so that doing nothing strands no OD pair.

    A road off the tree becomes a candidate. One on it gets a candidate beside it, which is an added lane.
    """
    links = data["links"]
    tree = _spanning_tree(topology, random)
    roads = [frozenset((link["from"], link["to"])) for link in links]
    links_by_choice: dict[object, list[int]] = {}
    for index, road in enumerate(roads):
        links_by_choice.setdefault(road if two_way else index, []).append(index)
    choices = list(links_by_choice.values())
    for number, drawn in enumerate(sorted(random.permutation(len(choices))[:count].tolist()), start=1):
        keys: dict[str, Any] = {"cost": spread(random, 1)}
        if two_way:
            keys["project"] = number
        for index in choices[drawn]:
            if roads[index] in tree:
                links.append(links[index] | keys)
            else:
                links[index] |= keys
    total_cost = sum(link.get("cost", 0.0) for link in links)
    return data | {"budget": round(budget_share * total_cost, 3) if budget_share < math.inf else None}


def _spanning_tree(topology: Topology, random: Generator) -> set[frozenset[int]]:
    """Kruskal's algorithm, on the edges in a random order."""
    from scipy.cluster.hierarchy import DisjointSet

    parts = DisjointSet(topology.coordinates)
    edges = [topology.edges[index] for index in random.permutation(len(topology.edges))]
    return {frozenset(edge) for edge in edges if parts.merge(*edge)}


def braess(_: Generator, *, size: Count = 1) -> dict[str, Any]:
    """`size` copies of Braess's network in a row, whose bridges are the candidates. Building all costs 4/3 of none.

    One unit crosses each copy by two routes, each with a link of latency x and one of latency 1, and so takes 3/2.
    The bridge joins the two links of latency x at no cost in time. All then take it, and need 2.
    """
    links = []
    coordinates = {1: [0, 0]}
    for copy in range(size):
        start, upper, lower, end = range(3 * copy + 1, 3 * copy + 5)
        coordinates |= {upper: [2 * copy + 1, 1], lower: [2 * copy + 1, -1], end: [2 * copy + 2, 0]}
        links += [
            affine_link(start, upper, free=0, scale=1, capacity=1),
            affine_link(upper, end, free=1, scale=0, capacity=1),
            affine_link(start, lower, free=1, scale=0, capacity=1),
            affine_link(lower, end, free=0, scale=1, capacity=1),
            affine_link(upper, lower, free=0, scale=0, capacity=1, cost=1),
        ]
    return {"links": links, "trips": [{"from": 1, "to": 3 * size + 1, "demand": 1}], "coordinates": coordinates}


def pigou(_: Generator, *, margin: Annotated[float, Field(gt=0, le=0.2)] = 1e-3) -> dict[str, Any]:
    """Two candidates, of which one can be built. `system-optimal` picks the wrong one, at nearly 4/3 of the optimum.

    Beside a link of latency 1, the first has the latency x: 3/4 at the system optimum, but 1 at the equilibrium.
    The second has the constant latency 3/4 + `margin`.
    """
    links = [
        affine_link(1, 2, free=1, scale=0, capacity=1),
        affine_link(1, 2, free=0, scale=1, capacity=1, cost=1),
        affine_link(1, 2, free=0.75 + margin, scale=0, capacity=1, cost=1),
    ]
    return {"links": links, "trips": [{"from": 1, "to": 2, "demand": 1}], "budget": 1}


FAMILIES = by_name(grid, planar, braess, pigou)
