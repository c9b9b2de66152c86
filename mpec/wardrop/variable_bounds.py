"""First bounds on the variables of the equilibrium, which hold for every design within a cost limit."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mpec.core.types import Floats, Indices, Mask
from mpec.network.graph import Graph
from mpec.network.latency import Latency, last_where
from mpec.wardrop.instance import RoadInstance

# The cost limit is raised by this share, so that rounding cuts off no design at the limit.
_LEEWAY = 1e-9


@dataclass(frozen=True)
class FirstBounds:
    slack: float
    """What the cost limit leaves above free-flow travel."""
    most_total_time: float
    most_utilisation: Floats
    """By link."""
    least_potential: Floats
    most_potential: Floats
    """By origin and node."""
    matters: Mask
    """By origin and arc: whether the arc lies on some route to one of the origin's sinks."""


def first_bounds(instance: RoadInstance, cost_limit: float, most_paid: float = 0.0) -> FirstBounds:
    """Bounds from this fact: no link's total delay, and no OD pair's, exceeds the slack.

    A route's tolls add up to `most_paid` at most.
    """
    graph = instance.graph
    least_times = np.where(instance.can_open, instance.free_times, np.inf)
    shortest_trips = graph.trip_distances(least_times)
    slack = max(cost_limit * (1 + _LEEWAY) - float(graph.demand @ shortest_trips), 0.0)

    most_utilisation = np.full(graph.link_count, np.inf)
    most_times = np.full(graph.link_count, np.inf)
    for link in np.flatnonzero(instance.capacities):
        latency = instance.latencies[link]
        most = _utilisation_within_slack(latency, instance.capacities[link], graph.demand.sum(), slack)
        most_utilisation[link] = _rounded_up(latency, most)
        most_times[link] = latency.at(most_utilisation[link])
    longest_trips = np.minimum(shortest_trips + slack / graph.demand, graph.trip_distances(most_times)) + most_paid

    trips_by_origin = np.split(np.arange(len(graph.demand)), graph.first_trip[1:-1])
    ranges = [potential_bounds(graph, trips, least_times, longest_trips) for trips in trips_by_origin]
    least_potential, most_potential = np.stack(ranges, axis=1)

    is_reached = np.isfinite(graph.distances(least_times, graph.origins)[:, graph.tail] + least_times[graph.link])
    leads_to_sink = most_potential[:, graph.head] > -np.inf
    enters_origin = graph.head == graph.origins[:, None]
    matters = is_reached & leads_to_sink & ~enters_origin

    most_utilisation = np.minimum(
        most_utilisation, _utilisation_by_potentials(instance, least_potential, most_potential, matters)
    )
    most_utilisation[instance.is_constant] = 0.0
    return FirstBounds(slack, cost_limit * (1 + _LEEWAY), most_utilisation, least_potential, most_potential, matters)


def _utilisation_by_potentials(
    instance: RoadInstance, least_potential: Floats, most_potential: Floats, matters: Mask
) -> Floats:
    """A link in use lies on a shortest route, so its time is at most a difference of node potentials."""
    graph = instance.graph
    origins, arcs = np.nonzero(matters)
    # Rounding is relative to the potentials, which can be far larger than their difference.
    at_heads = most_potential[origins, graph.head[arcs]] * (1 + 1e-12)
    differences = at_heads - least_potential[origins, graph.tail[arcs]]
    most_times = np.zeros(graph.link_count)
    np.maximum.at(most_times, graph.link[arcs], differences)
    pairs = zip(instance.latencies, most_times, strict=True)
    return np.array([_rounded_up(latency, latency.utilisation_at(time)) for latency, time in pairs])


def _rounded_up(latency: Latency, utilisation: float) -> float:
    """Near the pole of an M/M/1 latency, the last digit of the utilisation can stand for any delay."""
    return min(utilisation * (1 + 1e-15), latency.ceiling)


def _utilisation_within_slack(latency: Latency, capacity: float, demand: float, slack: float) -> float:
    """The largest u at which the link's total delay, v · (S(u) − S(0)), is within the slack."""
    free_time = latency.at(0.0)
    most = min(demand / capacity, latency.ceiling)
    return last_where(lambda u: u * capacity * (latency.at(u) - free_time) <= slack, most)


def potential_bounds(
    graph: Graph, trips: Sequence[int] | Indices, fastest: Floats, longest: Floats
) -> tuple[Floats, Floats]:
    """Bounds on the node potentials π of one origin, given each link's least time and each OD pair's longest.

    π(i) ≤ max over sinks s of (longest(s) − distance(i, s)) holds at each node of a route in use. Elsewhere π is taken
    as the smaller of the true distance and that bound. Both satisfy π(head) − π(tail) ≤ time on every link, so their
    minimum does too. The bound is −∞ where no sink can be reached.
    """
    source = graph.source[trips[0]]
    onward = graph.distances(fastest, graph.sink[trips], backward=True)
    with np.errstate(invalid="ignore"):
        high = np.where(onward < np.inf, longest[trips, None] - onward, -np.inf).max(axis=0)
    low = np.minimum(graph.distances(fastest, np.array([source]))[0], high)
    high[source] = low[source] = 0.0
    return low, high
