"""An instance of `potential` as options: each link is closed, or built up to some limit for some fixed cost."""

from typing import Any, NamedTuple

import numpy as np

from mpec.certificates.arithmetic.intervals import Array, Interval, proven, where
from mpec.certificates.instances import InstanceData, by_link
from mpec.certificates.roads.network import TripNetwork

CLOSED = 0
# The evaluator accepts 1e-7 more than a limit, which can save a whole link. The rest is for its rounding.
ALLOWANCE = 1 + 1e-7 + 1e-14


class Tangents(NamedTuple):
    """Lines  intercept + slope · |f|.  No slope is negative, and an intercept may be −∞."""

    intercepts: Array
    slopes: Array


class Pipes:
    """`limits` and `fixed_costs` are by link and option. Rows are padded with options of infinite cost.

    Option 0 is to stay closed. A priced link has one more. A link with sizes has no price, and an option for each
    size, in ascending order of conductance and then in descending order of cost.
    `max_resistance` and the limits of priced links include the evaluator's allowance.
    """

    def __init__(self, instance: InstanceData) -> None:
        self.exponent = instance["exponent"]
        self.max_resistance = _with_allowance(instance["max_resistance"])
        self.prices = by_link(instance, "price", absent=0.0)
        rows = [_options(link) for link in instance["links"]]
        shape = (len(rows), max(2, *map(len, rows)))
        self.limits = np.zeros(shape)
        self.fixed_costs = np.full(shape, np.inf)
        for link, row in enumerate(rows):
            self.limits[link, : len(row)], self.fixed_costs[link, : len(row)] = np.transpose(row)
        trip = {"from": instance["source"], "to": instance["sink"], "demand": 1.0}
        self.network = TripNetwork(
            {"links": instance["links"], "trips": [trip], "directed": False}, self.limits.max(axis=1) > 0
        )

    def useful_options(self) -> Array:
        """(Dominance) An option is not needed if a later one, which allows as much, has no higher fixed cost."""
        is_useful = self.fixed_costs < np.inf
        for option in range(is_useful.shape[1] - 1):
            is_useful[:, option] &= self.fixed_costs[:, option] < self.fixed_costs[:, option + 1 :].min(axis=1)
        return is_useful

    def tangents(self, links: Array, options: Array, resistance_price: float, utilisations: Array) -> Tangents:
        """(Tangent) For any u ≥ 0, and any conductance y within an option's limit,

            fixed cost + price · y + λ · |f|^(r+1) / y^r
                ≥  fixed cost − limit · (λ · r · u^(r+1) − price)₊  +  λ · (r + 1) · u^r · |f|.

        The three arrays are broadcast against each other.
        """
        r = Interval(self.exponent)
        priced_drops = resistance_price * Interval(utilisations) ** r
        gains = r * priced_drops * utilisations - self.prices[links]
        gains_nothing = (gains.high <= 0) | (utilisations == 0) | (resistance_price == 0)
        earned = where(gains_nothing, 0.0, Interval(gains.high) * self.limits[links, options])
        intercepts = self.fixed_costs[links, options] - earned
        slopes = (r + 1) * priced_drops
        return Tangents(proven(intercepts.low), np.fmax(slopes.low, 0.0))


def _with_allowance(limit: float) -> float:
    return float((Interval(limit) * ALLOWANCE).high) if limit else 0.0


def _options(link: Any) -> list[tuple[float, float]]:
    """Each one's limit and fixed cost. A link that can carry nothing can only stay closed."""
    if link.get("sizes"):
        built = [(size["conductance"], size["cost"]) for size in link["sizes"]]
    else:
        limit = np.inf if link["max_conductance"] is None else _with_allowance(link["max_conductance"])
        built = [(limit, link["fixed_cost"])]
    built = [(limit, cost) for limit, cost in built if limit > 0 and link["from"] != link["to"]]
    return [(0.0, 0.0), *sorted(built, key=lambda option: (option[0], -option[1]))]
