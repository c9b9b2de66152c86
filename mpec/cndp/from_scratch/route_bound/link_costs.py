"""The latency that a link takes when its time has another weight than its flow.

A link with the forced flow V and the weight a minimises  a · S(u) + V · price / u.  That is where
u² · S′(u) = price · ρ, with the ratio ρ = V / a. At ρ = 1 it is the relaxation's choice.
"""

import math
from typing import NamedTuple

import numpy as np

from mpec.cndp.instance import Cndp
from mpec.core.compiled import inlined, kernel
from mpec.core.types import Floats, Indices
from mpec.network.latency import Latency, Piecewise, Polynomial, Power, Queue

CONSTANT, POWER, QUEUE, POLYNOMIAL, PIECEWISE = range(5)

# At a breakpoint of a piecewise linear latency, the time does not respond to the ratio.
# Newton's method is told that it does, by this share.
_SENSITIVITY_AT_A_KINK = 1e-3
_MOST_NEWTON_STEPS = 100


class LinkCosts(NamedTuple):
    """The latencies and prices of all links, as the kernels take them."""

    kind: Indices
    free: Floats
    price: Floats
    summands: Floats
    """By link, its pairs (scale, power) or (rise in slope, breakpoint), and then zeros. M/M/1 has (scale, 1)."""

    @classmethod
    def of(cls, instance: Cndp) -> "LinkCosts":
        kinds, summands = zip(*map(_kind_and_summands, instance.latencies), strict=True)
        padded = np.zeros((len(kinds), max(map(len, summands)), 2))
        for link, own in enumerate(summands):
            padded[link, : len(own)] = own
        return cls(np.array(kinds), instance.free_times.astype(float), instance.prices.astype(float), padded)


def _kind_and_summands(latency: Latency) -> tuple[int, list[tuple[float, float]]]:
    match latency:
        case _ if latency.is_constant:
            return CONSTANT, [(0.0, 0.0)]
        case Power():
            return POWER, [(latency.scale, latency.power)]
        case Queue():
            return QUEUE, [(latency.scale, 1.0)]
        case Polynomial():
            return POLYNOMIAL, [(scale, power) for power, scale in enumerate(latency.coefficients) if power and scale]
        case Piecewise():
            return PIECEWISE, [(rise, kink) for kink, rise in latency.kinks]


@kernel
def best_response(costs: LinkCosts, link: int, ratio: float) -> tuple[float, float, float]:
    """At this ρ: the latency less its free time, the investment for a unit of flow, and the slope of S in log ρ."""
    kind = costs.kind[link]
    price = costs.price[link]
    if kind == CONSTANT or price == 0.0:
        return 0.0, 0.0, 0.0
    if kind == POLYNOMIAL:
        return _of_polynomial(costs.summands, link, price, ratio)
    if kind == PIECEWISE:
        return _of_piecewise(costs.summands, link, price, ratio)

    scale = costs.summands[link, 0, 0]
    power = costs.summands[link, 0, 1]
    exponent = power / (power + 1.0)
    base = price * ratio / (scale * power)
    delay = scale * (math.sqrt(base) if power == 1.0 else base**exponent)
    investment = power * delay / ratio
    if kind == QUEUE:  # It is affine in u / (1 − u), and needs a unit of capacity more for each unit of flow.
        investment += price
    return delay, investment, exponent * delay


@inlined
def _of_polynomial(summands: Floats, link: int, price: float, ratio: float) -> tuple[float, float, float]:
    """u² · S′(u) is convex, so Newton's steps from above never overshoot."""
    goal = price * ratio
    u = math.inf
    for place in range(summands.shape[1]):
        scale = summands[link, place, 0]
        power = summands[link, place, 1]
        if scale > 0.0:
            u = min(u, (goal / (scale * power)) ** (1.0 / (power + 1.0)))

    delay = slope = growth = 0.0
    for _ in range(_MOST_NEWTON_STEPS):
        delay = slope = growth = 0.0  # S − free, u · S′, and the derivative of u² · S′.
        for place in range(summands.shape[1]):
            power = summands[link, place, 1]
            summand = summands[link, place, 0] * u ** int(power)
            delay += summand
            slope += power * summand
            growth += power * (power + 1.0) * summand
        step = (u * slope - goal) / growth
        if not step > 1e-10 * u:
            break
        u -= step
    return delay, price / u, slope * slope / growth


@inlined
def _of_piecewise(summands: Floats, link: int, price: float, ratio: float) -> tuple[float, float, float]:
    """Go through the pieces until the best u is in one, or at its start."""
    delay = slope = start = 0.0
    for place in range(summands.shape[1]):
        rise = summands[link, place, 0]
        kink = summands[link, place, 1]
        if rise == 0.0 or slope * kink * kink >= price * ratio:
            break
        delay += slope * (kink - start)
        slope += rise
        start = kink
    u = math.sqrt(price * ratio / slope)
    if u <= start:
        return delay, price / start, _SENSITIVITY_AT_A_KINK * slope * start / 2.0
    return delay + slope * (u - start), price / u, slope * u / 2.0
