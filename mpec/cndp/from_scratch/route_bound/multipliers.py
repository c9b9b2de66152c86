"""The best multipliers for a set of cuts, by Newton's method on the dual.

Give each cut  t(stretch) ≤ t(shorter path)  a multiplier m ≥ 0. A link with the forced flow V then has the weight
a = V + Σ (m of the stretches that hold it) − Σ (m of the shorter paths that hold it), and

    excess  ≥  Σ over links of  min over u of [ a · S(u) + V · price / u − V · g* ].

That bound is concave in m. Its slope in one multiplier is the cut's violation t(stretch) − t(shorter path), its `lead`.
"""

import math
from typing import NamedTuple

import numpy as np

from mpec.cndp.from_scratch.route_bound.link_costs import CONSTANT, LinkCosts, best_response
from mpec.core.compiled import inlined, kernel
from mpec.core.types import Floats, Indices, Mask

_MOST_STEPS = 100
_MOST_TRIALS = 40
# A step takes at most this share of a link's weight, which must stay positive.
_TO_THE_BOUNDARY = 0.9
# A step aims at no more than this many times the gain that is still needed. That keeps an unbounded dual finite.
_OVERSHOOT = 4.0
# A step is short enough once the slope at its end has not turned by more than this share of that at its start.
_SLOPE_TURN = 0.1
# Added to the diagonal, as a share of it, since cuts may depend on each other.
_RIDGE = 1e-11
# The share of the terms' sizes that is taken off the bound for rounding. The checker needs far less.
_ROUNDING = 1e-12


class CutRows(NamedTuple):
    """Sparse rows, with +1 on the links of each stretch and −1 on those of its shorter path."""

    starts: Indices
    links: Indices
    signs: Floats


class LinkState(NamedTuple):
    """What the multipliers make of each link."""

    least_delay: Floats
    """The latency less the free time, and the unit cost less the free time, in the relaxation. These never change."""
    least_cost: Floats
    flow: Floats
    """V: the demand for which the link is forced."""
    weight: Floats
    """a: the weight on the link's time in the Lagrangian."""
    size: Floats
    """V + Σ m, by which the rounding of a is judged."""
    time: Floats
    excess: Floats
    """g(time) − g*."""
    softness: Floats
    """By how much the time falls for each unit of weight."""


@kernel
def ascend(
    costs: LinkCosts,
    rows: CutRows,
    multipliers: Floats,
    state: LinkState,
    enough: float,
    barrier: float,
    tolerance: float,
) -> float:
    """Improve the multipliers in place, until each cut holds to the relative tolerance or the bound is `enough`.

    Returns the bound on the excess, and leaves `state` at those multipliers. A link whose weight falls is given the
    further time `barrier` · (V / a − 1), so that even a link whose capacity is free responds to its weight.
    """
    size = len(multipliers)
    leads = np.empty(size)
    direction = np.empty(size)
    trial = np.empty(size)
    is_free = np.empty(size, np.bool_)
    touched = _reset(costs, rows, state)
    bound = _respond(costs, rows, multipliers, touched, state, barrier)
    while bound == -math.inf and _halve_overdrawn(rows, multipliers, state):
        bound = _respond(costs, rows, multipliers, touched, state, barrier)
    for _ in range(_MOST_STEPS):
        if bound >= enough or _measure_leads(rows, multipliers, state, tolerance, leads, is_free):
            break
        _newton_direction(rows, multipliers, state, leads, is_free, direction)
        slope = _slope(rows, state, direction)
        if not slope > 0.0:
            break
        step = min(1.0, _OVERSHOOT * (enough - bound) / slope)
        step = min(step, _longest_step(costs, rows, multipliers, direction, touched, state))
        for _ in range(_MOST_TRIALS):
            for cut in range(size):
                reaches_zero = direction[cut] < 0.0 and step >= -multipliers[cut] / direction[cut]
                trial[cut] = 0.0 if reaches_zero else multipliers[cut] + step * direction[cut]
            bound = _respond(costs, rows, trial, touched, state, barrier)
            slope_there = _slope(rows, state, direction)
            if slope_there >= -_SLOPE_TURN * slope:
                break
            step *= max(0.25, slope / (slope - slope_there))
        for cut in range(size):
            multipliers[cut] = trial[cut]
    return bound


@inlined
def _reset(costs: LinkCosts, rows: CutRows, state: LinkState) -> Indices:
    """Put all links at the relaxation's latencies. Returns the links that are on some cut."""
    for link in range(len(state.time)):
        state.time[link] = costs.free[link] + state.least_delay[link]
        state.excess[link] = 0.0
    is_listed = np.zeros(len(state.time), np.bool_)
    touched = np.empty(len(state.time), np.int64)
    count = 0
    for link in rows.links:
        if not is_listed[link]:
            is_listed[link] = True
            touched[count] = link
            count += 1
    return touched[:count]


@kernel
def _respond(
    costs: LinkCosts, rows: CutRows, multipliers: Floats, touched: Indices, state: LinkState, barrier: float
) -> float:
    """Give the links the weights of these multipliers, and their best latencies. Returns the bound on the excess."""
    for link in touched:
        state.weight[link] = state.flow[link]
        state.size[link] = state.flow[link]
    for cut in range(len(multipliers)):
        for entry in range(rows.starts[cut], rows.starts[cut + 1]):
            state.weight[rows.links[entry]] += rows.signs[entry] * multipliers[cut]
            state.size[rows.links[entry]] += multipliers[cut]

    bound = 0.0
    for link in touched:
        flow = state.flow[link]
        weight = state.weight[link]
        size = state.size[link]
        free = costs.free[link]
        if costs.kind[link] == CONSTANT:
            state.softness[link] = 0.0
            bound += (weight - flow - _ROUNDING * size) * free
            continue
        if not weight > _ROUNDING * size:  # With a negative weight, the minimum is −∞.
            state.time[link] = math.inf
            bound = -math.inf
            continue
        ratio = flow / weight
        delay, investment, sensitivity = best_response(costs, link, ratio)
        excess = delay + investment - state.least_cost[link]
        bound += (weight - flow - _ROUNDING * size) * (free + delay) + flow * (excess - _ROUNDING * investment)

        further_time = barrier * max(ratio - 1.0, 0.0)
        state.time[link] = free + delay + further_time
        state.excess[link] = excess + further_time
        state.softness[link] = (sensitivity + barrier * ratio) / weight
    return bound


@inlined
def _halve_overdrawn(rows: CutRows, multipliers: Floats, state: LinkState) -> bool:
    """Halve each multiplier on a link whose weight is not positive, as after its flow fell. False if there is none."""
    has_changed = False
    for cut in range(len(multipliers)):
        for entry in range(rows.starts[cut], rows.starts[cut + 1]):
            if state.time[rows.links[entry]] == math.inf and multipliers[cut] > 0.0:
                multipliers[cut] /= 2.0
                has_changed = True
                break
    return has_changed


@inlined
def _measure_leads(
    rows: CutRows, multipliers: Floats, state: LinkState, tolerance: float, leads: Floats, is_free: Mask
) -> bool:
    """Fill in each cut's violation, and which multipliers may move. Returns whether all are optimal already."""
    is_settled = True
    for cut in range(len(multipliers)):
        lead = total = 0.0
        for entry in range(rows.starts[cut], rows.starts[cut + 1]):
            lead += rows.signs[entry] * state.time[rows.links[entry]]
            total += state.time[rows.links[entry]]
        leads[cut] = lead
        is_free[cut] = multipliers[cut] > 0.0 or lead > tolerance * total
        if is_free[cut] and abs(lead) > tolerance * total:
            is_settled = False
    return is_settled


@kernel
def _slope(rows: CutRows, state: LinkState, direction: Floats) -> float:
    slope = 0.0
    for cut in range(len(direction)):
        if direction[cut] != 0.0:
            for entry in range(rows.starts[cut], rows.starts[cut + 1]):
                slope += direction[cut] * rows.signs[entry] * state.time[rows.links[entry]]
    return slope


@inlined
def _longest_step(
    costs: LinkCosts, rows: CutRows, multipliers: Floats, direction: Floats, touched: Indices, state: LinkState
) -> float:
    """The step at which a multiplier reaches 0, or a link has lost most of its weight."""
    step = math.inf
    change = np.zeros(len(state.weight))
    for cut in range(len(multipliers)):
        if direction[cut] < 0.0:
            step = min(step, -multipliers[cut] / direction[cut])
        for entry in range(rows.starts[cut], rows.starts[cut + 1]):
            change[rows.links[entry]] += rows.signs[entry] * direction[cut]
    for link in touched:
        if change[link] < 0.0 and costs.kind[link] != CONSTANT:
            step = min(step, -_TO_THE_BOUNDARY * state.weight[link] / change[link])
    return step


@kernel
def _newton_direction(
    rows: CutRows, multipliers: Floats, state: LinkState, leads: Floats, is_free: Mask, direction: Floats
) -> None:
    """Newton's step on the free multipliers. One that is 0 and would fall is held, and the step is found again."""
    size = len(multipliers)
    curvature = np.zeros((size, size))
    spread = np.zeros(len(state.time))
    for cut in range(size):
        if not is_free[cut]:
            continue
        for entry in range(rows.starts[cut], rows.starts[cut + 1]):
            spread[rows.links[entry]] += rows.signs[entry] * state.softness[rows.links[entry]]
        for other in range(cut + 1):
            for entry in range(rows.starts[other], rows.starts[other + 1]):
                curvature[cut, other] += rows.signs[entry] * spread[rows.links[entry]]
        for entry in range(rows.starts[cut], rows.starts[cut + 1]):
            spread[rows.links[entry]] = 0.0

    is_final = False
    while not is_final:
        _solve(curvature, leads, is_free, direction)
        is_final = True
        for cut in range(size):
            if multipliers[cut] == 0.0 and direction[cut] < 0.0:
                is_free[cut] = False
                is_final = False


@inlined
def _solve(matrix: Floats, right: Floats, is_free: Mask, solution: Floats) -> None:
    """Solve on the free rows and columns, by Cholesky's factors. `matrix` holds the lower triangle."""
    size = len(right)
    factor = np.zeros((size, size))
    for row in range(size):
        solution[row] = 0.0
        if not is_free[row]:
            continue
        ridge = _RIDGE * matrix[row, row] + 1e-100
        pivot = matrix[row, row]
        remainder = right[row]
        first = row  # Most cuts share no link, so a row starts late.
        for column in range(row):
            if not is_free[column] or (first == row and matrix[row, column] == 0.0):
                continue
            first = min(first, column)
            entry = matrix[row, column]
            for inner in range(first, column):
                entry -= factor[row, inner] * factor[column, inner]
            factor[row, column] = entry / factor[column, column]
            pivot -= factor[row, column] ** 2
            remainder -= factor[row, column] * solution[column]
        factor[row, row] = math.sqrt(max(pivot, 0.0) + ridge)
        solution[row] = remainder / factor[row, row]
    for row in range(size - 1, -1, -1):
        if is_free[row]:
            solution[row] /= factor[row, row]
            for column in range(row):
                solution[column] -= factor[row, column] * solution[row]
