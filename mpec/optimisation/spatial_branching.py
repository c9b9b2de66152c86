"""Spatial branch and bound on a bilevel model, with tightening at every node.

While a pair is open, the relaxation's error is of first order in the box's width, and after that of second
order, so that tightening converges by itself. That is why the search goes for the pairs first.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mpec.core.types import Floats, Indices
from mpec.optimisation.bound_tightening import Region, Tightener
from mpec.optimisation.branch_and_bound import Stuck, branch_and_bound
from mpec.optimisation.mccormick import LOWER, UPPER, McCormick

# How many of the worst pairs, and of the worst other relations, a node tightens.
_PAIRS = 10
_RELATIONS = 6
# Tightening goes on while a round closes this share of the gap: at the root, and at any other node.
_ROOT_GAIN = 0.35
_NODE_GAIN = 0.3
# A pair's error counts this many times in the choice of what to split.
_PAIR_WEIGHT = 10.0
# A reduced cost is split here, not at 0. With a positive lower bound, tightening settles other origins' pairs too.
_SMALL_REDUCED_COST = 1e-4
# Any other variable is split between the solution and the middle of its interval, with these weights.
_SOLUTION_WEIGHT = 0.7
_MIDDLE_WEIGHT = 0.3
# Smaller errors are not worth tightening, a binary's decision, and a split. A narrower interval is not split either.
_LEAST_TO_TIGHTEN = 1e-8
_LEAST_TO_DECIDE = 1e-9
_LEAST_TO_SPLIT = 1e-12
_LEAST_WIDTH = 1e-7
_LEAST_FRACTION = 1e-6
# An interval with no end is split as if it ended at this multiple of the solution.
_TOWARDS_INFINITY = 20

_NOTHING_TO_SPLIT = Stuck("spatial branch and bound has a box with nothing left to split, and too low a bound")
_NO_COLUMNS = np.empty(0, int)
_NO_PAIRS = np.empty((0, 2), int)


class _Relations(NamedTuple):
    """The products, curves and congestions, and by how much a solution breaks those that are needed."""

    columns: Indices
    """Three for each, to tighten. The last two can be split."""
    errors: Floats


def branch_spatially(tightener: Tightener) -> None:
    """Tighten the whole box, and then branch until the run's gap is closed or its time is up."""

    def relax(region: Region) -> None:
        if region is not root:
            tightener.relax(region)

    def branch(region: Region) -> list[Region] | Stuck:
        _work_on(region, tightener)
        if region.is_empty:
            return []
        tightener.offer(region)
        return _split(region, tightener.mccormick, tightener.run.cutoff) or _NOTHING_TO_SPLIT

    root = tightener.tighten(least_gain=_ROOT_GAIN)
    branch_and_bound([root], relax, branch, tightener.run, gives_up=False)


def _work_on(region: Region, tightener: Tightener) -> None:
    """Tighten the variables of the relations that the region's solution breaks most, for as long as that pays."""
    mccormick = tightener.mccormick
    run = tightener.run
    tightener.relax(region)
    while run.remaining and not region.is_empty and not _choice_errors(region, mccormick).any():
        bound = region.bound
        _tighten_pairs(region, tightener)
        columns, errors = _relations(region, mccormick)
        tightener.tighten_bounds(region, np.unique(columns[_worst(errors, _RELATIONS)]), _NO_PAIRS)
        if region.bound - bound < _NODE_GAIN * (run.cutoff - bound):
            break


def _tighten_pairs(region: Region, tightener: Tightener) -> None:
    """Tighten the most violated pairs, again and again while that fixes a side of some at 0."""
    mccormick = tightener.mccormick
    while not region.is_empty:
        open_count = mccormick.open_pairs(region.box).sum()
        worst = _worst(_pair_errors(region, mccormick), _PAIRS)
        if len(worst):
            tightener.tighten_bounds(region, _NO_COLUMNS, mccormick.pairs[worst])
        if mccormick.open_pairs(region.box).sum() >= open_count:
            return


def _split(region: Region, mccormick: McCormick, cutoff: float) -> list[Region]:
    """Two regions that together hold all of this one's solutions. None if nothing is left to split."""
    first = replace(region, box=region.box.copy())
    second = replace(region, box=region.box.copy())
    point = _point(region)
    pair_errors = _PAIR_WEIGHT * _pair_errors(region, mccormick)
    choice_errors = _choice_errors(region, mccormick)
    relations = _relations(region, mccormick)
    worst_pair = pair_errors.max(initial=0)
    worst_relation = relations.errors.max(initial=0)
    fractions = _fractions(point, mccormick)
    if not (worst_relation >= _LEAST_TO_SPLIT or worst_pair >= _LEAST_TO_SPLIT or fractions.any()):
        return []

    if choice_errors.any():
        amount, switch = mccormick.pairs[choice_errors.argmax()]
        first.box[UPPER, amount] = 0.0
        first.box[LOWER, switch] = 1.0
        second.box[UPPER, switch] = 0.0
    elif fractions.any():
        column = int(fractions.argmax())
        first.box[UPPER, column] = np.floor(point[column])
        second.box[LOWER, column] = np.ceil(point[column])
    elif worst_pair > min(worst_relation, cutoff - region.bound):
        flow, reduced_cost = mccormick.pairs[pair_errors.argmax()]
        threshold = _SMALL_REDUCED_COST if point[reduced_cost] > 10 * _SMALL_REDUCED_COST else 0.0
        first.box[UPPER, flow] = 0.0
        first.box[LOWER, reduced_cost] = threshold
        second.box[UPPER, reduced_cost] = threshold
    else:
        column = _relatively_widest(region.box, relations.columns[relations.errors.argmax(), 1:])
        low, high = region.box[:, column]
        if high == np.inf:
            high = _TOWARDS_INFINITY * (point[column] + 1)
        value = _SOLUTION_WEIGHT * point[column] + _MIDDLE_WEIGHT * (low + high) / 2
        first.box[UPPER, column] = value
        second.box[LOWER, column] = value
    return [first, second]


def _relatively_widest(box: Floats, columns: Indices) -> int:
    """By width over upper bound, which is 1 for an interval with no end."""
    low, high = box[:, columns]
    shares = np.divide(high - low, high + 1e-9, where=high < np.inf, out=np.ones(len(columns)))
    return int(columns[shares.argmax()])


def _point(region: Region) -> Floats:
    """The last solution, within the box as it now is."""
    return region.point.clip(*region.box)


def _pair_errors(region: Region, mccormick: McCormick) -> Floats:
    return _point(region)[mccormick.pairs].prod(axis=1)


def _relations(region: Region, mccormick: McCormick) -> _Relations:
    point = _point(region)
    result, left, right = point[mccormick.products].T
    product_errors = mccormick.is_needed_product * (result - left * right) / np.maximum(right, 1)
    value, argument = point[mccormick.curves].T
    curve_errors = mccormick.is_needed_curve * (value - mccormick.curves_at(argument))
    total, flow, _, utilisation = point[mccormick.congestions].T
    times, _, _ = mccormick.latencies.at(utilisation)
    congestion_errors = mccormick.is_needed_congestion * np.maximum(flow * times - total, 0)
    errors = np.abs(np.concatenate([product_errors, curve_errors, congestion_errors]))

    # A curve has only its argument to tighten, and a congestion its utilisation. Each is the last of its row.
    single_columns = np.concatenate([mccormick.curves[:, -1], mccormick.congestions[:, -1]])
    columns = np.vstack([mccormick.products, np.repeat(single_columns[:, None], 3, axis=1)])
    low, high = region.box[:, columns[:, 1:]]
    can_split = (high - low > _LEAST_WIDTH).all(axis=1)
    # An error that has overflowed is as large as any.
    return _Relations(columns, np.where(can_split, np.nan_to_num(errors, nan=np.inf), 0.0))


def _choice_errors(region: Region, mccormick: McCormick) -> Floats:
    """The errors of the pairs with a binary. Until those choices are made, tightening achieves little."""
    _, switches = mccormick.pairs.T
    errors = _pair_errors(region, mccormick) * np.isin(switches, mccormick.integers)
    return np.where(errors > _LEAST_TO_DECIDE, errors, 0.0)


def _fractions(point: Floats, mccormick: McCormick) -> Floats:
    """By column: how far an integer is from a whole number. A side of a pair is decided by that pair."""
    columns = np.setdiff1d(mccormick.integers, mccormick.pairs)
    fractions = np.zeros(len(point))
    fractions[columns] = np.abs(point[columns] - point[columns].round())
    return np.where(fractions > _LEAST_FRACTION, fractions, 0.0)


def _worst(errors: Floats, how_many: int) -> Indices:
    worst = np.argsort(-errors, kind="stable")[:how_many]
    return worst[errors[worst] > _LEAST_TO_TIGHTEN]
