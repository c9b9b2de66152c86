"""Families of instances that widen an existing network."""

from itertools import pairwise
from typing import Any

from numpy.random import Generator

from mpec.core.types import Amount
from mpec.experiments.instances.families import topologies
from mpec.experiments.instances.families.draws import LatencyKind, Roads, draw_network, draw_roads, spread, uniform
from mpec.experiments.instances.families.options import Count, Factor, Side, Size, by_name
from mpec.experiments.instances.families.topologies import Topology
from mpec.experiments.instances.families.worst_cases import budgeted_private_route
from mpec.experiments.instances.gadgets.budgeted_cndp import disjoint_paths, non_convex, partition, per_link_budgets


def grid(
    random: Generator,
    *,
    size: Side = 3,
    trips: Count = 4,
    latency: LatencyKind = "affine",
    budget: Amount = 5,
    roads: Roads = "alike",
    load: Factor = 1,
) -> dict[str, Any]:
    """A square grid with `size` nodes on a side. Half its links can be widened. `load` multiplies every demand."""
    data = _network(topologies.grid(size, random), trips, latency, roads, random)
    return data | {"budget": budget, "trips": [trip | {"demand": load * trip["demand"]} for trip in data["trips"]]}


def planar(
    random: Generator,
    *,
    size: Size = 7,
    trips: Count = 4,
    latency: LatencyKind = "affine",
    budget: Amount = 5,
    roads: Roads = "alike",
) -> dict[str, Any]:
    """A triangulation of `size` random points. Half its links can be widened."""
    return _network(topologies.planar(size, random), trips, latency, roads, random) | {"budget": budget}


def existing_grid(
    random: Generator, *, size: Side = 3, trips: Count = 4, latency: LatencyKind = "affine", roads: Roads = "alike"
) -> dict[str, Any]:
    """A square grid with existing capacity. Half its links can be widened."""
    return _network(topologies.grid(size, random), trips, latency, roads, random)


def single_path(
    random: Generator, *, size: Count = 5, latency: LatencyKind = "affine", budget: Amount = 5
) -> dict[str, Any]:
    """A path of `size` links."""
    return _one_trip(list(pairwise([1, *range(3, size + 2), 2])), latency, budget, random)


def parallel_links(
    random: Generator, *, size: Count = 4, latency: LatencyKind = "affine", budget: Amount = 5
) -> dict[str, Any]:
    """`size` links between two nodes."""
    return _one_trip([(1, 2)] * size, latency, budget, random)


def parallel_paths(
    random: Generator, *, size: Count = 3, latency: LatencyKind = "affine", budget: Amount = 5
) -> dict[str, Any]:
    """`size` separate paths of two or three links between two nodes."""
    inner = (range(3 + 2 * path, 3 + 2 * path + random.integers(1, 3)) for path in range(size))
    return _one_trip([arc for nodes in inner for arc in pairwise([1, *nodes, 2])], latency, budget, random)


def series_parallel(
    random: Generator, *, size: Count = 8, latency: LatencyKind = "affine", budget: Amount = 5
) -> dict[str, Any]:
    """A series-parallel graph of `size` links."""
    topology = topologies.series_parallel(size, random)
    return _one_trip(topology.edges, latency, budget, random) | {"coordinates": topology.coordinates}


def _network(topology: Topology, count: int, latency: LatencyKind, roads: Roads, random: Generator) -> dict[str, Any]:
    data = draw_network(topology, count, latency, roads, random)
    return data | {"links": _priced(data["links"], 0.5, random)}


def _one_trip(arcs: list[tuple[int, int]], latency: LatencyKind, budget: float, random: Generator) -> dict[str, Any]:
    trips = [{"from": 1, "to": 2, "demand": uniform(random, 4, 12)}]
    return {"links": _priced(draw_roads(arcs, latency, trips, random), 0.8, random), "trips": trips, "budget": budget}


def _priced(links: list[dict[str, Any]], share: float, random: Generator) -> list[dict[str, Any]]:
    return [link | {"price": spread(random, 1)} if random.random() < share else link for link in links]


FAMILIES = by_name(
    grid,
    planar,
    single_path,
    parallel_links,
    parallel_paths,
    series_parallel,
    non_convex,
    partition,
    disjoint_paths,
    per_link_budgets,
) | {"private-route": budgeted_private_route}
