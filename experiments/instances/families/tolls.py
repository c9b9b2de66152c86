"""Families of toll instances."""

from typing import Annotated, Any

from numpy.random import Generator
from pydantic import Field

from mpec.experiments.instances.families import topologies
from mpec.experiments.instances.families.draws import LatencyKind, Roads, draw_network, draw_roads, uniform
from mpec.experiments.instances.families.options import Count, Side, Size, Tolled, by_name
from mpec.experiments.instances.gadgets.tolls import multicut

Cap = Annotated[float, Field(ge=0)]


def grid(
    random: Generator,
    *,
    size: Side = 3,
    trips: Count = 4,
    latency: LatencyKind = "affine",
    max_tolled: Tolled = 2,
    max_toll: Cap = 20,
    roads: Roads = "alike",
) -> dict[str, Any]:
    """A square grid with `size` nodes on a side. max_toll=inf lifts the cap."""
    return draw_network(topologies.grid(size, random), trips, latency, roads, random) | _limits(max_tolled, max_toll)


def planar(
    random: Generator,
    *,
    size: Size = 7,
    trips: Count = 4,
    latency: LatencyKind = "affine",
    max_tolled: Tolled = 2,
    max_toll: Cap = 20,
    roads: Roads = "alike",
) -> dict[str, Any]:
    """A triangulation of `size` random points."""
    return draw_network(topologies.planar(size, random), trips, latency, roads, random) | _limits(max_tolled, max_toll)


def _limits(tolled: int, cap: float) -> dict[str, Any]:
    return {"max_tolled": tolled, "max_toll": cap if cap < float("inf") else None}


def parallel_links(random: Generator, *, size: Size = 5, latency: LatencyKind = "affine") -> dict[str, Any]:
    """`size` links between two nodes. Some are tollable, and some are not."""
    trips = [{"from": 1, "to": 2, "demand": uniform(random, 2, 8)}]
    links = draw_roads([(1, 2)] * size, latency, trips, random)
    tollable = random.integers(1, size)
    return {"links": [link | {"tollable": bool(index < tollable)} for index, link in enumerate(links)], "trips": trips}


FAMILIES = by_name(grid, planar, parallel_links, multicut)
