"""What each option of a link costs at each flow in multiples of 1/K, once resistance has a price."""

from typing import NamedTuple

import numpy as np

from mpec.certificates.untrusted.cell_tangents import cell_utilisations
from mpec.core.types import Floats, Indices, Mask
from mpec.potential.instance import Potential
from mpec.potential.options import CLOSED

# Beyond this, in units in which a design costs about 16, a table's numbers drown the bound in rounding.
MOST_COST = 1e4


class _Tangents(NamedTuple):
    """By link, built option and cell: a tangent to the option's cost, and the drop in potential where it touches."""

    intercepts: Floats
    slopes: Floats
    drops: Floats


def _tangents(instance: Potential, resistance_price: float, steps: int) -> _Tangents:
    """The checker of certificates draws the same tangents."""
    r = instance.exponent
    prices = instance.prices[:, None]
    limits = instance.accepted_limits[:, 1:]
    utilisations = cell_utilisations(prices, limits, r, instance.accepted_resistance, resistance_price, steps)
    drops = utilisations**r
    gains = np.maximum(resistance_price * r * drops * utilisations - prices[..., None], 0.0)
    earned = np.where(gains > 0, limits[..., None], 0.0) * gains
    return _Tangents(instance.options.fixed_costs[:, 1:, None] - earned, resistance_price * (r + 1) * drops, drops)


class Tables:
    """`costs` is by link, option, and flow from 0 to 1. The chords between its entries lie below the true costs."""

    def __init__(self, instance: Potential, resistance_price: float, steps: int) -> None:
        self.resistance_price = resistance_price
        self._grid = np.linspace(0, 1, steps + 1)
        # Each cell has a tangent, and each multiple of 1/K takes the lower of its two cells.
        tangents = _tangents(instance, resistance_price, steps)
        self._drops = tangents.drops
        self.costs = np.full((*instance.options.limits.shape, steps + 1), np.inf)
        built = self.costs[:, 1:]
        built[:, :, :-1] = tangents.intercepts + tangents.slopes * self._grid[:-1]
        built[:, :, 1:] = np.minimum(built[:, :, 1:], tangents.intercepts + tangents.slopes * self._grid[1:])
        np.minimum(built, MOST_COST, out=built)
        self.costs[:, CLOSED, 0] = 0.0

    def allowed(self, is_allowed: Mask) -> Floats:
        """The costs, infinite for the options that are not allowed."""
        return np.where(is_allowed[:, :, None], self.costs, np.inf)

    def energy(self, is_allowed: Mask, flows: Floats) -> float:
        """About the resistance of these flows, which are multiples of 1/K, with the cheapest option for each."""
        links = np.flatnonzero(flows)
        amounts = np.abs(flows[links])
        steps = len(self._grid) - 1
        points = np.round(amounts * steps).astype(int)
        built_options = np.where(is_allowed[links], self.costs[links, :, points], np.inf)[:, 1:].argmin(axis=1)
        drop_before = self._drops[links, built_options, points - 1]
        drop_after = self._drops[links, built_options, np.minimum(points, steps - 1)]
        return float(amounts @ np.sqrt(drop_before * drop_after))


def true_costs(instance: Potential, resistance_price: float, options: Indices, flows: Floats) -> Floats:
    """What each link costs with this option and flow, at its best conductance, once resistance has a price."""
    r = instance.exponent
    best = (instance.prices / (resistance_price * r)) ** (1 / (r + 1))
    when_full = flows / instance.options.limits_of(options).clip(1e-100)
    utilisations = np.maximum(best, when_full).clip(1e-200)
    with np.errstate(over="ignore"):
        unit_costs = instance.prices / utilisations + resistance_price * np.minimum(utilisations**r, 1e200)
    return instance.options.fixed_costs[np.arange(len(flows)), options] + flows * unit_costs


def both_ways(costs: Floats) -> Floats:
    """A table for the flows from −1 to 1, from one for those from 0 to 1."""
    return np.hstack([costs[:, :0:-1], costs])
