"""A family from scratch whose optimum is well above its relaxation, so that an exact method has something to add."""

from collections import defaultdict
from typing import Any

from numpy.random import Generator
from pydantic import TypeAdapter

from mpec.cndp.from_scratch.unit_cost import UnitCost
from mpec.experiments.instances.families import topologies
from mpec.experiments.instances.families.draws import LatencyKind, draw_latency, uniform
from mpec.experiments.instances.families.options import Share, Side
from mpec.network.latency import Latency

_STREET_PRICE = (0.8, 2.5)
_STREET_DEMAND = (0.5, 1.5)
_BYPASS_DEMAND = (1.5, 3.0)
# A bypass takes the streets' time, plus this share of what their capacity costs for each traveller.
_BYPASS_DELAY = (0.55, 0.8)
# It hardly congests, and so needs little capacity.
_BYPASS_SCALE = 0.01
_BYPASS_PRICE = 0.01


def bypasses(
    random: Generator, *, size: Side = 3, latency: LatencyKind = "affine", bypassed: Share = 0.6
) -> dict[str, Any]:
    """A grid of quick, expensive streets, each an OD pair, and slow, cheap bypasses of two streets in a row.

    There is one bypass for every 2 / `bypassed` streets. The relaxation sends a bypass's demand along it, but the
    streets are quicker. So the optimum must either slow the streets down, or pay for their capacity.
    """
    topology = topologies.grid(size, random)
    links = []
    trips = []
    streets = {}
    for tail, head in topology.both_ways:
        shape = draw_latency(latency, uniform(random, 0, 0.1), uniform(random, 0.8, 1.2), random)
        price = uniform(random, *_STREET_PRICE)
        links.append({"from": tail, "to": head, "latency": shape, "price": price})
        trips.append({"from": tail, "to": head, "demand": uniform(random, *_STREET_DEMAND)})
        streets[tail, head] = UnitCost(TypeAdapter(Latency).validate_python(shape), price)

    paths = _paths_of_two(topology.both_ways)
    ends: set[tuple[int, int]] = set()
    for place in random.permutation(len(paths)).tolist():
        source, middle, sink = paths[place]
        if (source, sink) in ends or 2 * len(ends) >= bypassed * len(streets):
            continue
        ends.add((source, sink))
        passed = [streets[source, middle], streets[middle, sink]]
        share = uniform(random, *_BYPASS_DELAY)
        time = round(sum(street.best_time + share * street.best_building for street in passed), 3)
        shape = draw_latency(latency, time, _BYPASS_SCALE, random)
        links.append({"from": source, "to": sink, "latency": shape, "price": _BYPASS_PRICE})
        trips.append({"from": source, "to": sink, "demand": uniform(random, *_BYPASS_DEMAND)})
    return topology.with_traffic(links, trips)


def _paths_of_two(arcs: list[tuple[int, int]]) -> list[tuple[int, int, int]]:
    heads = defaultdict(list)
    for tail, head in arcs:
        heads[tail].append(head)
    return [(source, middle, sink) for source, middle in arcs for sink in heads[middle] if sink != source]
