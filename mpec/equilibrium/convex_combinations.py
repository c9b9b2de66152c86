"""The link costs of the Lagrangian bound (docs/strong-duality.md).

A link's term is (v − ω) · S(v / z) + toll · v, and its cost is the slope of a convex function below that.
A link with a range of capacities or tolls is a convex combination of the range's ends. It has the first end (narrow,
or highly tolled) while its flow is low, and the second when it is high. In between, its cost is about flat.
"""

import math
from typing import NamedTuple

from mpec.core.compiled import inlined, kernel
from mpec.core.types import Floats
from mpec.equilibrium.cost_table import (
    CAPACITY,
    CONSTANT,
    COST_FROM,
    COST_TO,
    EXPONENT,
    FREE,
    KIND,
    KINK_SIZE,
    LINEAR_FROM,
    MIXED_FROM,
    MIXED_TO,
    POLYNOMIAL,
    POWER,
    QUEUE,
    RISE,
    SCALE,
    SECOND_CAPACITY,
    SECOND_TOLL,
    START,
    TERM_COUNT,
    TERMS,
    TEST_FLOW,
    TOLL,
)

# A root's slope is infinite at 0.
TINY = 1e-100
# The assignment sees the jump at a breakpoint as a ramp of this relative width.
_RAMP = 1e-5
# A factor that lifts a computed square root above the true one.
_ROUNDED_UP = 1.0 + 1e-15


class Envelope(NamedTuple):
    """A convex function below (u − a) · (S(u) − S(0)) at one utilisation u. Here a = ω / z."""

    value: float
    slope: float
    curvature: float
    mean_delay: float
    """The mean of S − S(0). Where the envelope is a line, it mixes two utilisations, and this is their mean."""


@inlined
def combination_cost(table: Floats, link: int, flow: float) -> tuple[float, float]:
    """The cost, which is never negative, and its slope in the flow."""
    flow = max(flow, 0.0)
    mixed_from = table[link, MIXED_FROM]
    mixed_to = table[link, MIXED_TO]
    if mixed_from <= flow < mixed_to:
        slope = (table[link, COST_TO] - table[link, COST_FROM]) / (mixed_to - mixed_from)
        return table[link, COST_FROM] + slope * (flow - mixed_from), slope

    is_at_first_end = flow < mixed_from
    per_flow = 1.0 / table[link, CAPACITY if is_at_first_end else SECOND_CAPACITY]
    toll = table[link, TOLL if is_at_first_end else SECOND_TOLL]
    below = envelope(table, link, flow * per_flow, table[link, TEST_FLOW] * per_flow, True)
    cost = toll + table[link, FREE] + below.slope
    if cost > 0.0:
        return cost, below.curvature * per_flow
    return 0.0, 0.0


@inlined
def envelope(table: Floats, link: int, u: float, a: float, is_smoothed: bool) -> Envelope:
    """A convex function below (u − a) · (S(u) − S(0)), equal to it from u = a on. For M/M/1, a must be below 1.

    If `is_smoothed`, the derivatives are those for an assignment: continuous, and finite beyond the pole of M/M/1.
    """
    if table[link, KIND] == POWER:
        return _power_envelope(table[link, SCALE], table[link, EXPONENT], u, a)
    return _other_envelope(table, link, u, a, is_smoothed)


@inlined
def _power_envelope(scale: float, power: float, u: float, a: float) -> Envelope:
    """Of scale · (u − a) · uⁿ. Up to a · (n − 1) / n, it is the tangent through the origin. A root needs none."""
    x = max(u, a * (power - 1.0) / power, TINY)  # Where the function itself is evaluated.
    if power == 4.0:
        delay_per_unit = scale * (x * x * x)
    elif power == 1.0:
        delay_per_unit = scale
    else:
        delay_per_unit = scale * x ** (power - 1.0)

    mean_delay = delay_per_unit * u
    slope = delay_per_unit * ((power + 1.0) * x - power * a)
    curvature = 0.0
    if x <= max(u, TINY):
        curvature = delay_per_unit * power * (power + 1.0 - (power - 1.0) * a / x)
    return Envelope(mean_delay * (x - a), slope, curvature, mean_delay)


@kernel
def _other_envelope(table: Floats, link: int, u: float, a: float, is_smoothed: bool) -> Envelope:
    """A sum of terms lies above the sum of their convex envelopes."""
    kind = table[link, KIND]
    term_count = int(table[link, TERM_COUNT])
    total = Envelope(0.0, 0.0, 0.0, 0.0)
    if kind == CONSTANT:
        pass
    elif kind == QUEUE:
        linear_from = table[link, LINEAR_FROM] if is_smoothed else math.inf
        total = _queue_envelope(table[link, SCALE], linear_from, u, a)
    elif kind == POLYNOMIAL:
        for power in range(1, term_count + 1):
            total = _sum(total, _power_envelope(table[link, TERMS + power - 1], float(power), u, a))
    else:
        for kink in range(TERMS, TERMS + KINK_SIZE * term_count, KINK_SIZE):
            total = _sum(total, _kink_envelope(table[link, kink + RISE], table[link, kink + START], u, a, is_smoothed))
    return total


@inlined
def _sum(first: Envelope, second: Envelope) -> Envelope:
    return Envelope(
        first.value + second.value,
        first.slope + second.slope,
        first.curvature + second.curvature,
        first.mean_delay + second.mean_delay,
    )


@inlined
def _queue_envelope(scale: float, linear_from: float, u: float, a: float) -> Envelope:
    """Of scale · (u − a) · u / (1 − u), which is convex as it is. Beyond `linear_from`, its slope is a line."""
    x = min(u, linear_from)
    delay = scale * x / (1.0 - x)
    curvature = 2.0 * scale * (1.0 - a) / (1.0 - x) ** 3
    slope = delay + scale * (x - a) / (1.0 - x) ** 2 + curvature * (u - x)
    return Envelope((x - a) * delay, slope, curvature, delay)


@inlined
def _kink_envelope(rise: float, start: float, u: float, a: float, is_smoothed: bool) -> Envelope:
    """Of rise · (u − a) · max(0, u − start).

    A linear piece may be very steep, and `rise` then magnifies any rounding. So every difference is taken between
    the given numbers, where it is exact if they are close. A slope of 2u − a − start could have the wrong sign.
    """
    if start <= a:
        touch = math.sqrt(a * start) * _ROUNDED_UP
        if u < touch:
            # The function dips between start and a. This is its tangent through the origin, of slope −(√a − √start)².
            root_difference = (a - start) / (math.sqrt(a) + math.sqrt(start))
            slope = -rise * root_difference * root_difference
            delay_per_unit = rise * root_difference / math.sqrt(a)
            return Envelope(slope * u, slope, 0.0, delay_per_unit * u)
    elif u < start:
        return Envelope(0.0, 0.0, 0.0, 0.0)

    delay = rise * (u - start)
    slope = rise * ((u - a) + (u - start))
    if is_smoothed and a < start and u < start * (1.0 + _RAMP):
        ramp_slope = slope / (start * _RAMP)
        return Envelope((u - a) * delay, ramp_slope * (u - start), ramp_slope, delay)
    return Envelope((u - a) * delay, slope, 2.0 * rise, delay)
