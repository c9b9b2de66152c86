"""What a link that is built from scratch costs for each unit of flow (docs/checker.md names each inequality).

With the capacity x for each unit of flow, that unit takes the time S(1/x) and needs the investment price · x.
S(1/x) is convex in x for every latency type, roots included. Every operation here works entry by entry.
"""

import numpy as np

from mpec.certificates.advice import ask
from mpec.certificates.arithmetic.intervals import Array, Interval, proven, up, where
from mpec.certificates.arithmetic.tangents import Line, least_above_both
from mpec.certificates.roads.latencies import Latencies
from mpec.certificates.untrusted import tangent_points

_LEAST_POINT = 1e-100


def least_weighted_cost(latencies: Latencies, weight: Array, price: Array) -> Array:
    """(Unit cost) A lower bound on weight · S(1/x) + price · x, for all x > 0. The price must not be negative.

    With a negative weight there is none, unless the latency is constant.
    """
    at_free_time = proven((weight * latencies.free).low)
    before, after = ask(tangent_points.around_least_cost, latencies, weight, price, shape=(2, *weight.shape))
    left = _line_below_cost(latencies, weight, price, before)
    right = _line_below_cost(latencies, weight, price, after)
    by_tangents = least_above_both(left, right, ask(tangent_points.crossing, left, right, shape=weight.shape), np.inf)
    least = np.where(weight >= 0, np.maximum(at_free_time, by_tangents), -np.inf)
    return np.where(latencies.is_constant, at_free_time, least)


def _line_below_cost(latencies: Latencies, weight: Array, price: Array, x: Array) -> Line:
    time = line_below_time(latencies, x)
    return Line(time.point, weight * time.value + Interval(price) * time.point, weight * time.slope + price)


def line_below_time(latencies: Latencies, x: Array) -> Line:
    """(Time) S(1/x) lies above the sum of its parts' tangents at any x > 0, which for M/M/1 must be above 1.

    A kink's part lies above both 0 and the convex function rise · (1/x − kink).
    """
    x = np.maximum(x, np.where(latencies.is_queue, up(1.0), _LEAST_POINT))
    u = 1 / Interval(x)
    value = latencies.free
    slope = Interval(0.0)
    for scale, power in latencies.powers:
        delay = scale * u**power
        value = value + delay
        slope = slope - delay * power * u
    for rise, kink in latencies.kinks:
        is_past = u.low > kink
        value = value + where(is_past, rise * (u - kink), 0.0)
        slope = slope - where(is_past, rise * u * u, 0.0)
    if latencies.is_queue.any():
        spare = where(latencies.is_queue, Interval(x) - 1, 1.0)
        value = value + latencies.queue / spare
        slope = slope - latencies.queue / spare / spare
    return Line(x, value, slope)
