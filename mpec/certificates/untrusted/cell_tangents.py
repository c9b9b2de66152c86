"""Where the tangents to a pipe's cost touch, in the cells of a grid of flows. Any other points give a bound too."""

import numpy as np

from mpec.certificates.arithmetic.intervals import Array

SHRINK = 1 - 1e-12
"""Utilisations are taken this much lower, so that rounding never gives a pipe that is not full a gain, which its
limit would multiply."""

# No tangent has a drop of more than this many times the bound, so that none overflows.
_STEEPEST = 1e30


def cell_utilisations(
    prices: Array, limits: Array, exponent: float, max_resistance: float, resistance_price: float, steps: int
) -> Array:
    """The values of |f| / y, with one more axis than `prices` and `limits`, for the cells between multiples of 1/K.

    A pipe runs at its best utilisation until it is full. A tangent touches in the middle of its cell. But where the
    drop would there be more than the whole bound, so steep a tangent would fall far short at the cell's start. It
    then touches where the drop is the bound, or at the start.
    """
    limits = limits[..., None].clip(1e-200)
    at_start = np.arange(steps) / steps / limits
    at_middle = (np.arange(steps) + 0.5) / steps / limits
    when_full = np.clip(max_resistance ** (1 / exponent), at_start, at_middle)
    when_full = np.minimum(when_full, (_STEEPEST * max_resistance) ** (1 / exponent))
    best = (prices / (resistance_price * exponent)) ** (1 / (exponent + 1))
    return SHRINK * np.maximum(best[..., None], when_full)
