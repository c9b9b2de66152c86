"""Equalise the costs of each OD pair's known routes."""

import numpy as np

from mpec.core.compiled import inlined, kernel
from mpec.core.types import Floats, Indices
from mpec.equilibrium.costs import link_cost
from mpec.equilibrium.newton.active_set import newton_steps
from mpec.equilibrium.route_pairs import RoutePairs, difference, list_route_pairs, total
from mpec.equilibrium.routes import Routes

_MOST_SWEEPS = 12
# The route pairs that a sweep skips hold at most this share of the target between them.
_SKIPPED_SHARE = 0.3
_MOST_RETREATS = 60
# A shift may turn a difference of costs round, to this share of what it was.
_ALLOWED_OVERSHOOT = 0.5
_LEAST_KEPT = 0.25
_ROUNDING = 1e-15


@kernel
def equalise(
    routes: Routes, table: Floats, flow: Floats, cost: Floats, slope: Floats, target: float, near: float, sweeps: int
) -> None:
    """Shift flow until the excess cost is down to `target`, or until new routes are a better use of time.

    Sweeps (gradient projection) do the rough work. After this many, Newton steps finish an excess that is below `near`.
    """
    pairs = list_route_pairs(routes, len(flow))
    negligible = _SKIPPED_SHARE * target / max(1, len(pairs.route))
    for done in range(1, _MOST_SWEEPS + 1):
        excess = _sweep(pairs, table, routes.flow, flow, cost, slope, negligible)
        if excess <= target:
            return
        if done >= sweeps and excess < near:
            newton_steps(pairs, table, routes.flow, flow, cost, slope)
            return


@kernel
def _sweep(
    pairs: RoutePairs,
    table: Floats,
    route_flow: Floats,
    flow: Floats,
    cost: Floats,
    slope: Floats,
    negligible: float,
) -> float:
    """Take a Newton step on each route pair whose excess cost is not negligible. Returns the excess met on the way."""
    start = pairs.start
    links = pairs.links
    excess = 0.0
    for pair in range(len(pairs.route)):
        route = pairs.route[pair]
        base = pairs.base[pair]
        extra_cost = difference(start, links, pair, cost)
        if extra_cost > 0.0:
            sign = -1.0
            movable = route_flow[route]
        else:
            sign = 1.0
            movable = route_flow[base]
        if movable <= 0.0:  # Such a route may cross a link that has since been closed, at an infinite cost.
            continue
        saving = abs(extra_cost)
        excess += movable * saving
        if movable * saving <= negligible:
            continue

        curvature = total(start, links, pair, slope)
        amount = movable if saving >= movable * curvature else saving / curvature
        moved = 0.0
        # Newton's step overshoots where the cost bends sharply: then come back.
        for _ in range(_MOST_RETREATS):
            _push_and_price(start, links, pair, sign * (amount - moved), table, flow, cost, slope)
            moved = amount
            overshoot = sign * difference(start, links, pair, cost)
            # The second test is strict, so that a cost that has overflowed fails it.
            if overshoot <= _ALLOWED_OVERSHOOT * saving or overshoot < _ROUNDING * total(start, links, pair, cost):
                break
            amount *= max(_LEAST_KEPT, saving / (saving + overshoot))
        route_flow[route] += sign * moved
        route_flow[base] -= sign * moved
    return excess


@inlined
def _push_and_price(
    start: Indices, links: Indices, pair: int, amount: float, table: Floats, flow: Floats, cost: Floats, slope: Floats
) -> None:
    first_loser = start[2 * pair + 1]
    for position in range(start[2 * pair], start[2 * pair + 2]):
        link = int(np.int64(links[position]))  # Numba would compile `link_cost` again for another type.
        flow[link] += amount if position < first_loser else -amount
        cost[link], slope[link] = link_cost(table, link, flow[link])
