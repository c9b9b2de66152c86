"""A bound for capacity expansion that is stronger than the convex envelope: each OD pair gets prices of its own.

With a potential for each OD pair at each node, flow conservation drops out, and each link acts alone: it picks a level,
and carries the OD pairs that pay it most. No OD pair can put more than its demand on a link, which the envelope
forgets. Any potentials give a bound. The volume algorithm (Barahona and Anbil) looks for good ones.
"""

import math
from typing import NamedTuple

import numpy as np

from mpec.core.compiled import inlined, kernel
from mpec.core.types import Floats, Indices, Mask
from mpec.expansion.instance import Expansion

# The kernels index by unsigned numbers, which spares Numba a test for negative ones.
_ONE = np.uint64(1)
# An offer's arc and OD pair are packed into one number, its entry: the arc in the high half, the pair in the low.
_HALF = np.uint64(32)
_LOW_HALF = np.uint64(2**32 - 1)
# The allowance for rounding in a link's net cost.
_ROUNDING = 1e-13

# The volume algorithm aims this far beyond the cutoff, and first goes this share of the way.
_OVERSHOOT = 1e-4
_FIRST_PACE = 0.05
# The pace grows after a good step, and shrinks after each so many failures in a row.
_FASTER = 1.1
_SLOWER = 0.66
_PATIENCE = 8
# The weights of the newest term in the running means of the supergradients, and of the levels that are picked.
_SLOPE_WEIGHT = 0.04
_SHARE_WEIGHT = 0.03
# The squared length of a direction that has nothing left to mend.
_FLAT = 1e-18


class Commodities(NamedTuple):
    """An instance as arrays for the kernels. Link e has the arcs from `first[e]` to `first[e + 1]`."""

    first: Indices
    tail: Indices
    head: Indices
    source: Indices
    sink: Indices
    demand: Floats
    capacities: Floats
    costs: Floats
    least: Floats
    most: Floats
    """A level is offered from its least to its most flow."""
    floor: Floats
    """Lower offers are not worth carrying at any level."""

    @classmethod
    def of(cls, instance: Expansion) -> "Commodities":
        graph = instance.graph
        levels = instance.levels
        arcs = np.argsort(graph.link, kind="stable")
        return cls(
            first=np.searchsorted(graph.link[arcs], np.arange(graph.link_count + 1)).astype(np.uint64),
            tail=graph.tail[arcs].astype(np.uint64),
            head=graph.head[arcs].astype(np.uint64),
            source=graph.source.astype(np.uint64),
            sink=graph.sink.astype(np.uint64),
            demand=graph.demand,
            capacities=levels.capacities,
            costs=levels.costs,
            least=levels.ranges.least,
            most=levels.ranges.most,
            floor=1 / levels.capacities.max(axis=1).clip(1e-200),
        )


@kernel
def price_levels(
    commodities: Commodities, is_allowed: Mask, potentials: Floats, net_costs: Floats, imbalance: Floats
) -> float:
    """The bound of these potentials, which are by node and OD pair.

    An OD pair's offer for an arc is the rise of its potential along it. The bound is what the OD pairs pay, which is
    their demand times the rise from source to sink, plus each link's least net cost: a level's cost and delay, less its
    income from the offers. Fills in the `net_costs`, and each OD pair's `imbalance` at each node, a supergradient.
    """
    first, tail, head, source, sink, demand, capacities, costs, least, most, floor = commodities
    trips = np.uint64(len(demand))
    offers = np.empty(2 * len(demand) + 1)
    entries = np.empty(len(offers), np.uint64)
    bits = offers.view(np.int64)
    imbalance.fill(0.0)
    bound = 0.0
    for trip in range(trips):
        bound += demand[trip] * (potentials[sink[trip], trip] - potentials[source[trip], trip])
        imbalance[sink[trip], trip] = demand[trip]
        imbalance[source[trip], trip] = -demand[trip]

    for link in range(np.uint64(len(floor))):
        count = np.uint64(0)
        for arc in range(first[link], first[link + _ONE]):
            count = _add_offers(potentials, arc, tail[arc], head[arc], floor[link], offers, entries, count)

        ranked = np.uint64(0)
        cheapest = np.inf
        sold = 0.0
        for level in range(np.uint64(costs.shape[1])):
            net_costs[link, level] = np.inf
            if not is_allowed[link, level]:
                continue
            capacity = capacities[link, level]
            least_flow = least[link, level]
            flow, income, ranked = _sell(
                capacity, least_flow, most[link, level], demand, offers, bits, entries, count, ranked
            )
            # Whatever is missing from the least flow pays the floor at best.
            carried = max(flow, least_flow)
            delay = carried / (capacity - carried) if carried > 0.0 else 0.0
            net_costs[link, level] = costs[link, level] + delay - income - (carried - flow) * floor[link]
            if net_costs[link, level] < cheapest:
                cheapest = net_costs[link, level]
                sold = flow
        bound += cheapest - _ROUNDING * abs(cheapest)

        for rank in range(ranked):
            arc = entries[rank] >> _HALF
            trip = entries[rank] & _LOW_HALF
            amount = min(sold, demand[trip])
            imbalance[head[arc], trip] -= amount
            imbalance[tail[arc], trip] += amount
            sold -= amount
    return bound


@inlined
def _add_offers(
    potentials: Floats, arc: int, tail: int, head: int, floor: float, offers: Floats, entries: Indices, count: np.uint64
) -> np.uint64:
    """List the offers for an arc that are above the floor, after the first `count`. Returns the new count."""
    for trip in range(np.uint64(potentials.shape[1])):
        offer = potentials[head, trip] - potentials[tail, trip]
        offers[count] = offer
        entries[count] = arc << _HALF | trip
        # A low offer is overwritten by the next. An `if` here would be mispredicted half the time.
        count += np.uint64(offer > floor)
    return count


@inlined
def _sell(
    capacity: float,
    least: float,
    most: float,
    demand: Floats,
    offers: Floats,
    bits: Indices,
    entries: Indices,
    count: np.uint64,
    ranked: np.uint64,
) -> tuple[float, float, np.uint64]:
    """A level takes the best offers first, until its marginal delay meets one. Returns its flow and its income.

    Few offers are ever taken, so they are sorted only as needed. The first `ranked` are in order, and the new number
    of those is returned too.
    """
    flow = 0.0
    income = 0.0
    for rank in range(count):
        if rank == ranked:
            _bring_best_forward(offers, bits, entries, rank, count)
            ranked += _ONE
        offer = offers[rank]
        wanted = min(most, max(least, capacity - math.sqrt(capacity / offer)))
        still_wanted = max(wanted - flow, 0.0)
        amount = min(still_wanted, demand[entries[rank] & _LOW_HALF])
        flow += amount
        income += amount * offer
        if amount == still_wanted:
            break
    return flow, income, ranked


@inlined
def _bring_best_forward(offers: Floats, bits: Indices, entries: Indices, rank: int, count: np.uint64) -> None:
    """One step of a selection sort. Positive numbers sort as their `bits` do, and whole numbers compare faster."""
    best = rank
    highest = bits[rank]
    for other in range(rank + _ONE, count):
        best = other if bits[other] > highest else best
        highest = max(highest, bits[other])
    offers[best], offers[rank] = offers[rank], offers[best]
    entries[best], entries[rank] = entries[rank], entries[best]


@kernel
def ascend(
    commodities: Commodities,
    is_allowed: Mask,
    potentials: Floats,
    shares: Floats,
    cutoff: float,
    steps: int,
    rules_out: bool,
) -> float:
    """Improve the potentials in place, and return their bound.

    Each step follows a running mean of the supergradients. `shares` is such a mean of the levels that are picked.
    If it `rules_out`, the levels that would lift the bound of any trial to the cutoff are disallowed.
    """
    net_costs = np.empty(shares.shape)
    imbalance = np.empty(potentials.shape)
    trial = np.empty(potentials.shape)
    best = price_levels(commodities, is_allowed, potentials, net_costs, imbalance)
    # Flat views of the same arrays. Loops over these make no temporary arrays.
    centre = potentials.ravel()
    moved = trial.ravel()
    slope = imbalance.ravel()
    direction = slope.copy()
    pace = _FIRST_PACE
    failures = 0
    for _ in range(steps):
        squared_length = direction @ direction
        if best >= cutoff or squared_length < _FLAT:
            break
        step = pace * (cutoff * (1 + _OVERSHOOT) - best) / squared_length
        for index in range(len(direction)):
            moved[index] = centre[index] + step * direction[index]
        bound = price_levels(commodities, is_allowed, trial, net_costs, imbalance)
        still_rises = direction @ slope > 0.0
        for index in range(len(direction)):
            direction[index] += _SLOPE_WEIGHT * (slope[index] - direction[index])
        _learn(net_costs, cutoff - bound if rules_out else np.inf, is_allowed, shares)
        if bound > best:
            best = bound
            failures = 0
            for index in range(len(direction)):
                centre[index] = moved[index]
            if still_rises:
                pace *= _FASTER
        else:
            failures += 1
            if failures % _PATIENCE == 0:
                pace *= _SLOWER
    return best


@kernel
def _learn(net_costs: Floats, slack: float, is_allowed: Mask, shares: Floats) -> None:
    """Move the shares towards the levels that were picked, and disallow those that cost more than the slack extra."""
    for link in range(len(shares)):
        least = np.inf
        for level in range(shares.shape[1]):
            least = min(least, net_costs[link, level])
        for level in range(shares.shape[1]):
            is_picked = net_costs[link, level] == least
            shares[link, level] += _SHARE_WEIGHT * (is_picked - shares[link, level])
            if net_costs[link, level] - least > max(slack, 0.0):
                is_allowed[link, level] = False
