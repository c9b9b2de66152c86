"""The cost of a link at a flow. With the latency S, it is  toll + S(u) + social weight · u · S′(u)."""

import math

import numpy as np

from mpec.core.compiled import inlined, kernel
from mpec.core.types import Floats
from mpec.equilibrium.convex_combinations import combination_cost
from mpec.equilibrium.cost_table import (
    CAPACITY,
    CAPACITY_PRICE,
    CONSTANT,
    ENVELOPE,
    EXPONENT,
    FREE,
    KIND,
    KINK_SIZE,
    LINEAR_FROM,
    MAX_ADDED,
    MULTIPLIER,
    PIECEWISE,
    POLYNOMIAL,
    POWER,
    PRICE_POWER,
    QUEUE,
    RAMP,
    RISE,
    SCALE,
    SECOND_CAPACITY,
    SOCIAL_WEIGHT,
    START,
    TERM_COUNT,
    TERMS,
    TOLL,
    UNIT_COST,
)

# A root's slope is infinite at 0, so no utilisation is taken to be below this.
_TINY = 1e-100
_TINY_FLOW = 1e-60
_HUGE = 1e100
_BISECTIONS = 64


@inlined
def link_cost(table: Floats, link: int, flow: float) -> tuple[float, float]:
    """The cost of an open link, and its slope in the flow."""
    social_weight = table[link, SOCIAL_WEIGHT]
    kind = table[link, KIND]
    empty_cost = table[link, TOLL] + table[link, FREE]
    if table[link, SECOND_CAPACITY] > 0.0:
        return combination_cost(table, link, flow)
    if kind == CONSTANT:
        return empty_cost, 0.0
    if kind >= ENVELOPE:
        return _level_cost(table, link, flow)
    if table[link, MAX_ADDED] > 0.0:
        rise, slope = _rise_while_buying(table, link, flow)
        return empty_cost + rise, slope
    per_flow = 1.0 / table[link, CAPACITY]
    utilisation = max(flow * per_flow, _TINY)
    if kind != POWER:
        rise, slope = _rise(table, link, utilisation, 1.0, social_weight)
        return empty_cost + rise, slope * per_flow

    # Nearly all time goes here, so the usual powers avoid `**`.
    power = table[link, EXPONENT]
    if power == 4.0:
        rise_per_utilisation = utilisation * utilisation * utilisation
    elif power == 1.0:
        rise_per_utilisation = 1.0
    else:
        rise_per_utilisation = utilisation ** (power - 1.0)
    rise_per_utilisation *= table[link, SCALE] * (1.0 + social_weight * power)
    return empty_cost + rise_per_utilisation * utilisation, rise_per_utilisation * power * per_flow


@kernel
def _rise(table: Floats, link: int, utilisation: float, own: float, external: float) -> tuple[float, float]:
    """own · (S(u) − S(0)) + external · u · S′(u), and its slope in u."""
    kind = table[link, KIND]
    exponent = table[link, EXPONENT]
    terms = int(table[link, TERM_COUNT])
    rise = slope = 0.0
    if kind == POWER:
        rise = table[link, SCALE] * (own + external * exponent) * utilisation**exponent
        slope = rise * exponent / utilisation
    elif kind == POLYNOMIAL:
        lower_power = 1.0
        for power in range(1, terms + 1):
            term = table[link, TERMS + power - 1] * (own + external * power) * lower_power
            rise += term * utilisation
            slope += term * power
            lower_power *= utilisation
    elif kind == QUEUE:
        inside = min(utilisation, table[link, LINEAR_FROM])
        per_spare = 1.0 / (1.0 - inside)  # 1 / (1 − u)
        slope = table[link, SCALE] * per_spare * per_spare * (own + external * (1.0 + inside) * per_spare)
        rise = table[link, SCALE] * inside * per_spare * (own + external * per_spare)
        rise += slope * (utilisation - inside)
    else:
        for kink in range(TERMS, TERMS + KINK_SIZE * terms, KINK_SIZE):
            start = table[link, kink + START]
            steepening = table[link, kink + RISE]
            if utilisation >= start:
                rise += (own + external) * steepening * (utilisation - start)
                slope += (own + external) * steepening
            if start > 0.0:
                climbed = _climbed(table, link, kink, utilisation)
                rise += external * steepening * start * climbed
                if 0.0 < climbed < 1.0:
                    slope += external * steepening / RAMP
    return rise, slope


@kernel
def _rise_while_buying(table: Floats, link: int, flow: float) -> tuple[float, float]:
    """The marginal cost of a link that buys capacity, above that of the empty link, and its slope in the flow."""
    flow = max(flow, _TINY_FLOW)
    if table[link, PRICE_POWER] == 1.0:
        return _rise_at_linear_price(table, link, flow)
    return _rise_at_convex_price(table, link, flow)


@kernel
def _rise_at_linear_price(table: Floats, link: int, flow: float) -> tuple[float, float]:
    """The cost rises to g*, stays there while capacity is bought, and rises again once the link is at its widest."""
    capacity = table[link, CAPACITY]
    widest = capacity + table[link, MAX_ADDED]
    plateau = table[link, UNIT_COST] - table[link, FREE]
    rise, slope = _rise(table, link, max(flow / widest, _TINY), 1.0, 1.0)
    if rise >= plateau:
        return rise, slope / widest
    if capacity > 0.0:
        rise, slope = _rise(table, link, flow / capacity, 1.0, 1.0)
        if rise <= plateau:
            return rise, slope / capacity
    return plateau, 0.0


@kernel
def _rise_at_convex_price(table: Floats, link: int, flow: float) -> tuple[float, float]:
    """Bisect, on a log scale, for the capacity at which one more unit saves u² · S′(u), just what it costs."""
    capacity = table[link, CAPACITY]
    most_added = table[link, MAX_ADDED]
    price = table[link, CAPACITY_PRICE]
    power = table[link, PRICE_POWER]
    too_little = _TINY
    added = min(most_added, _HUGE)
    for _ in range(_BISECTIONS):
        middle = math.sqrt(too_little * added)
        utilisation = flow / (capacity + middle)
        external_cost, _slope = _rise(table, link, utilisation, 0.0, 1.0)
        if utilisation * external_cost > price * power * middle ** (power - 1.0):
            too_little = middle
        else:
            added = middle
    utilisation = flow / (capacity + added)
    rise, slope = _rise(table, link, utilisation, 1.0, 1.0)
    slope /= capacity + added
    if added < most_added and slope > 0.0:  # More flow buys more capacity, which flattens the cost.
        price_curvature = price * power * (power - 1.0) * added ** (power - 2.0)
        slope /= 1.0 + utilisation * utilisation * slope / price_curvature
    return rise, slope


@kernel
def _level_cost(table: Floats, link: int, flow: float) -> tuple[float, float]:
    """A cost made of the marginal delays c / (c − v)² of several capacities c, each cut off at a limit, and its slope.

    An ENVELOPE follows the first that is below its limit, and a MAJORANT adds them all up.
    """
    last_limit = 0.0
    total = table[link, TOLL]
    total_slope = 0.0
    for term in range(TERMS, TERMS + 2 * int(table[link, TERM_COUNT]), 2):
        capacity = table[link, term]
        limit = table[link, term + 1]
        most_utilisation = table[link, LINEAR_FROM] if limit == np.inf else 1.0
        inside = min(flow, capacity * most_utilisation)
        cost = limit
        slope = 0.0
        if capacity < limit * (capacity - inside) ** 2:
            slope = 2.0 * capacity / (capacity - inside) ** 3
            cost = capacity / (capacity - inside) ** 2 + slope * (flow - inside)
            if table[link, KIND] == ENVELOPE:
                return (cost, slope) if cost > last_limit else (last_limit, 0.0)
        last_limit = limit
        total += cost
        total_slope += slope
    if total > 0.0:
        return total, total_slope
    return 0.0, 0.0


@inlined
def _climbed(table: Floats, link: int, kink: int, utilisation: float) -> float:
    """The share of a breakpoint's jump that the ramp has reached."""
    beyond = utilisation / table[link, kink + START] - 1.0
    return min(1.0, max(0.0, table[link, kink + MULTIPLIER] + beyond / RAMP))


@kernel
def price_links(table: Floats, flow: Floats, cost: Floats, slope: Floats) -> None:
    """Fill `cost` and `slope` for all links. A closed one costs infinitely much."""
    for link in range(len(flow)):
        if table[link, CAPACITY] + table[link, MAX_ADDED] > 0.0:
            cost[link], slope[link] = link_cost(table, link, flow[link])
        else:
            cost[link] = np.inf
            slope[link] = 0.0


@kernel
def slide_ramps(table: Floats, flow: Floats, slide: bool) -> float:
    """What the ramps hide from the duality gap at this flow. If `slide`, also move them towards it."""
    hidden = 0.0
    for link in range(len(flow)):
        if table[link, KIND] != PIECEWISE or table[link, CAPACITY] <= 0.0 or table[link, MAX_ADDED] > 0.0:
            continue
        utilisation = flow[link] / table[link, CAPACITY]
        for kink in range(TERMS, TERMS + KINK_SIZE * int(table[link, TERM_COUNT]), KINK_SIZE):
            start = table[link, kink + START]
            if start > 0.0:
                climbed = _climbed(table, link, kink, utilisation)
                jump = table[link, SOCIAL_WEIGHT] * table[link, kink + RISE] * start
                beyond = (utilisation - start) * table[link, CAPACITY]
                hidden += jump * (max(beyond, 0.0) - climbed * beyond)
                if slide:
                    table[link, kink + MULTIPLIER] = climbed
    return hidden
