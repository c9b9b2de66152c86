"""Each link's term of the bound, minimised over its flow and bounded along its range. The proof rests on this file.

With the flow v, the capacity z, the toll τ, the price p and ω = θ · the test flow's flow, a link's term is

    (v − ω) · S(v / z)  +  τ · (θv − ω)  −  p · v  +  investment_weight · its investment.
"""

from typing import NamedTuple

import numpy as np

from mpec.core.compiled import inlined, kernel
from mpec.core.types import Floats
from mpec.equilibrium.convex_combinations import TINY, envelope
from mpec.equilibrium.cost_table import FREE, KIND, QUEUE, TEST_FLOW
from mpec.wardrop.strong_duality.controls import HIGH, LOW, Controls, Setting, raised, setting_at

# Each range is cut into this many pieces, at whose ends the term is worked out.
PIECES = 8
# This share of the sizes of the terms is taken off their sum.
ROUNDING = 1e-13

_MOST_NEWTON_STEPS = 200
# A Newton step below this share of u has as good as reached the minimum.
_SHORT_STEP = 1e-7
# Keeps a point just inside an interval.
_INSIDE = 1.0 - 1e-9


class Minimum(NamedTuple):
    value: float
    """A lower bound on the least value."""
    flow: float
    """About where it is reached."""


class Terms(NamedTuple):
    """The links' terms over a box."""

    total: float
    """A lower bound on their sum, for every design in the box and every flow."""
    heights: Floats
    """By control, piece and end of the piece. On each piece, the term exceeds its least value by at least the line
    between these two heights."""
    chord_errors: Floats
    """By control: how far the middle of the term's concave part lies above its chord."""
    of_controls: float
    """The controls' part of `total`."""


@kernel
def least_term(
    table: Floats, link: int, setting: Setting, theta: float, price: float, flow_guess: float, most_utilised: float
) -> Minimum:
    """Minimise a link's term, without the investment, over its flow.

    In the utilisation u = v / z, and with a = ω / z, the term is

        z · [ (u − a) · (S(u) − S(0)) − net_price · u ]  −  ω · (S(0) + τ),    net_price = p − S(0) − θτ.

    The bracket lies above a convex function. Newton's method narrows an interval that holds the minimum of that.
    The tangent at the last point bounds it on the interval, so the result is valid however few steps ran.
    """
    omega = table[link, TEST_FLOW]
    free_time = table[link, FREE]
    a = omega / setting.capacity
    if table[link, KIND] == QUEUE and a >= 1.0:
        return Minimum(-np.inf, 0.0)
    net_price = price - free_time - theta * setting.toll

    low = 0.0
    high = most_utilised
    u = min(max(flow_guess / setting.capacity, TINY), most_utilised * _INSIDE)
    value = fall_along_tangent = 0.0
    for step in range(1, _MOST_NEWTON_STEPS + 1):
        below = envelope(table, link, u, a, False)
        value = below.value - net_price * u
        slope = below.slope - net_price
        if slope >= 0.0:
            high = u
            fall_along_tangent = slope * (u - low)
        else:
            low = u
            fall_along_tangent = slope * (u - high)
        size = abs(value) + (u + a + 1e-3 * most_utilised) * (price + free_time)
        if not fall_along_tangent > ROUNDING * size or high <= TINY or step == _MOST_NEWTON_STEPS:
            break
        u = _next_utilisation(u, slope, below.curvature, low, high, a)

    least = setting.capacity * (value - fall_along_tangent) - omega * (free_time + setting.toll)
    if not least < np.inf:  # An overflow proves nothing.
        return Minimum(-np.inf, 0.0)
    return Minimum(least, setting.capacity * u if u > TINY else 0.0)


@inlined
def _next_utilisation(u: float, slope: float, curvature: float, low: float, high: float, a: float) -> float:
    """Newton's step if it stays between low and high. Otherwise 0 if that is untried, or else a cautious bisection."""
    following = u - slope / curvature
    if abs(following - u) < _SHORT_STEP * u:  # Step past the minimum, to close the interval from the other side.
        following += (following - u) - np.sign(slope) * 1e-14 * u
    if u != TINY and low < following < high:
        return following
    if low > 0.0:
        return min((low + high) / 2, 4.0 * low + a + 1e-3)
    return TINY


@kernel
def sum_terms(
    table: Floats, controls: Controls, box: Floats, theta: float, investment_weight: float, prices: Floats, flow: Floats
) -> Terms:
    """Bound every link's term over the box. `flow` is a guess at where each is least."""
    terms = np.zeros(len(flow))
    for link, capacity in enumerate(controls.capacities):
        if capacity > 0.0:
            as_it_is = Setting(capacity, 0.0)
            most = controls.most_utilised[link]
            terms[link] = least_term(table, link, as_it_is, theta, prices[link], flow[link], most).value

    heights = np.empty((len(controls.links), PIECES, 2))
    chord_errors = np.zeros(len(controls.links))
    of_controls = 0.0
    for control, link in enumerate(controls.links):
        low = box[LOW, control]
        high = box[HIGH, control]
        unit_price = investment_weight * controls.prices[control]
        minima = _minima_along_range(table, controls, link, low, high, theta, prices[link], flow[link])
        terms[link] = _bound_on_pieces(minima, low, high, unit_price, controls.power, heights[control])
        of_controls += terms[link]

        of_term = minima[PIECES // 2] - (minima[0] + minima[PIECES]) / 2
        of_concave_price = max(0.0, -sag(low, high, controls.power))
        chord_errors[control] = of_term + unit_price * of_concave_price

    total = size = 0.0
    for link, term in enumerate(terms):
        if term:  # A closed link has no term, and an infinite price.
            total += term
            size += abs(term) + prices[link] * flow[link]
    return Terms(total - ROUNDING * size, heights, chord_errors, of_controls)


@inlined
def _minima_along_range(
    table: Floats, controls: Controls, link: int, low: float, high: float, theta: float, price: float, flow: float
) -> Floats:
    """The least term, without the investment, at the ends of the range's pieces."""
    minima = np.empty(PIECES + 1)
    width = (high - low) / PIECES
    minimum = Minimum(0.0, flow)
    for point in range(PIECES + 1):
        if point == 0 or width > 0.0:
            setting = setting_at(controls.is_toll, controls.capacities[link], low + point * width)
            minimum = least_term(table, link, setting, theta, price, minimum.flow, controls.most_utilised[link])
        minima[point] = minimum.value
    return minima


@inlined
def _bound_on_pieces(
    minima: Floats, low: float, high: float, unit_price: float, power: float, heights: Floats
) -> float:
    """A lower bound on the term with its investment, over the whole range. Fills in the `heights` above that.

    At a fixed utilisation the term is linear in z and in τ. So its minimum is concave, and lies above its chords.
    A chord plus a line below the investment is least at an end of its piece.
    """
    width = (high - low) / PIECES
    least = np.inf
    for piece in range(PIECES):
        line = _line_below(low + piece * width, width, power)
        for end in range(2):
            heights[piece, end] = minima[piece + end] + unit_price * line[end]
            least = np.minimum(least, heights[piece, end])  # Unlike min, this passes a NaN on.
    for piece in range(PIECES):
        for end in range(2):
            heights[piece, end] -= least
    return least


@inlined
def _line_below(start: float, width: float, power: float) -> tuple[float, float]:
    """The two ends of a line below y^power: the chord if that is concave, and otherwise the tangent at the middle."""
    if power <= 1.0 or width == 0.0:
        return raised(start, power), raised(start + width, power)
    middle = raised(start + width / 2, power)
    rise = power * middle * width / (2 * start + width)
    return middle - rise, middle + rise


@inlined
def sag(low: float, high: float, power: float) -> float:
    """How far the middle of y^power lies below its chord."""
    return (raised(low, power) + raised(high, power)) / 2 - raised((low + high) / 2, power)


@kernel
def cut_ranges(box: Floats, heights: Floats, slack: float) -> Floats:
    """Reduced-cost fixing: cut off each end of a range on which the term exceeds its least value by over `slack`."""
    kept = box.copy()
    for control in range(box.shape[1]):
        for side in (LOW, HIGH):
            pieces = _pieces_above(heights[control], side, slack)
            if pieces > 0.0:
                to_other_end = box[1 - side, control] - box[side, control]
                kept[side, control] += to_other_end * pieces / PIECES * _INSIDE
    return kept


@inlined
def _pieces_above(heights: Floats, side: int, slack: float) -> float:
    """How many pieces, counted from one side and in fractions too, lie higher than the slack."""
    for count in range(PIECES):
        piece = count if side == LOW else PIECES - 1 - count
        near = heights[piece, side]
        far = heights[piece, 1 - side]
        if near > slack >= far:
            return count + (near - slack) / (near - far)
        if not (near > slack and far > slack):
            return float(count)
    return float(PIECES)
