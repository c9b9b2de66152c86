"""Narrow a box by interval arithmetic, which costs next to nothing."""

import numpy as np

from mpec.core.compiled import inlined, kernel
from mpec.core.types import Floats, Indices

# Every new bound is loosened by this much, so that rounding never cuts off a solution.
MARGIN = 1e-8
_LAST_DIGITS = 1e-15

_MOST_ROUNDS = 8
# An interval is narrowed if that leaves less than the first share of it, and calls for another round at the second.
_WORTH_NARROWING = 0.999
_WORTH_A_ROUND = 0.95

# What narrowing has done to the box, in rising order of consequence.
_LITTLE = 0
_MOVED = 1
_EMPTIED = 2


@kernel
def propagate(
    starts: Indices, columns: Indices, factors: Floats, floor: Floats, ceiling: Floats, pairs: Indices, box: Floats
) -> bool:
    """Narrow the box in place, by the rows and the pairs. False if it turns out to be empty.

    `starts`, `columns` and `factors` are the rows' matrix, in compressed sparse rows.
    """
    lower, upper = box[0], box[1]
    for _ in range(_MOST_ROUNDS):
        effect = _narrow_by_rows(starts, columns, factors, floor, ceiling, lower, upper)
        if effect != _EMPTIED:
            effect = max(effect, _narrow_by_pairs(pairs, lower, upper))
        if effect == _EMPTIED:
            return False
        if effect == _LITTLE:
            break
    return not np.any(lower > upper)


@inlined
def _narrow_by_rows(
    starts: Indices, columns: Indices, factors: Floats, floor: Floats, ceiling: Floats, lower: Floats, upper: Floats
) -> int:
    """In Σ a·x ≤ b, no term can exceed its least value by more than the slack b − Σ least values. Likewise for ≥."""
    effect = _LITTLE
    for row in range(len(floor)):
        least, most, margin = _row_range(starts[row], starts[row + 1], columns, factors, lower, upper)
        slack_above = ceiling[row] - least + margin
        slack_below = most - floor[row] + margin
        if slack_above < 0.0 or slack_below < 0.0:
            return _EMPTIED
        for term in range(starts[row], starts[row + 1]):
            factor = factors[term]
            column = columns[term]
            low = lower[column]
            high = upper[column]
            if factor == 0.0 or low == high:
                continue
            most_rise = (slack_above if factor > 0.0 else slack_below) / abs(factor)
            most_fall = (slack_below if factor > 0.0 else slack_above) / abs(factor)
            width = high - low
            if most_rise < _WORTH_NARROWING * width:
                upper[column] = low + most_rise
            if most_fall < _WORTH_NARROWING * width:
                lower[column] = high - most_fall
            if most_rise < _WORTH_A_ROUND * width or most_fall < _WORTH_A_ROUND * width:
                effect = _MOVED
    return effect


@inlined
def _row_range(
    start: int, end: int, columns: Indices, factors: Floats, lower: Floats, upper: Floats
) -> tuple[float, float, float]:
    """The least and the most that a row's terms can add up to, and a margin for the rounding in those sums."""
    least = 0.0
    most = 0.0
    size = 0.0
    for term in range(start, end):
        factor = factors[term]
        column = columns[term]
        if factor != 0.0:
            least += factor * (lower[column] if factor > 0.0 else upper[column])
            most += factor * (upper[column] if factor > 0.0 else lower[column])
            size += abs(factor * lower[column])
            if upper[column] < np.inf:  # Subtracting from a far end loses that end's last digits.
                size += _LAST_DIGITS / MARGIN * abs(factor * upper[column])
    return least, most, MARGIN * (1.0 + size)


@inlined
def _narrow_by_pairs(pairs: Indices, lower: Floats, upper: Floats) -> int:
    """Where one side of a pair must be positive, the other is 0."""
    effect = _LITTLE
    for pair in range(len(pairs)):
        for side in range(2):
            positive = pairs[pair, side]
            partner = pairs[pair, 1 - side]
            if lower[positive] > MARGIN and upper[partner] > 0.0:
                if lower[partner] > MARGIN:
                    return _EMPTIED
                lower[partner] = 0.0
                upper[partner] = 0.0
                effect = _MOVED
    return effect
