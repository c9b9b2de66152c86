"""One common toll on a cordon, with a limit on what any OD pair loses.

    minimise total travel time,  where each OD pair's time plus tolls ≤ (1 + max_loss) · its time with no tolls

mpec solve cordon.json --plugin cordon.py
"""

from functools import cached_property

import numpy as np
import pyomo.environ as pyo

import mpec
from mpec import blocks
from mpec.variants import Evaluation, NonNegative, Tolls, as_base

# A design may miss a constraint by this share, since a solver meets it no more closely.
TOLERANCE = 1e-6


class Cordon(Tolls):
    """The cordon is the links that are `tollable`."""

    problem: str = "cordon-toll"
    max_loss: NonNegative

    @property
    def cordon(self) -> list[int]:
        return [index for index, link in enumerate(self.links) if link.tollable]

    def paid(self, tolls: np.ndarray) -> dict:
        """What a traveller pays in equilibrium, in time and tolls, by (origin, destination)."""
        times = self.traffic().solve(tolls=tolls).times
        return self.od_costs(np.where(self.can_open, times + tolls, np.inf))

    @cached_property
    def limits(self) -> dict:
        untolled = self.paid(np.zeros(len(self.links)))
        return {pair: (1 + self.max_loss) * cost for pair, cost in untolled.items()}

    def _evaluate(self, design: np.ndarray) -> Evaluation:
        if np.ptp(design[self.cordon]) > TOLERANCE * design.max():
            raise mpec.RejectedDesignError("the cordon's tolls differ")
        for pair, cost in self.paid(design).items():
            if cost > self.limits[pair] * (1 + TOLERANCE):
                raise mpec.RejectedDesignError(f"the OD pair {pair} pays {cost:.6g}, above {self.limits[pair]:.6g}")
        return super()._evaluate(design)

    def model(self, cost_limit: float) -> pyo.ConcreteModel:
        tolls = as_base(self)
        model = pyo.ConcreteModel()
        blocks.add_design(model, tolls, cost_limit)
        blocks.add_equilibrium(model, tolls, cost_limit)
        first, *others = self.cordon
        model.common_toll = pyo.Constraint(others, rule=lambda _, link: model.design[link] == model.design[first])
        model.equity = pyo.Constraint(list(self.limits), rule=lambda _, *pair: model.od_cost[pair] <= self.limits[pair])
        model.cost = pyo.Objective(expr=model.travel_time)
        return model
