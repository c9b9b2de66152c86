"""Move the routes' flows along the members of a basis, and keep every flow from going below 0."""

from typing import NamedTuple

import numpy as np

from mpec.core.compiled import inlined, kernel
from mpec.core.types import Floats, Indices
from mpec.equilibrium.newton.basis import ROUNDING, Basis, exchange, express, read_member
from mpec.equilibrium.route_pairs import RoutePairs, difference

NONE = -1
# A spare pair is emptied only if that takes at most this share of the flow of any member's route.
_EASY_SHARE = 0.2
# A smaller pivot would make the inverse inexact.
_SMALLEST_PIVOT = 1e-3


class _Stop(NamedTuple):
    """Where a walk must next stop, because `route` is empty and `member` draws on it."""

    time: float
    member: int
    route: int


@kernel
def consolidate(pairs: RoutePairs, basis: Basis, route_flow: Floats) -> None:
    """Empty the spare pairs whose flow the basis can carry with ease. Fewer routes make all later work quicker.

    No link's flow changes.
    """
    start = pairs.start
    links = pairs.links
    route = pairs.route
    base = pairs.base
    members = basis.pairs
    shifts = np.empty(len(members))
    for index in range(len(basis.spare) - 1, -1, -1):
        pair = basis.spare[index]
        amount = route_flow[route[pair]]
        if amount <= 0.0:
            continue
        express(start, links, pair, basis.pivot_row, basis.inverse, shifts, len(shifts))
        if not _is_easy(route, base, members, shifts, amount, route_flow):
            continue
        # Many members may draw on one base. If they overdraw it, all is undone.
        is_overdrawn = _hand_over(route, base, members, shifts, pair, amount, route_flow)
        if is_overdrawn:
            _hand_over(route, base, members, shifts, pair, -amount, route_flow)


@inlined
def _is_easy(
    route: Indices, base: Indices, members: Indices, shifts: Floats, amount: float, route_flow: Floats
) -> bool:
    for member in range(len(shifts)):
        shift = shifts[member]
        if shift != 0.0:
            source = route[members[member]] if shift < 0.0 else base[members[member]]
            if amount * abs(shift) > _EASY_SHARE * route_flow[source]:
                return False
    return True


@inlined
def _hand_over(
    route: Indices, base: Indices, members: Indices, shifts: Floats, pair: int, amount: float, route_flow: Floats
) -> bool:
    """Take flow off a pair, and put its equivalent on the members. Returns whether a base went below 0."""
    route_flow[route[pair]] -= amount
    route_flow[base[pair]] += amount
    is_overdrawn = False
    for member in range(len(shifts)):
        shift = shifts[member]
        if shift != 0.0:
            route_flow[route[members[member]]] += amount * shift
            route_flow[base[members[member]]] -= amount * shift
            is_overdrawn |= route_flow[base[members[member]]] < 0.0
    return is_overdrawn


@kernel
def walk(pairs: RoutePairs, basis: Basis, route_flow: Floats, rates: Floats, is_held: Indices) -> tuple[float, int]:
    """Shift the members at these rates for one unit of time. One that empties a route hands over to a spare pair.

    That is a pivot of the simplex method: the links' flows go on along the same line, by other routes.
    Returns the time that was reached, and the member that found no spare, or NONE.
    """
    size = len(rates)
    drain = np.empty(len(route_flow))
    weights = np.zeros(len(basis.pivot_row))
    shifts = np.empty(size)
    time_left = 1.0
    while True:
        stop = _next_stop(pairs, basis.pairs, route_flow, rates, time_left, drain)
        for member in range(size):
            pair = basis.pairs[member]
            route_flow[pairs.route[pair]] += stop.time * rates[member]
            route_flow[pairs.base[pair]] -= stop.time * rates[member]
        time_left -= stop.time
        leaving = stop.member
        if leaving == NONE:
            return 1.0, NONE
        route_flow[stop.route] = 0.0

        read_member(basis.pivots, basis.inverse, leaving, weights)
        entering, pivot_value = _take_spare(pairs, basis.spare, route_flow, weights, rates[leaving])
        if entering == NONE:
            return 1.0 - time_left, leaving

        express(pairs.start, pairs.links, entering, basis.pivot_row, basis.inverse, shifts, size)
        shifts[leaving] = pivot_value - 1.0
        entering_rate = rates[leaving] / pivot_value
        for member in range(size):
            if abs(shifts[member]) > ROUNDING:
                rates[member] -= shifts[member] * entering_rate
                is_held[member] = False
        exchange(basis, leaving, entering, shifts, pivot_value)


@kernel
def _next_stop(
    pairs: RoutePairs, members: Indices, route_flow: Floats, rates: Floats, time_left: float, drain: Floats
) -> _Stop:
    """The ratio test. `drain` is a buffer for the rate at which each route loses flow."""
    route = pairs.route
    base = pairs.base
    for member in range(len(members)):
        drain[base[members[member]]] = 0.0
    for member in range(len(members)):
        drain[route[members[member]]] = -rates[member]
        drain[base[members[member]]] += rates[member]

    stop = _Stop(time_left, NONE, NONE)
    for member in range(len(members)):
        source = route[members[member]] if rates[member] < 0.0 else base[members[member]]
        is_draining = rates[member] != 0.0 and drain[source] > 0.0
        if is_draining and route_flow[source] < drain[source] * stop.time:
            stop = _Stop(max(0.0, route_flow[source] / drain[source]), member, int(np.int64(source)))
    return stop


@kernel
def _take_spare(
    pairs: RoutePairs, spare: Indices, route_flow: Floats, weights: Floats, rate: float
) -> tuple[int, float]:
    """The first spare pair that can do a member's work at this rate, and how much of that member it holds."""
    start = pairs.start
    links = pairs.links
    for index in range(len(spare)):
        pair = spare[index]
        if pair == NONE:
            continue
        pivot_value = difference(start, links, pair, weights)
        if abs(pivot_value) > _SMALLEST_PIVOT:
            source = pairs.base[pair] if pivot_value * rate > 0.0 else pairs.route[pair]
            if route_flow[source] > 0.0:
                spare[index] = NONE
                return pair, pivot_value
    return NONE, 0.0
