"""The designs of a road problem, and the boxes into which a search divides them.

A certificate holds no boxes. The root comes from the instance, and each child from its parent.
"""

from typing import NamedTuple

import numpy as np

from mpec.certificates.arithmetic.intervals import Array, Interval
from mpec.certificates.format import InvalidError
from mpec.certificates.instances import InstanceData, by_link, limit_of


class Box(NamedTuple):
    """A range of tolls, or of added capacity, for each control."""

    low: Array
    high: Array
    chosen: frozenset[int] = frozenset()
    """The controls on which every design of the box has a toll, or adds capacity."""
    rising_pair: tuple[int, int] | None = None
    """Two controls. The box also holds each of its designs with both their tolls raised by any one amount."""


class DesignSpace:
    """The designs of `cndp`, `budgeted-cndp` or `tolls`. In `cndp`, only those that invest at most `limit`.

    A control is a link on which the design makes a difference to the bound.
    """

    def __init__(self, instance: InstanceData, is_constant: Array, limit: float) -> None:
        self.is_toll = instance["problem"] == "tolls"
        self.pays_investment = instance["problem"] == "cndp"
        self.budget = limit_of(instance, "budget")
        self.most_chosen = limit_of(instance, "max_tolled" if self.is_toll else "max_widened")
        self.price_power = instance.get("price_power", 1.0)
        self.capacities = by_link(instance, "capacity")
        prices = by_link(instance, "price", absent=0.0)

        if self.is_toll:
            most = self._highest_tolls(instance)
            self.can_open = self.capacities > 0
            self.is_unlimited = np.zeros(len(most), bool)
            is_control = most > 0
        else:
            most = self._most_added(instance, prices, limit if self.pays_investment else self.budget)
            self.can_open = (self.capacities > 0) | (most > 0)
            self.is_unlimited = most == np.inf
            is_control = (most > 0) & ~self.is_unlimited & ~is_constant
        self.controls = np.flatnonzero(is_control)
        self.prices = prices[self.controls]
        self.root = Box(np.zeros(len(self.controls)), most[self.controls])

    def _highest_tolls(self, instance: InstanceData) -> Array:
        can_be_tolled = (by_link(instance, "tollable") > 0) & (self.capacities > 0) & (self.most_chosen > 0)
        return np.where(can_be_tolled, limit_of(instance, "max_toll"), 0.0)

    def _most_added(self, instance: InstanceData, prices: Array, funds: float) -> Array:
        can_be_widened = ~np.isnan(by_link(instance, "price")) & (self.most_chosen > 0)
        most = np.where(can_be_widened, by_link(instance, "max_added", absent=np.inf), 0.0)
        if funds == 0:
            return np.where(prices > 0, 0.0, most)
        return np.minimum(most, self._affordable(Interval(funds), prices))

    def _affordable(self, funds: Interval, prices: Array) -> Array:
        """(Budget) A link on which at most these funds are spent gets at most (funds / price)^(1 / price_power)."""
        amount = funds / prices
        if self.price_power != 1:
            amount = amount ** (1 / Interval(self.price_power))
        return np.where(prices > 0, amount.high, np.inf)

    def within_limits(self, box: Box) -> Box | None:
        """The box without what the budget rules out, once all controls have their least. None if it holds no design."""
        if (box.low > box.high).any():
            return None
        if self.budget == np.inf:
            return box
        committed = self.prices * Interval(box.low) ** self.price_power
        spare = self.budget - committed.sum()
        if spare.high < 0:
            return None
        left_by_the_others = spare + committed
        return box._replace(high=np.fmin(box.high, self._affordable(left_by_the_others, self.prices)))

    def split(self, box: Box, control: int, value: float) -> tuple[Box, Box]:
        """The designs below a value, and those above it."""
        value = min(max(value, box.low[control]), box.high[control])
        below = box._replace(high=_with(box.high, control, value))
        above = box._replace(low=_with(box.low, control, value))
        return below, above

    def decide(self, box: Box, control: int) -> tuple[Box, Box]:
        """The designs that leave a link alone, and the others. With the most links chosen, all the rest get 0."""
        without = box._replace(high=_with(box.high, control, 0.0))
        with_it = box._replace(chosen=box.chosen | {control})
        if len(with_it.chosen) >= self.most_chosen:
            is_chosen = np.isin(np.arange(len(box.high)), list(with_it.chosen))
            with_it = with_it._replace(high=np.where(is_chosen, box.high, 0.0))
        return without, with_it

    def branch_on_recession(self, box: Box, first: int, second: int) -> tuple[Box, Box]:
        """(Recession) If both tolls of a design fall by one amount, one of them reaches its low end first."""
        if not self.is_toll or first == second or box.rising_pair:
            raise InvalidError("a recession direction needs the tolls of two links, in a box that has none yet")
        rising = box._replace(rising_pair=(first, second))
        first_at_low = rising._replace(high=_with(box.high, first, min(box.low[first], box.high[first])))
        second_at_low = rising._replace(high=_with(box.high, second, min(box.low[second], box.high[second])))
        return first_at_low, second_at_low


def _with(ends: Array, control: int, value: float) -> Array:
    changed = ends.copy()
    changed[control] = value
    return changed
