"""The capacities that are best for given flows."""

import numpy as np

from mpec.cndp.instance import CapacityInstance
from mpec.core.compiled import kernel
from mpec.core.types import Floats
from mpec.equilibrium.cost_table import CAPACITY, cost_table
from mpec.equilibrium.latencies import measure_links
from mpec.optimisation.multipliers import find_multiplier

# Bisection on a log scale between these amounts reaches the last digit in this many steps.
_LEAST_ADDED = 1e-100
_MOST_ADDED = 1e100
_BISECTIONS = 62


class Allocator:
    """Minimises travel time plus μ · Σ price · y^power over the capacities added, for fixed flows."""

    def __init__(self, instance: CapacityInstance, prices: Floats, power: float, most_added: Floats) -> None:
        self._prices = prices
        self._power = power
        self._links = np.flatnonzero((most_added > 0) & ~instance.is_constant)
        self._most_added = most_added[self._links]
        self._capacities = instance.capacities[self._links]
        self._table = cost_table([instance.latencies[link] for link in self._links])
        self._table[:, CAPACITY] = 1.0  # So that utilisations can be given as flows.

    def spent(self, added: Floats) -> float:
        return float(self._prices @ added**self._power)

    def at_multiplier(self, flows: Floats, multiplier: float) -> Floats:
        """The best capacities at this μ."""
        links = self._links
        prices = multiplier * self._prices[links]
        added = np.zeros(len(flows))
        added[links] = _worth_adding(
            self._table, flows[links], self._capacities, self._most_added, prices, float(self._power)
        )
        return added

    def within_budget(self, flows: Floats, budget: float, guess: float = 1.0) -> Floats:
        """The best capacities at the μ at which they cost just the budget. `guess` is a guess at that μ."""

        def spending(multiplier: float) -> float:
            return self.spent(self.at_multiplier(flows, multiplier))

        low, high, share_of_low = find_multiplier(spending, budget, guess)
        return share_of_low * self.at_multiplier(flows, low) + (1 - share_of_low) * self.at_multiplier(flows, high)


@kernel
def _worth_adding(
    table: Floats, flows: Floats, capacities: Floats, most_added: Floats, prices: Floats, power: float
) -> Floats:
    """Widen each link until one more unit saves u² · S′(u), just what it costs. All links are bisected at once."""
    low = np.full(len(flows), _LEAST_ADDED)
    high = np.minimum(most_added, _MOST_ADDED)
    measures = np.empty((3, len(flows)))
    delays_caused = measures[1]  # u · S′(u)
    for _ in range(_BISECTIONS):
        middle = np.sqrt(low * high)
        utilisations = flows / (capacities + middle)
        measure_links(table, utilisations, measures)
        for link in range(len(flows)):
            saving = utilisations[link] * delays_caused[link]
            if saving > prices[link] * power * middle[link] ** (power - 1):
                low[link] = middle[link]
            else:
                high[link] = middle[link]
    return np.where(low > _LEAST_ADDED, high, 0.0)
