"""Network improvement: spend a budget on capacity, and travellers settle into an equilibrium."""

from typing import Literal, Self

import numpy as np

from mpec.problems.capacity import CapacityInstance
from mpec.problems.instance import Units, power_of_two_near
from mpec.types import NonNegative


class BudgetedCndp(CapacityInstance):
    """Minimise total travel time within the budget. A design is the capacity added to each link."""

    problem: Literal["budgeted-cndp"] = "budgeted-cndp"
    budget: NonNegative | None = None

    @property
    def spending_limit(self) -> float:
        return np.inf if self.budget is None else self.budget

    @property
    def investment_weight(self) -> float:
        return 0.0

    def rescaled(self, typical_cost: float) -> tuple[Self, Units]:
        money_unit = power_of_two_near(self.spending_limit)
        fields, units = self._rescaled_fields(typical_cost, money_unit)
        return self.model_copy(update={**fields, "budget": self.budget and self.budget / money_unit}), units
