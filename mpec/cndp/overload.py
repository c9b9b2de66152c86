r"""The proof that no design carries the demand through the M/M/1 queues.

It extends `equilibrium/queues/overload.py`: for lengths $l \ge 0$ on M/M/1 links, nothing fits if shortest routes
need at least $\sum_e l_e (z_e + y_e)$ for all affordable additions $y$. Here that is worked out exactly.
"""

import math
from fractions import Fraction

import numpy as np

from mpec.cndp.instance import CapacityInstance
from mpec.core.types import Floats
from mpec.equilibrium.queues.overload import exact_dot, least_volume, whole_lengths

_LARGEST_EXACT_POWER = 16
_ROUNDED_UP = 1 + 1e-12


def is_overloaded(instance: CapacityInstance, lengths: Floats) -> bool:
    """Whether some rounding of these lengths, which are 0 but on M/M/1 links, shows that no design fits."""
    for whole in whole_lengths(lengths):
        needed = least_volume(instance.graph, whole, instance.can_open)
        added = _most_volume_added(instance, whole)
        if added is not None and needed > 0 and needed >= exact_dot(whole, instance.capacities) + added:
            return True
    return False


def _most_volume_added(instance: CapacityInstance, lengths: Floats) -> Fraction | None:
    """An upper bound on Σ length × added capacity. None if there is none."""
    links = np.flatnonzero((lengths > 0) & (instance.max_added > 0)).tolist()
    is_paid = instance.prices > 0 if instance.spending_limit < math.inf else np.zeros(len(lengths), bool)
    if any(instance.max_added[link] == math.inf and not is_paid[link] for link in links):
        return None
    volume = exact_dot(lengths * ~is_paid, instance.max_added)
    paid = [link for link in links if is_paid[link]]
    if paid and instance.price_power == 1:
        return volume + _fractional_knapsack(instance, lengths, paid)
    for link in paid:
        most = _most_affordable(instance, link)
        if most is None:
            return None
        volume += Fraction(lengths[link]) * most
    return volume


def _fractional_knapsack(instance: CapacityInstance, lengths: Floats, links: list[int]) -> Fraction:
    """At linear prices, the budget goes to the links with the most length for their price."""
    volume = Fraction(0)
    budget_left = Fraction(instance.spending_limit)
    price_per_length = {link: Fraction(instance.prices[link]) / Fraction(lengths[link]) for link in links}
    for link in sorted(links, key=price_per_length.__getitem__):
        price = Fraction(instance.prices[link])
        added = budget_left / price
        if instance.max_added[link] < added:
            added = Fraction(instance.max_added[link])
        volume += Fraction(lengths[link]) * added
        budget_left -= price * added
    return volume


def _most_affordable(instance: CapacityInstance, link: int) -> Fraction | None:
    """An upper bound on what the link can get from the whole budget."""
    most = instance.most_added()[link]
    if most == math.inf:
        return None
    # With the power m / n, y is at least what the budget buys if  y^m ≥ (budget / price)^n.
    power = Fraction(instance.price_power)
    is_exact = most == instance.max_added[link]
    if not is_exact and max(power.numerator, power.denominator) <= _LARGEST_EXACT_POWER:
        share = Fraction(instance.spending_limit) / Fraction(instance.prices[link])
        is_exact = Fraction(most) ** power.numerator >= share**power.denominator
    return Fraction(most if is_exact else most * _ROUNDED_UP)
