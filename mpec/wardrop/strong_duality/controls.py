"""What a design may change, as the kernels take it.

A *control* is a link whose toll or capacity can be chosen. A *box* is an array of two rows, the low ends and the high
ends, with a column for each control.
"""

from typing import NamedTuple

import numpy as np

from mpec.core.compiled import inlined
from mpec.core.types import Floats, Indices
from mpec.wardrop.instance import RoadInstance

LOW, HIGH = range(2)


class Controls(NamedTuple):
    """A design gives each of the `links` an amount y: a toll, or else added capacity that costs price · y^power."""

    links: Indices
    capacities: Floats
    """Of all links, with nothing added."""
    most_utilised: Floats
    """Of all links: a utilisation that no equilibrium passes."""
    prices: Floats
    forced: Floats
    """For tolls with no cap: the least flow that each control's link can have."""
    is_toll: bool = False
    power: float = 1.0
    budget: float = 0.0
    """0 if there is none."""
    investment_weight: float = 0.0
    """1 if the investment is part of the objective."""

    @classmethod
    def of(cls, instance: RoadInstance, links: Indices) -> "Controls":
        """Controls on these links that cost nothing. The problem's search fills in the rest."""
        capacities = instance.capacities
        # A route takes a link at most once.
        under_all_demand = instance.graph.demand.sum() / np.where(capacities > 0, capacities, 1.0)
        most_utilised = np.minimum(under_all_demand, [latency.ceiling for latency in instance.latencies])
        return cls(links, capacities, most_utilised, prices=np.zeros(len(links)), forced=np.zeros(len(links)))

    def design(self, amounts: Floats) -> Floats:
        """A number for each link, from one for each control."""
        design = np.zeros(len(self.capacities))
        design[self.links] = amounts
        return design

    def capacities_at(self, amounts: Floats) -> Floats:
        """Of all links."""
        if self.is_toll:
            return self.capacities
        return self.capacities + self.design(amounts)

    def mean_amounts(self, box: Floats, shares: Floats) -> Floats:
        """Of convex combinations with these shares on their second ends: the wide one, or the one of low toll."""
        share_of_high = 1 - shares if self.is_toll else shares
        return box[LOW] + share_of_high * (box[HIGH] - box[LOW])

    def spent_by_combinations(self, box: Floats, shares: Floats) -> float:
        """A convex price is paid on the mean, which is cheaper. A concave one is paid at both ends."""
        if self.power > 1:
            return float(self.prices @ self.mean_amounts(box, shares) ** self.power)
        return float(self.prices @ ((1 - shares) * box[LOW] ** self.power + shares * box[HIGH] ** self.power))


class Setting(NamedTuple):
    """What one amount makes of a link."""

    capacity: float
    toll: float


@inlined
def setting_at(is_toll: bool, capacity: float, amount: float) -> Setting:
    if is_toll:
        return Setting(capacity, amount)
    return Setting(capacity + amount, 0.0)


@inlined
def raised(amount: float, power: float) -> float:
    """amount^power, and quickly for the usual powers."""
    if power == 1.0:
        return amount
    if power == 2.0:
        return amount * amount
    return amount**power
