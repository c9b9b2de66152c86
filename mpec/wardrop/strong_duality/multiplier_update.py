"""The link costs of the assignment that finds the prices, and what its flow says about the next multipliers.

At a low price, a link's term is least at the *first* end of its range: the low capacity, or the high toll. At a high
price it is least at the *second*. At the price where the two tie, the link can carry any flow between those of the two
ends, as a convex combination of them. So its cost follows the first end, is then flat, and then follows the second.

Nothing here can make a bound false. It only decides how good the bound is.
"""

from typing import NamedTuple

import numpy as np

from mpec.core.compiled import inlined, kernel
from mpec.core.types import Floats
from mpec.equilibrium.convex_combinations import envelope
from mpec.equilibrium.cost_table import (
    CAPACITY,
    COST_FROM,
    COST_TO,
    FREE,
    MIXED_FROM,
    MIXED_TO,
    SECOND_CAPACITY,
    SECOND_TOLL,
    TEST_FLOW,
    TOLL,
)
from mpec.wardrop.strong_duality.controls import HIGH, LOW, Controls, Setting, raised
from mpec.wardrop.strong_duality.link_terms import least_term, sag

_MOST_NEWTON_STEPS = 60
_PRICE_TOLERANCE = 1e-10


class Ends(NamedTuple):
    """The ends of a link's range."""

    first: Setting
    second: Setting


class Tie(NamedTuple):
    """The price at which a link's two ends are equally good, and the best flow of each at that price."""

    price: float
    first_flow: float
    second_flow: float


class Combinations(NamedTuple):
    """What the links do at the flow v of the price assignment. The test flow is w, and t̄ and τ̄ are means over ends."""

    shares: Floats
    """For each control, the share of its second end."""
    times: Floats
    """For each link, t̄."""
    test_flow_lead: float
    """(t̄ + τ̄) · (v − w): how much cheaper the test flow is than the flow. A larger λ gains by it."""
    error: float
    """(t̄ + τ̄) · v less the mean of (t + τ) · v: the error of the convex combinations. A larger λ loses by it."""


@kernel
def place_combinations(
    table: Floats,
    controls: Controls,
    box: Floats,
    theta: float,
    investment_weight: float,
    test_flow: Floats,
    price_guesses: Floats,
) -> None:
    """Write the box's link costs into the table, where `combination_cost` reads them for the assignment."""
    for link in range(len(test_flow)):
        table[link, TEST_FLOW] = theta * test_flow[link]

    for control, link in enumerate(controls.links):
        low = box[LOW, control]
        high = box[HIGH, control]
        ends = _ends(controls.is_toll, controls.capacities[link], low, high)
        _write_ends(table, link, ends, theta)
        if low == high:
            continue

        most = controls.most_utilised[link]
        unit_price = investment_weight * controls.prices[control]
        investment = unit_price * (raised(high, controls.power) - raised(low, controls.power))
        start = stop = _find_tie(table, link, ends, theta, investment, price_guesses[link], most)
        if controls.power > 1.0 and not controls.is_toll:
            # Where the price is more convex than the term is concave, the capacity grows bit by bit. The sum is then
            # about a parabola, whose slopes at its ends differ from its chord's by four times its dip.
            dip = unit_price * sag(low, high, controls.power) - _chord_error(table, link, ends, theta, start, most)
            if dip > 0.0:
                start = _find_tie(table, link, ends, theta, max(investment - 4 * dip, 0.0), start.price, most)
                stop = _find_tie(table, link, ends, theta, investment + 4 * dip, stop.price, most)
        if stop.price > 0.0:
            _write_mixed_stretch(table, link, start, stop)


@inlined
def _ends(is_toll: bool, capacity: float, low: float, high: float) -> Ends:
    if is_toll:
        return Ends(Setting(capacity, high), Setting(capacity, low))
    return Ends(Setting(capacity + low, 0.0), Setting(capacity + high, 0.0))


@inlined
def _write_ends(table: Floats, link: int, ends: Ends, theta: float) -> None:
    """Until a mixed stretch is written, the link is at its second end for every flow."""
    table[link, CAPACITY] = ends.first.capacity
    table[link, TOLL] = theta * ends.first.toll
    table[link, SECOND_CAPACITY] = ends.second.capacity
    table[link, SECOND_TOLL] = theta * ends.second.toll
    table[link, MIXED_FROM] = 0.0
    table[link, MIXED_TO] = 0.0


@inlined
def _write_mixed_stretch(table: Floats, link: int, start: Tie, stop: Tie) -> None:
    table[link, MIXED_FROM] = start.first_flow
    table[link, COST_FROM] = start.price
    table[link, MIXED_TO] = max(start.first_flow, stop.second_flow)
    table[link, COST_TO] = max(start.price, stop.price)


@inlined
def _chord_error(table: Floats, link: int, ends: Ends, theta: float, tie: Tie, most: float) -> float:
    """How far the least term at the middle capacity lies above the mean of those at the ends."""
    middle = Setting((ends.first.capacity + ends.second.capacity) / 2, 0.0)
    at_first = least_term(table, link, ends.first, theta, tie.price, tie.first_flow, most).value
    at_second = least_term(table, link, ends.second, theta, tie.price, tie.first_flow, most).value
    at_middle = least_term(table, link, middle, theta, tie.price, tie.first_flow, most).value
    return at_middle - (at_first + at_second) / 2


@kernel
def _find_tie(table: Floats, link: int, ends: Ends, theta: float, investment: float, guess: float, most: float) -> Tie:
    """The price from which the second end is worth its further investment, by Newton's method within an interval.

    A term falls with the price at the rate of its flow, and the second end has the larger flow.
    """
    low = -1.0  # Below 0 until a price is known to be too low.
    high = np.inf
    price = guess
    first_flow = second_flow = table[link, TEST_FLOW]
    for _ in range(_MOST_NEWTON_STEPS):
        first_term, first_flow = least_term(table, link, ends.first, theta, price, first_flow, most)
        second_term, second_flow = least_term(table, link, ends.second, theta, price, second_flow, most)
        lead_of_first = second_term + investment - first_term
        if lead_of_first > 0.0:
            low = price
        else:
            high = price

        following = price + lead_of_first / (second_flow - first_flow)
        tolerance = _PRICE_TOLERANCE * price
        if high == 0.0 or abs(following - price) < tolerance or high - low < tolerance:
            break
        furthest = 10.0 * price + 1.0
        if max(low, 0.0) < following < min(high, furthest):
            price = following
        elif low < 0.0:
            price = 0.0
        else:
            price = min((low + high) / 2, furthest)
    return Tie(price, first_flow, second_flow)


@kernel
def read_combinations(table: Floats, controls: Controls, box: Floats, test_flow: Floats, flow: Floats) -> Combinations:
    """Split each link's flow between the ends of its range."""
    first_tolls = np.zeros(len(flow))
    second_tolls = np.zeros(len(flow))
    if controls.is_toll:
        for control, link in enumerate(controls.links):
            first_tolls[link] = box[HIGH, control]
            second_tolls[link] = box[LOW, control]

    shares = np.zeros(len(flow))
    times = np.zeros(len(flow))
    test_flow_lead = error = 0.0
    for link, v in enumerate(flow):
        if table[link, CAPACITY] == 0.0:
            continue
        shares[link] = share = _share_of_second_end(table, link, v)
        first = Setting(table[link, CAPACITY], first_tolls[link])
        second = Setting(table[link, SECOND_CAPACITY], second_tolls[link])
        first_delay, first_paid = _part_of_end(table, link, first, 1.0 - share, min(v, table[link, MIXED_FROM]))
        second_delay, second_paid = _part_of_end(table, link, second, share, max(v, table[link, MIXED_TO]))

        delay = first_delay + second_delay
        toll = (1.0 - share) * first.toll + share * second.toll
        times[link] = table[link, FREE] + delay
        test_flow_lead += (times[link] + toll) * (v - test_flow[link])
        error += (delay + toll) * v - (first_paid + second_paid)
    return Combinations(shares[controls.links], times, test_flow_lead, error)


@inlined
def _share_of_second_end(table: Floats, link: int, flow: float) -> float:
    if flow < table[link, MIXED_FROM]:
        return 0.0
    if flow >= table[link, MIXED_TO]:
        return 1.0
    return (flow - table[link, MIXED_FROM]) / (table[link, MIXED_TO] - table[link, MIXED_FROM])


@inlined
def _part_of_end(table: Floats, link: int, end: Setting, share: float, flow: float) -> tuple[float, float]:
    """An end's share times its delay S − S(0), and times what its flow pays in delay and tolls."""
    if not share > 0.0:
        return 0.0, 0.0
    omega = table[link, TEST_FLOW]
    below = envelope(table, link, flow / end.capacity, omega / end.capacity, True)
    paid = end.capacity * below.value + omega * below.mean_delay + flow * end.toll
    return share * below.mean_delay, share * paid
