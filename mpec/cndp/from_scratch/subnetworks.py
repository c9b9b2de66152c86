"""The admissible subnetworks: the arcs that each OD pair can use in a design from scratch within a cost limit."""

from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mpec.cndp.from_scratch.relaxation import Relaxation
from mpec.core.types import Floats, Indices, Mask
from mpec.network.graph import Graph

# The slack is widened by this share of the cost limit, for rounding.
_ROUNDING = 1e-9
_SAMPLED_TRIPS = 50


class AdmissibleArc(NamedTuple):
    """An arc that an OD pair may use."""

    trip: int
    arc: int
    link: int
    is_forced: bool
    """Whether the OD pair has no route without it."""
    least_delay: float
    """The range of the link's delay, if the OD pair uses it."""
    most_delay: float


@dataclass(frozen=True)
class Subnetworks:
    """What follows from the *slack*: the cost limit less the cost of the relaxation.

    With g a link's unit cost and g* its least value, a design costs

        the relaxation's cost + Σ over OD pairs of demand · (the route's reduced cost under g* + Σ on it of (g − g*)).

    No term is negative, so none exceeds the slack. g − g* is called the link's excess.
    """

    arcs: list[Indices]
    """For each OD pair, the arcs that it may use."""
    admissible_arcs: list[AdmissibleArc]
    least_delay: Floats
    most_delay: Floats
    may_open: Mask
    must_open: Mask
    longest: Floats
    """For each OD pair, a bound on its travel time."""


class _Subnetwork(NamedTuple):
    """The arcs that one OD pair may use."""

    arcs: Indices
    slack_left: Floats
    """The slack less demand × the reduced cost of the best route through each arc."""
    is_forced: Mask


def subnetwork_size(relaxed: Relaxation, cost_limit: float) -> int:
    """About how many arcs the subnetworks hold together, judged by a sample of the OD pairs."""
    graph = relaxed.instance.graph
    trips = np.arange(0, len(graph.demand), 1 + len(graph.demand) // _SAMPLED_TRIPS)
    from_source = graph.distances(relaxed.lengths, graph.source[trips])
    to_sink = graph.distances(relaxed.lengths, graph.sink[trips], backward=True)
    cheapest = from_source[np.arange(len(trips)), graph.sink[trips]]
    longest_allowed = cheapest + (cost_limit - relaxed.cost) / graph.demand[trips]
    through = from_source[:, graph.tail] + relaxed.lengths[graph.link] + to_sink[:, graph.head]
    arcs_a_trip = (through <= longest_allowed[:, None]).sum(axis=1).mean()
    return int(arcs_a_trip * len(graph.demand))


def find_subnetworks(relaxed: Relaxation, cost_limit: float) -> Subnetworks:
    instance = relaxed.instance
    graph = instance.graph
    slack = max(cost_limit - relaxed.cost, 0.0) + _ROUNDING * cost_limit
    subnetworks = _subnetworks_of_trips(relaxed, slack)

    # One entry for each OD pair and each of its arcs.
    trips = np.repeat(np.arange(len(subnetworks)), [len(subnetwork.arcs) for subnetwork in subnetworks])
    arcs, slack_left, is_forced = map(np.concatenate, zip(*subnetworks, strict=True))
    links = graph.link[arcs]
    forced_flow = np.bincount(links[is_forced], graph.demand[trips[is_forced]], graph.link_count)
    # All who use a link pay its excess: this OD pair, and those that have no choice.
    paying_flow = forced_flow[links] + np.where(is_forced, 0.0, graph.demand[trips])
    most_excess = slack_left / paying_flow

    low = np.zeros(len(links))
    high = np.zeros(len(links))
    least_delay = np.zeros(graph.link_count)
    most_delay = np.zeros(graph.link_count)
    for link, entries in enumerate(_entries_by_link(links, graph.link_count)):
        if len(entries):
            low[entries], high[entries] = relaxed.unit_costs[link].delay_range(most_excess[entries])
            least_delay[link] = low[entries].min()
            most_delay[link] = high[entries].max()

    must_open = instance.always_open | (forced_flow > 0)
    may_open = must_open | (np.bincount(links, minlength=graph.link_count) > 0)
    columns = (column.tolist() for column in (trips, arcs, links, is_forced, low, high))
    return Subnetworks(
        arcs=[subnetwork.arcs for subnetwork in subnetworks],
        admissible_arcs=list(map(AdmissibleArc, *columns)),
        least_delay=least_delay,
        most_delay=most_delay,
        may_open=may_open,
        must_open=must_open,
        longest=_longest_times(relaxed, slack, most_delay, may_open, must_open),
    )


def _subnetworks_of_trips(relaxed: Relaxation, slack: float) -> list[_Subnetwork]:
    graph = relaxed.instance.graph
    from_origin = graph.distances(relaxed.lengths, graph.origins)
    sinks, sink_of = np.unique(graph.sink, return_inverse=True)
    to_sink = graph.distances(relaxed.lengths, sinks, backward=True)
    cheapest = from_origin[graph.origin_of, graph.sink]

    subnetworks = []
    for trip, demand in enumerate(graph.demand):
        up_to_head = from_origin[graph.origin_of[trip], graph.tail] + relaxed.lengths[graph.link]
        reduced_cost = up_to_head + to_sink[sink_of[trip], graph.head] - cheapest[trip]
        slack_left = slack - demand * reduced_cost
        turns_back = (graph.head == graph.source[trip]) | (graph.tail == graph.sink[trip])
        arcs = np.flatnonzero((slack_left >= 0) & ~turns_back)
        subnetworks.append(_Subnetwork(arcs, slack_left[arcs], _unavoidable(graph, trip, arcs, relaxed.routes[trip])))
    return subnetworks


def _entries_by_link(links: Indices, link_count: int) -> list[Indices]:
    order = np.argsort(links, kind="stable")
    return np.split(order, np.searchsorted(links[order], np.arange(1, link_count)))


def _longest_times(relaxed: Relaxation, slack: float, most_delay: Floats, may_open: Mask, must_open: Mask) -> Floats:
    """An OD pair's time is at most its unit cost less the least investment on a route, and at most any open route's."""
    graph = relaxed.instance.graph
    least_investment = [
        max(0.0, link.excess(delay) - delay + link.best_building)
        for link, delay in zip(relaxed.unit_costs, most_delay.tolist(), strict=True)
    ]
    most_unit_cost = graph.trip_distances(relaxed.lengths) + slack / graph.demand
    by_cost = most_unit_cost - graph.trip_distances(np.where(may_open, least_investment, np.inf))
    by_open_route = graph.trip_distances(np.where(must_open, relaxed.times + most_delay, np.inf))
    return np.minimum(by_cost, by_open_route)


class _Exit(NamedTuple):
    head: int
    link: int
    place: int
    """In the OD pair's list of arcs."""


def _unavoidable(graph: Graph, trip: int, arcs: Indices, route: list[int]) -> Mask:
    """Which of the arcs lie on every route of the OD pair that keeps to them. `route` is one such route."""
    exits: dict[int, list[_Exit]] = defaultdict(list)
    ends = zip(graph.tail[arcs].tolist(), graph.head[arcs].tolist(), graph.link[arcs].tolist(), strict=True)
    for place, (tail, head, link) in enumerate(ends):
        exits[tail].append(_Exit(head, link, place))
    nodes = [int(graph.source[trip])]
    steps = []
    for link in route:
        steps.append(next(way for way in exits[nodes[-1]] if way.link == link))
        nodes.append(steps[-1].head)

    # An arc of the route can be avoided if something before it leads to a node after it.
    position = {node: index for index, node in enumerate(nodes)}
    is_forced = np.zeros(len(arcs), bool)
    seen = set()
    furthest = 0
    for index, step in enumerate(steps):
        stack = [nodes[index]]
        while stack:
            for way in exits[stack.pop()]:
                if way.head not in position and way.head not in seen:
                    seen.add(way.head)
                    stack.append(way.head)
                elif way.head in position and way != step:
                    furthest = max(furthest, position[way.head])
        is_forced[step.place] = furthest <= index
    return is_forced
