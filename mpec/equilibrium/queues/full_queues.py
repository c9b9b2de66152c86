"""The method of multipliers for M/M/1 queues that are so full that a flow has too few digits to tell their cost.

Such a link gets a stand-in: a slightly wider one, which has capacity to spare where the true queue would have
a guessed cost. The stand-in's cost at the equilibrium is the next guess. Once the two agree, both are true.
"""

from dataclasses import replace

import numpy as np

from mpec.core.errors import UnroutableError
from mpec.core.types import Floats, Indices, Mask
from mpec.equilibrium.assignment import Assignment
from mpec.equilibrium.cost_table import CAPACITY, FREE, SCALE, SOCIAL_WEIGHT

# The share of its capacity that a stand-in has to spare. Its cost is then good to ten digits.
SPARE = 1e-6
_ROUNDING = 1e-14


class FullQueuesError(UnroutableError):
    """Rounding hides the cost of some M/M/1 links. This is no proof that the demand does not fit."""


class StandIns:
    """Edits the queues' rows of a cost table. A queue's *rise* is its cost above that of the empty link."""

    def __init__(self, table: Floats, queues: Indices) -> None:
        self.links = queues[table[queues, CAPACITY] > 0]
        self._table = table
        self._social_weight = table[0, SOCIAL_WEIGHT]
        self._capacity = table[self.links, CAPACITY]
        self._free = table[self.links, FREE]
        self._scale = table[self.links, SCALE]
        self._guess = np.zeros(len(self.links))

    def fit(self, costs: Floats) -> None:
        """Make these link costs, without tolls, the guess."""
        self._guess = self._rises(costs)
        weight = self._social_weight
        rise_per_scale = weight / SPARE**2 + (1 - weight) / SPARE - 1
        widening = (1 - self._spare(self._guess)) / (1 - SPARE)
        self._table[self.links, SCALE] = np.where(self._is_full, self._guess / rise_per_scale, self._scale)
        self._table[self.links, CAPACITY] = self._capacity * np.where(self._is_full, widening, 1.0)

    def remove(self) -> None:
        self._table[self.links, SCALE] = self._scale
        self._table[self.links, CAPACITY] = self._capacity

    def mismatch(self, costs: Floats) -> float:
        """The largest share by which a stand-in's cost differs from its guess."""
        ratios = self._rises(costs)[self._is_full] / self._guess[self._is_full]
        return float(np.abs(ratios - 1).max(initial=0.0))

    def corrected(self, found: Assignment, costs: Floats, gap: float) -> Assignment:
        """An assignment on the stand-ins, with each true queue at the point where it has the same cost."""
        is_full = self._is_full
        links = self.links[is_full]
        capacity = self._capacity[is_full]
        scale = self._scale[is_full]
        rise = self._rises(costs)[is_full]
        spare = self._spare(self._rises(costs))[is_full]
        flows = found.flows[links]

        times = found.times.copy()
        times[links] = self._free[is_full] + scale * (1 - spare) / spare
        delays_caused = found.delays_caused.copy()
        if self._social_weight:  # Travellers' flows respond as on the stand-ins, so their gradient needs those slopes.
            delays_caused[links] = scale * (1 - spare) / spare**2

        # A queue's Beckmann term above that of its free time is  −capacity · scale · (u + log(1 − u)).
        utilisation = flows / self._table[links, CAPACITY]
        stand_in_size = self._table[links, CAPACITY] * self._table[links, SCALE]
        stand_in_area = -stand_in_size * (utilisation + np.log1p(-utilisation))
        true_area = -capacity * scale * (1 - spare + np.log(spare))
        more_area = float((true_area - stand_in_area).sum())
        more_time = float(flows @ (times - found.times)[links])
        more_objective = self._social_weight * more_time + (1 - self._social_weight) * more_area

        # By duality, the bound loses what the flows' distance from those points is worth.
        distance = np.abs(flows - capacity * (1 - spare))
        loss = float(rise @ (2 * distance + _ROUNDING * capacity))
        lower_bound = max(0.0, found.lower_bound + more_objective - loss) if found.lower_bound else 0.0
        relative_gap = max(found.relative_gap, self.mismatch(costs))
        return replace(
            found,
            times=times,
            delays_caused=delays_caused,
            total_travel_time=float(found.flows @ times),
            beckmann=found.beckmann + more_area,
            objective=found.objective + more_objective,
            lower_bound=lower_bound,
            relative_gap=relative_gap,
            converged=relative_gap <= gap,
        )

    @property
    def _is_full(self) -> Mask:
        """The queues that have a stand-in."""
        return self._spare(self._guess) < SPARE

    def _rises(self, costs: Floats) -> Floats:
        return np.maximum(costs[self.links] - self._free, 0.0)

    def _spare(self, rises: Floats) -> Floats:
        """1 − u of the true queues, from  rise / scale + 1 = weight / (1 − u)² + (1 − weight) / (1 − u)."""
        level = 1 + rises / self._scale
        own_weight = 1 - self._social_weight
        return (own_weight + np.sqrt(own_weight**2 + 4 * self._social_weight * level)) / (2 * level)
