"""Families of CNDP instances, built from scratch."""

from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from mpec.cndp.from_scratch.relaxation import relax
from mpec.cndp.instance import Cndp
from mpec.core.types import Amount
from mpec.experiments.instances.families import topologies
from mpec.experiments.instances.families.budgeted_cndp import existing_grid
from mpec.experiments.instances.families.bypasses import bypasses
from mpec.experiments.instances.families.draws import LatencyKind, draw_latency, draw_trips, uniform
from mpec.experiments.instances.families.options import Count, Factor, Share, Side, Size, by_name
from mpec.experiments.instances.families.relaxation_gap import relaxation_gap
from mpec.experiments.instances.families.topologies import Topology
from mpec.experiments.instances.families.worst_cases import private_route, shared_route
from mpec.experiments.instances.gadgets.satisfiability import max_three_sat, three_sat, undirected_three_sat


class _Mix(NamedTuple):
    """The routing share rises with the first two, and falls with the last."""

    base_time: float
    """What every link takes on top."""
    slow_share: float
    price_factor: float


def grid(
    random: Generator,
    *,
    size: Side = 3,
    trips: Count | None = None,
    latency: LatencyKind = "affine",
    draws: Count = 30,
    base_time: Amount = 0,
    slow_share: Share = 0.5,
    price_factor: Factor = 1,
) -> dict[str, Any]:
    """A square grid with `size` nodes on a side."""
    return _with_conflict(
        topologies.grid(size, random), trips, latency, draws, _Mix(base_time, slow_share, price_factor), random
    )


def planar(
    random: Generator,
    *,
    size: Size = 8,
    trips: Count | None = None,
    latency: LatencyKind = "affine",
    draws: Count = 30,
    base_time: Amount = 0,
    slow_share: Share = 0.5,
    price_factor: Factor = 1,
) -> dict[str, Any]:
    """A triangulation of `size` random points."""
    return _with_conflict(
        topologies.planar(size, random), trips, latency, draws, _Mix(base_time, slow_share, price_factor), random
    )


def series_parallel(
    random: Generator,
    *,
    size: Size = 12,
    trips: Count | None = None,
    latency: LatencyKind = "affine",
    draws: Count = 30,
    base_time: Amount = 0,
    slow_share: Share = 0.5,
    price_factor: Factor = 1,
) -> dict[str, Any]:
    """A series-parallel graph of `size` two-way roads."""
    return _with_conflict(
        topologies.series_parallel(size, random),
        trips,
        latency,
        draws,
        _Mix(base_time, slow_share, price_factor),
        random,
    )


def single_sink(random: Generator, *, size: Side = 3, latency: LatencyKind = "affine") -> dict[str, Any]:
    """A square grid with `size` nodes on a side, and an OD pair from each to one corner."""
    topology = topologies.grid(size, random)
    sink, *sources = topology.coordinates
    trips = [{"from": source, "to": sink, "demand": uniform(random, 0.5, 2)} for source in sources]
    return _competing_links(topology, 1, latency, _Mix(0, 0.5, 1), random) | {"trips": trips}


def _with_conflict(
    topology: Topology,
    trips: int | None,
    latency: LatencyKind,
    draws: int,
    mix: _Mix,
    random: Generator,
) -> dict[str, Any]:
    """The first of a few draws whose relaxation is clearly no equilibrium, or else the nearest to that.

    An instance that the relaxation solves tells nothing about the algorithms.
    """
    best: tuple[float, dict[str, Any]] = (-1.0, {})
    for _ in range(draws):
        data = _competing_links(topology, trips, latency, mix, random)
        relaxed = relax(Cndp.model_validate(data))
        graph = relaxed.instance.graph
        shortest = graph.demand @ graph.trip_distances(np.where(relaxed.flows > 0, relaxed.times, np.inf))
        # The share of the cost that travellers would save by leaving the relaxed routes.
        temptation = round(float(relaxed.routing_cost - shortest) / relaxed.cost, 6)
        if temptation >= min(0.005, relaxed.latency_class.anarchy / 50):
            return data
        best = max(best, (temptation, data), key=lambda draw: draw[0])
    return best[1]


def _competing_links(
    topology: Topology, trips: int | None, latency: LatencyKind, mix: _Mix, random: Generator
) -> dict[str, Any]:
    """Some links are slow but cheap, and the others fast but dear.

    The relaxation then sends OD pairs the slow way, past fast links that it builds for others.
    """
    links = []
    for tail, head in topology.both_ways:
        free, price = ((1.5, 2), (0.005, 0.05)) if random.random() < mix.slow_share else ((0, 0.2), (0.8, 2.5))
        time = round(mix.base_time + uniform(random, *free), 3)
        shape = draw_latency(latency, time, uniform(random, 0.8, 1.2), random)
        links.append({"from": tail, "to": head, "latency": shape, "price": mix.price_factor * uniform(random, *price)})
    nodes = len(topology.coordinates)
    count = trips or min(2 * nodes, nodes * (nodes - 1))
    return topology.with_traffic(links, draw_trips(topology, count, (0.5, 2), random))


FAMILIES = by_name(
    grid, planar, series_parallel, single_sink, bypasses, existing_grid, private_route, shared_route, relaxation_gap
) | {
    "3-sat": three_sat,
    "max-3-sat": max_three_sat,
    "undirected-3-sat": undirected_three_sat,
}
