"""Newton steps on a basis of the route pairs, as an active-set method.

Sweeps stall when OD pairs must trade places on nearly the same links, and where costs are nearly flat.
These steps do not.

    find a basis B, and factor the Hessian H = Bᵀ · diag(slope) · B, once
    repeat:
        p = H⁻¹ · Bᵀ · cost
        search along the change of link flows −B · p
        move the routes' flows that far, exchanging members that run out of flow
        if a member ran out and found no spare: forbid its direction in H⁻¹
        else: learn the change of slopes, by BFGS

The members at the start are the *axes*. They remain the coordinates of p and H, whatever is exchanged later.
"""

import numpy as np

from mpec.core.compiled import kernel
from mpec.core.types import Floats, Indices
from mpec.equilibrium.costs import price_links
from mpec.equilibrium.newton.basis import Basis, find_basis, read_member
from mpec.equilibrium.newton.hessian import dot, factor_hessian, forbid_direction, learn_curvature, solve
from mpec.equilibrium.newton.line_search import line_search
from mpec.equilibrium.newton.shifting import NONE, consolidate, walk
from mpec.equilibrium.route_pairs import RoutePairs, difference, push

_MOST_WHOLE_STEPS = 10
# Stop at a step that gains only this share of what all have gained.
_LEAST_GAIN = 1e-4
# BFGS is unsafe where the derivative has risen by less than this share of its first size.
_LEAST_CURVATURE = 1e-3


@kernel
def newton_steps(
    pairs: RoutePairs, table: Floats, route_flow: Floats, flow: Floats, cost: Floats, slope: Floats
) -> None:
    """Lower the objective over the routes in use. Afterwards, the links must be loaded and priced again."""
    basis = find_basis(pairs, route_flow, len(flow))
    consolidate(pairs, basis, route_flow)
    axes = _members_now(basis)
    size = len(axes)
    factor = factor_hessian(pairs.start, pairs.links, axes, basis.signs, slope)
    updates = np.empty((size + 2 * _MOST_WHOLE_STEPS, 2, size))
    update_count = 0
    is_held = np.zeros(size, np.int8)
    weights = np.zeros(len(flow))
    gradient = _differences(pairs, axes, cost)
    gained = 0.0
    whole_steps = 0
    while update_count + 2 <= len(updates):
        direction = solve(factor, updates, update_count, gradient)
        descent = dot(gradient, direction)
        if not descent > 0.0:
            return
        change = _change_of_link_flows(pairs, axes, direction, len(flow))
        length = line_search(table, flow, cost, slope, change, descent)
        if length == 0.0:
            return
        rates = _rates_of_members(basis, change, length, is_held)
        share_reached, blocked = walk(pairs, basis, route_flow, rates, is_held)
        length *= share_reached
        for link in range(len(flow)):
            flow[link] += length * change[link]
        gained += length * descent

        if blocked != NONE:
            price_links(table, flow, cost, slope)
            read_member(basis.pivots, basis.inverse, blocked, weights)
            if not forbid_direction(factor, updates, update_count, _differences(pairs, axes, weights)):
                return
            update_count += 1
            is_held[blocked] = True
            gradient = _differences(pairs, axes, cost)
            continue

        whole_steps += 1
        if whole_steps == _MOST_WHOLE_STEPS or length * descent <= _LEAST_GAIN * gained:
            return
        last_gradient = gradient
        gradient = _differences(pairs, axes, cost)
        gradient_change = _minus(last_gradient, gradient)
        if dot(direction, gradient_change) > _LEAST_CURVATURE * descent:
            learn_curvature(factor, updates, update_count, direction, length, gradient_change)
            update_count += 2


@kernel
def _members_now(basis: Basis) -> Indices:
    members = np.empty(len(basis.pairs), np.int64)
    for member in range(len(members)):
        members[member] = basis.pairs[member]
    return members


@kernel
def _differences(pairs: RoutePairs, axes: Indices, values: Floats) -> Floats:
    """Bᵀ · values."""
    start = pairs.start
    links = pairs.links
    result = np.empty(len(axes))
    for axis in range(len(axes)):
        result[axis] = difference(start, links, axes[axis], values)
    return result


@kernel
def _change_of_link_flows(pairs: RoutePairs, axes: Indices, direction: Floats, link_count: int) -> Floats:
    """−B · direction."""
    start = pairs.start
    links = pairs.links
    change = np.zeros(link_count)
    for axis in range(len(axes)):
        push(start, links, axes[axis], -direction[axis], change)
    return change


@kernel
def _rates_of_members(basis: Basis, change: Floats, length: float, is_held: Indices) -> Floats:
    """M⁻¹ · length · change[pivots]: the shifts of the present members that make this change of link flows."""
    inverse = basis.inverse
    size = len(basis.pivots)
    rates = np.zeros(size)
    for row in range(size):
        moved = length * change[basis.pivots[row]]
        for member in range(size):
            rates[member] += moved * inverse[row, member]
    for member in range(size):
        if is_held[member]:  # Its rate is 0 but for rounding.
            rates[member] = 0.0
    return rates


@kernel
def _minus(left: Floats, right: Floats) -> Floats:
    result = np.empty(len(left))
    for index in range(len(left)):
        result[index] = left[index] - right[index]
    return result
