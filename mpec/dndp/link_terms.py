"""Each link's part in the bound: the cost with which it is routed, and its term (docs/dndp.md)."""

import math
from typing import NamedTuple

import numpy as np

from mpec.core.compiled import kernel
from mpec.core.types import Floats, Indices, Mask
from mpec.dndp.instance import EXISTS, Dndp
from mpec.equilibrium.convex_combinations import envelope
from mpec.equilibrium.cost_table import CAPACITY, COST_FROM, COST_TO, FREE, MIXED_TO, SECOND_CAPACITY, TEST_FLOW
from mpec.wardrop.strong_duality.controls import Setting
from mpec.wardrop.strong_duality.link_terms import ROUNDING, least_term

# The break-even utilisation is looked for between this share of the highest one, and that.
_LEAST_SHARE = 1e-12
_BISECTIONS = 36
_BELOW_THE_POLE = 1 - 1e-9


class Links(NamedTuple):
    """An instance's links, as the kernels take them."""

    capacities: Floats
    costs: Floats
    project: Indices
    most_utilised: Floats
    """No route takes a link twice, so none carries more than all the demand."""

    @classmethod
    def of(cls, instance: Dndp) -> "Links":
        capacities = instance.built_capacities
        demand = instance.graph.demand.sum() * (1 + ROUNDING)
        ceilings = [latency.ceiling for latency in instance.latencies]
        most_utilised = np.minimum(demand / np.where(capacities > 0, capacities, np.inf), ceilings)
        return cls(capacities, instance.costs, instance.projects.of_link, most_utilised)


class Terms(NamedTuple):
    """What the links add to (1 − θ) times the bound, and what their flows say of the next step."""

    of_sure_links: float
    """A lower bound on the sum of the terms of the links that every design has."""
    gains: Floats
    """By project, if it is undecided: building it lowers the sum by at most this."""
    spent: float
    """On the undecided links, each of which is built only as far as its flow needs."""
    times: Floats
    """By link: the travel time at its flow.  times · (v − w)  is the bound's slope in λ."""


@kernel
def set_costs(
    table: Floats, links: Links, built: Mask, undecided: Mask, investment_weight: float, theta: float, test_flow: Floats
) -> None:
    """Make each link's cost the slope of a convex function below its term.

    An undecided link is built in proportion to its flow until it is whole. So far, it runs at the break-even
    utilisation, and each unit of flow pays for its time and for its share of the link.
    """
    for link in range(len(table)):
        project = links.project[link]
        is_sure = project == EXISTS or built[project]
        capacity = links.capacities[link] if is_sure or undecided[project] else 0.0
        table[link, CAPACITY] = capacity
        table[link, SECOND_CAPACITY] = capacity
        table[link, TEST_FLOW] = theta * test_flow[link] if is_sure else 0.0
        table[link, MIXED_TO] = 0.0
        price = investment_weight * links.costs[link]
        if is_sure or capacity == 0.0 or price == 0.0:
            continue
        highest = links.most_utilised[link] * _BELOW_THE_POLE
        utilisation = _break_even_utilisation(table, link, price / capacity, highest)
        delay = envelope(table, link, utilisation, 0.0, False).mean_delay
        table[link, COST_FROM] = table[link, FREE] + delay + price / (capacity * utilisation)
        table[link, COST_TO] = table[link, COST_FROM]
        # Where even all the demand does not break even, rounding must not take the flow past the flat part.
        table[link, MIXED_TO] = capacity * utilisation / (_BELOW_THE_POLE**2 if utilisation == highest else 1.0)


@kernel
def _break_even_utilisation(table: Floats, link: int, unit_price: float, highest: float) -> float:
    """The u at which a unit of capacity saves u² · S′(u), just its price. By bisection, on a log scale."""
    low = _LEAST_SHARE * highest
    high = highest
    for _ in range(_BISECTIONS):
        middle = math.sqrt(low * high)
        total_delay = envelope(table, link, middle, 0.0, False)
        if middle * total_delay.slope - total_delay.value < unit_price:
            low = middle
        else:
            high = middle
    return high


@kernel
def sum_terms(table: Floats, links: Links, undecided: Mask, theta: float, prices: Floats, flow: Floats) -> Terms:
    """Minimise (v − ω) · S(v / z) − p · v on each open link. The proof rests on this, and not on `set_costs`."""
    gains = np.zeros(len(undecided))
    of_sure_links = 0.0
    spent = 0.0
    times = np.zeros(len(table))
    for link in range(len(table)):
        capacity = table[link, CAPACITY]
        if capacity == 0.0:
            continue
        whole_at = table[link, MIXED_TO]
        flow_if_whole = max(flow[link], whole_at)
        most = links.most_utilised[link]
        term = least_term(table, link, Setting(capacity, 0.0), theta, prices[link], flow_if_whole, most).value
        term -= ROUNDING * (abs(term) + prices[link] * flow_if_whole)

        project = links.project[link]
        if project == EXISTS or not undecided[project]:
            of_sure_links += term
        else:
            gains[project] -= term
            if flow[link] > 0.0:
                spent += links.costs[link] * flow[link] / flow_if_whole
        utilisation = min(flow_if_whole / capacity, most * _BELOW_THE_POLE)
        delay = envelope(table, link, utilisation, table[link, TEST_FLOW] / capacity, False).mean_delay
        times[link] = table[link, FREE] + delay
    return Terms(of_sure_links, gains, spent, times)
