"""The equilibrium's response to a change of costs, by conjugate gradients on the pairs in use."""

import numpy as np

from mpec.core.compiled import kernel
from mpec.core.types import Floats, Indices
from mpec.equilibrium.route_pairs import RoutePairs, difference, list_route_pairs, push, total
from mpec.equilibrium.routes import Routes

_MOST_STEPS = 2000
# Stop once the squared residual is this share of its first value.
_GOAL = 1e-16
_DAMPING = 1e-11
# A route with a mere trace of flow may cost more than the others, and yet not show in the gap.
_TRACE = 1e-12


@kernel
def respond(routes: Routes, nudge: Floats, slope: Floats) -> Floats:
    """The rate at which the equilibrium's link flows move when `nudge` is added to the costs.

    It is the change of link flows, along the pairs, that minimises  nudge · change + slope · change² / 2.
    Each pair's own curvature is the preconditioner.
    """
    pairs = list_route_pairs(routes, len(slope))
    start = pairs.start
    links = pairs.links
    used = _pairs_in_use(pairs, routes.flow, slope)
    curvature = np.empty(len(used))
    residual = np.empty(len(used))
    direction = np.empty(len(used))
    residual_norm = 0.0
    for index in range(len(used)):
        curvature[index] = total(start, links, used[index], slope)
        residual[index] = -difference(start, links, used[index], nudge)
        direction[index] = residual[index] / curvature[index]
        residual_norm += residual[index] * direction[index]

    goal = _GOAL * residual_norm
    change = np.zeros(len(nudge))
    flow_change = np.empty(len(nudge))
    cost_change = np.empty(len(nudge))
    for _ in range(_MOST_STEPS):
        if residual_norm <= goal:
            break
        bend = _follow(pairs, used, direction, curvature, slope, flow_change, cost_change)
        if not bend > 0.0:
            break
        length = residual_norm / bend
        for link in range(len(change)):
            change[link] += length * flow_change[link]

        last_norm = residual_norm
        residual_norm = 0.0
        for index in range(len(used)):
            damping = _DAMPING * curvature[index] * direction[index]
            residual[index] -= length * (difference(start, links, used[index], cost_change) + damping)
            residual_norm += residual[index] * residual[index] / curvature[index]
        for index in range(len(used)):
            direction[index] = residual[index] / curvature[index] + residual_norm / last_norm * direction[index]
    return change


@kernel
def _pairs_in_use(pairs: RoutePairs, route_flow: Floats, slope: Floats) -> Indices:
    used = np.empty(len(pairs.route), np.int64)
    count = 0
    for pair in range(len(used)):
        has_flow = route_flow[pairs.route[pair]] > _TRACE * route_flow[pairs.base[pair]] > 0.0
        if has_flow and total(pairs.start, pairs.links, pair, slope) > 0.0:
            used[count] = pair
            count += 1
    return used[:count]


@kernel
def _follow(
    pairs: RoutePairs,
    used: Indices,
    direction: Floats,
    curvature: Floats,
    slope: Floats,
    flow_change: Floats,
    cost_change: Floats,
) -> float:
    """Fill in what a unit step does to the links' flows and costs. Returns the objective's second derivative."""
    start = pairs.start
    links = pairs.links
    bend = 0.0
    for link in range(len(slope)):
        flow_change[link] = 0.0
    for index in range(len(used)):
        push(start, links, used[index], direction[index], flow_change)
        bend += _DAMPING * curvature[index] * direction[index] * direction[index]
    for link in range(len(slope)):
        cost_change[link] = slope[link] * flow_change[link]
        bend += cost_change[link] * flow_change[link]
    return bend
