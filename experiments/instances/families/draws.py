"""Random latencies, roads and OD pairs, for all the families with travellers."""

from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.random import Generator

from mpec.core.errors import InputError
from mpec.experiments.instances.families.topologies import Topology

LatencyKind: TypeAlias = Literal[
    "constant",
    "fourth-root",
    "cube-root",
    "square-root",
    "affine",
    "quadratic",
    "cubic",
    "quartic",
    "polynomial",
    "queue",
    "piecewise",
    "mixed",
]

# Competing roads are slow but hardly congest, or fast but soon congested, as in the examples of Pigou and Braess.
Roads: TypeAlias = Literal["alike", "competing"]

POWERS = {
    "constant": 0,
    "fourth-root": 1 / 4,
    "cube-root": 1 / 3,
    "square-root": 1 / 2,
    "affine": 1,
    "quadratic": 2,
    "cubic": 3,
    "quartic": 4,
}


def uniform(random: Generator, low: float, high: float) -> float:
    """Rounded, so that files stay readable."""
    return round(float(random.uniform(low, high)), 3)


def spread(random: Generator, width: float) -> float:
    """Between e^−width and e^width, uniform on a log scale."""
    return round(float(np.exp(random.uniform(-width, width))), 3)


def affine_link(tail: object, head: object, free: float, scale: float, **rest: Any) -> dict[str, Any]:
    """A link with the latency free + scale · u, and any further keys."""
    return {"from": tail, "to": head, "latency": {"type": "power", "free": free, "scale": scale, "power": 1}, **rest}


def draw_network(topology: Topology, count: int, kind: LatencyKind, roads: Roads, random: Generator) -> dict[str, Any]:
    """Two-way roads with capacity, and `count` OD pairs on them."""
    trips = draw_trips(topology, count, (2, 6), random)
    return topology.with_traffic(draw_roads(topology.both_ways, kind, trips, random, roads), trips)


def draw_roads(
    arcs: list[tuple[int, int]],
    kind: LatencyKind,
    trips: list[dict[str, Any]],
    random: Generator,
    roads: Roads = "alike",
) -> list[dict[str, Any]]:
    """Links with capacity. An M/M/1 link gets more capacity than all the demand, so that the instance is feasible."""
    demand = sum(trip["demand"] for trip in trips)
    links = []
    for tail, head in arcs:
        latency = draw_latency(kind, *_draw_free_and_scale(roads, random), random)
        capacities = (1.05 * demand, 1.5 * demand) if latency["type"] == "queue" else (1, 3)
        capacity = uniform(random, *capacities)
        links.append({"from": tail, "to": head, "latency": latency, "capacity": capacity})
    return links


def _draw_free_and_scale(roads: Roads, random: Generator) -> tuple[float, float]:
    if roads == "alike":
        return uniform(random, 0, 4), spread(random, 1.5)
    is_slow = random.random() < 0.5
    if is_slow:
        return uniform(random, 3, 6), uniform(random, 0.01, 0.1)
    return uniform(random, 0, 0.5), spread(random, 0.7)


def draw_latency(kind: LatencyKind, free: float, scale: float, random: Generator) -> dict[str, Any]:
    """A latency that starts at `free` and has risen by about `scale` at utilisation 1, or at ½ if it is M/M/1."""
    if kind == "mixed":
        kinds: list[LatencyKind] = ["square-root", "affine", "quartic", "polynomial", "queue", "piecewise"]
        kind = kinds[random.integers(len(kinds))]
    if kind == "queue":
        return {"type": "queue", "free": free, "scale": scale}
    if kind == "polynomial":
        return {
            "type": "polynomial",
            "coefficients": [free, *(scale * random.dirichlet([1, 1, 1])).round(4).tolist()],
        }
    if kind == "piecewise":
        widths = np.array([0, uniform(random, 0.2, 0.6), uniform(random, 0.4, 1.0), 1])
        slopes = scale * np.array([0, uniform(random, 0.1, 0.6), uniform(random, 1, 2), uniform(random, 3, 8)])
        points = np.column_stack([widths.cumsum(), free + (widths * slopes).cumsum()])
        return {"type": "piecewise", "points": points.round(4).tolist()}
    return {"type": "power", "free": free, "scale": scale, "power": POWERS[kind]}


def draw_trips(topology: Topology, count: int, demands: tuple[float, float], random: Generator) -> list[dict[str, Any]]:
    """Distinct OD pairs, with their demands."""
    nodes = list(topology.coordinates)
    pairs = len(nodes) * (len(nodes) - 1)
    if count > pairs:
        raise InputError(f"{count} trips are too many: {len(nodes)} nodes make only {pairs} pairs")
    trips = []
    for pair in np.sort(random.choice(pairs, count, replace=False)).tolist():
        source, sink = divmod(pair, len(nodes) - 1)
        if sink >= source:  # The source is not counted among the sinks.
            sink += 1
        trips.append({"from": nodes[source], "to": nodes[sink], "demand": uniform(random, *demands)})
    return trips
