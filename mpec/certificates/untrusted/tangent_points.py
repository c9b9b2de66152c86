"""Where the checker draws its tangents. Any point gives a valid line, and a good point gives a tight one."""

from collections.abc import Callable

import numpy as np

from mpec.certificates.arithmetic.intervals import Array
from mpec.certificates.arithmetic.tangents import Line
from mpec.certificates.roads.latencies import Latencies

_TINY = 1e-100
_HUGE = 1e100
# Tangents at a relative distance d from the minimum lose about d² of it, so this many leave about 1e-20.
_HALVINGS = 42
# The points keep this relative distance from the minimum, so that their slopes have a sure sign after rounding.
_MARGIN = 1e-12
_LEAST_EXCESS = 1e-150
_LEAST_AMOUNT = 1e-300
_PRICE_SHADE = 1e-11
# However near θ is to 1, the shade is a few units of the last digit.
_LEAST_SHADE = 1e-15
# Shortest routes count no higher price in full, while a link's term would lose all of it.
_HIGHEST_PRICE = 1e240


def bracket(is_falling: Callable[[Array], Array], is_queue: Array, end: Array) -> tuple[Array, Array]:
    """Utilisations just below and just above the one at which a function stops falling, up to `end`.

    The bisection is on a log scale. For M/M/1 latencies it is on that of u / (1 − u), to resolve both ends.
    """
    has_queues = is_queue.any()

    def utilisation(x: Array) -> Array:
        return np.where(is_queue, x / (1 + x), x) if has_queues else x

    highest = np.minimum(np.where(is_queue, end / (1 - end), end), _HUGE)
    low = np.full(end.shape, _TINY)
    ratio = np.maximum(highest / _TINY, 1.0)
    for _ in range(_HALVINGS):
        ratio = np.sqrt(ratio)
        middle = low * ratio
        low = np.where(is_falling(utilisation(middle)), middle, low)
    return utilisation(low * (1 - _MARGIN)), utilisation(low * ratio * (1 + _MARGIN))


def around_least_congestion(latencies: Latencies, a: Array, excess: Array, end: Array) -> tuple[Array, Array]:
    """Two points around the minimum of the convex function that lies below (u − a) · R(u) − excess · u."""
    excess = np.where(np.abs(excess) < _LEAST_EXCESS, _LEAST_EXCESS, excess)
    return bracket(lambda u: _congestion_slope(latencies, a, u) < excess, latencies.is_queue, end)


def _congestion_slope(latencies: Latencies, a: Array, u: Array) -> Array:
    slope = np.zeros(u.shape)
    for scale, n in latencies.powers:
        x = np.maximum(u, a * ((n - 1) / n))
        slope = slope + scale.low * x ** (n - 1) * (x + n * (x - a))
    for rise, kink in latencies.kinks:
        x = np.maximum(u, np.sqrt(a * kink))
        slope = slope + np.where((a <= kink) & (u < kink), 0.0, rise.low * ((x - a) + (x - kink)))
    if latencies.is_queue.any():
        spare = np.where(latencies.is_queue, 1 - u, 1.0)
        slope = slope + latencies.queue * (u + (u - a) / spare) / spare
    return slope


def crossing(left: Line, right: Line) -> Array:
    """About where two tangents meet. It errs to the right, where the second may be very steep."""
    height = left.at(right.point).low - right.value.low
    meeting = right.point + height / (right.slope.low - left.slope.low)
    meeting = np.where(np.isfinite(meeting), meeting, right.point)
    return np.clip(meeting * (1 + 1e-15), left.point, right.point)


def least_investment_point(left: Array, right: Array, rise: Array, weight: Array, power: float) -> Array:
    """About where weight · y^power, plus a line that rises this much from `left` to `right`, is least between them."""
    fall = np.maximum(-rise / (right - left), 0.0)
    best = np.nan_to_num((fall / (weight * power)) ** (1 / (power - 1)))
    return np.maximum(np.clip(best, left, right), _LEAST_AMOUNT)


def shaded_prices(prices: Array, theta: Array) -> Array:
    """Slightly lower prices, which cost the bound a relative 1e-11.

    On a link whose capacity is vast, a price that is too high by one rounding would cost far more.
    """
    return np.minimum(prices, _HIGHEST_PRICE) * (1 - np.maximum(_PRICE_SHADE * (1 - theta), _LEAST_SHADE))


def around_least_cost(latencies: Latencies, weight: Array, price: Array) -> tuple[Array, Array]:
    """Two capacities for a unit of flow, around the one at which weight · S(1/x) + price · x is least."""

    def is_falling(u: Array) -> Array:
        return weight * u * u * _latency_slope(latencies, u) < price

    end = np.where(latencies.is_queue, 1.0, np.full(weight.shape, np.inf))
    below, above = bracket(is_falling, latencies.is_queue, end)
    # Near a full M/M/1 link, the bracket's own margin is less than one rounding of x.
    return 1 / above * (1 - 1e-15), 1 / below * (1 + 1e-15)


def _latency_slope(latencies: Latencies, u: Array) -> Array:
    slope = latencies.queue / np.where(latencies.is_queue, 1 - u, 1.0) ** 2
    for scale, n in latencies.powers:
        slope = slope + scale.low * n * u ** (n - 1)
    for rise, kink in latencies.kinks:
        slope = slope + rise.low * (u > kink)
    return slope
