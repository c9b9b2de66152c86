"""Bounds on the variables of the KKT model, which hold for every design within a cost limit."""

from dataclasses import dataclass

import numpy as np

from mpec.formulations.labels import label_bounds
from mpec.network.latency import last_where
from mpec.problems.capacity import CapacityInstance
from mpec.types import Floats, Mask


@dataclass
class Box:
    """Each pair of bounds is an array whose first index is 0 for the lower and 1 for the upper."""

    design: Floats
    flow: Floats
    utilisation: Floats
    label: Floats
    """By origin and node."""
    matters: Mask
    """By origin and arc: whether the arc lies on some route to one of the origin's sinks."""


def first_box(instance: CapacityInstance, cost_limit: float) -> Box:
    """No trip, link or purchase can cost more than the limit leaves above free-flow travel."""
    graph, capacities = instance.graph, instance.capacities
    fastest = np.where(instance.can_open, instance.free_times, np.inf)
    quickest = graph.trip_distances(fastest)
    slack = max(cost_limit * (1 + 1e-9) - float(graph.demand @ quickest), 0.0)

    with np.errstate(divide="ignore", invalid="ignore"):
        affordable = np.where(instance.prices > 0, (slack / instance.prices) ** (1 / instance.price_power), np.inf)
    total, utilisation = graph.demand.sum(), np.full(graph.link_count, np.inf)
    slowest = np.where(capacities > 0, instance.free_times, np.inf)
    for link in np.flatnonzero((capacities > 0) & ~instance.is_constant):
        latency, capacity, free = instance.latencies[link], capacities[link], instance.free_times[link]
        utilisation[link] = last_where(
            lambda u, latency=latency, capacity=capacity, free=free: u * capacity * (latency.at(u) - free) <= slack,  # type: ignore[misc]
            min(total / capacity, latency.ceiling),
        )
        slowest[link] = latency.at(utilisation[link])
    longest = np.minimum(quickest + slack / graph.demand, graph.trip_distances(slowest))

    by_origin = np.split(np.arange(len(graph.demand)), graph.first_trip[1:-1])
    label = np.stack([label_bounds(graph, trips, fastest, longest) for trips in by_origin], axis=1)
    matters = np.isfinite(
        label[1][:, graph.head] + fastest[graph.link] + graph.distances(fastest, graph.origins)[:, graph.tail]
    )
    matters &= graph.head != graph.origins[:, None]

    # A link in use lies on a shortest route, so its time is a difference of labels.
    spans = np.zeros(graph.link_count)
    origin, arc = np.nonzero(matters)
    np.maximum.at(spans, graph.link[arc], label[1, origin, graph.head[arc]] - label[0, origin, graph.tail[arc]])
    reach = [
        0.0 if latency.is_constant else latency.utilisation_at(span)
        for latency, span in zip(instance.latencies, spans, strict=True)
    ]
    uppers = (
        np.minimum(instance.max_added, affordable),
        np.where(instance.can_open, total, 0.0),
        np.minimum(utilisation, reach),
    )
    design, flow, utilisation = (np.stack([np.zeros(graph.link_count), upper]) for upper in uppers)
    return Box(design, flow, utilisation, label, matters)
