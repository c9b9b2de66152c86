"""The multipliers with which a step starts, and how λ and μ are moved. Any values give a valid bound."""

import math
from typing import NamedTuple

from mpec.core.types import Floats

# Below the least λ, the bound is little more than the system optimum's, and says nothing of where to go.
# Beyond the largest, it is mostly rounding.
_LEAST_WEIGHT = 1.0
_LARGEST_WEIGHT = 1e6
# In a step, λ is multiplied by this power of lead / error, and changes by at most this factor.
_WEIGHT_DAMPING = 0.2
_LARGEST_FACTOR = 1.4
# λ settles where the test flow's lead is this much smaller than the convex combinations' error.
_LEAD_BIAS = 1.3
_NEGLIGIBLE_LEAD = 1e-3

# In a step, log μ changes by at most this much.
_LARGEST_LOG_STEP = 1.5
# Limits on the secant's slope, and on the share of the budget that is taken to be spent.
_LEAST_SLOPE = 1e-3
_LARGEST_SLOPE = 1e3
_LEAST_SPENT = 1e-3
_TINY = 1e-30


class Multipliers(NamedTuple):
    """Where a step starts."""

    amounts: Floats
    offsets: Floats
    """The test flow is the equilibrium of the design `amounts`, with these added to the links' costs."""
    test_flow_weight: float
    """λ: the multiplier on the variational inequality."""
    budget_multiplier: float
    """μ. It stays 1 where the investment is part of the objective."""
    secant_slope: float = 1.0
    """By how much log μ must rise, for the log of the spending to fall by 1."""


def weight_factor(test_flow_weight: float, test_flow_lead: float, combination_error: float, missing: float) -> float:
    """The factor by which λ changes for the next step.

    The bound's slope in λ is about the test flow's lead less the convex combinations' error, both of which
    `Combinations` defines. So λ rises while the lead is the larger, and falls otherwise.
    A lead that could make up next to nothing of what the bound is `missing` is no reason to rise, even with no error.
    """
    negligible = max(_NEGLIGIBLE_LEAD * missing / test_flow_weight, _TINY)
    balance = _LEAD_BIAS * max(test_flow_lead, 0.0) / max(combination_error, negligible)
    least = max(1 / _LARGEST_FACTOR, _LEAST_WEIGHT / test_flow_weight)
    largest = min(_LARGEST_FACTOR, _LARGEST_WEIGHT / test_flow_weight)
    return _clamp(balance**_WEIGHT_DAMPING, least, largest)


class _Trial(NamedTuple):
    multiplier: float
    log_overspending: float


class BudgetSearch:
    """The secant method, on a log scale, for the μ at which the convex combinations spend just the budget.

    The bound is concave in μ, and its slope is what they spend beyond the budget.
    """

    def __init__(self, start: Multipliers, budget: float) -> None:
        self.multiplier = start.budget_multiplier
        self.secant_slope = start.secant_slope
        self._budget = budget
        self._too_low = 0.0
        self._too_high = math.inf
        self._last: _Trial | None = None

    def move(self, spent: float) -> float:
        """Move μ, given the spending at its present value. Returns the most that the move can add to the bound."""
        trial = _Trial(self.multiplier, math.log(max(spent / self._budget, _LEAST_SPENT)))
        if self._last and self._last.multiplier != trial.multiplier:
            rise = abs(math.log(trial.multiplier / self._last.multiplier))
            fall = abs(trial.log_overspending - self._last.log_overspending)
            self.secant_slope = _clamp(rise / (fall + 1e-12), _LEAST_SLOPE, _LARGEST_SLOPE)
        self._last = trial
        if trial.log_overspending > 0:
            self._too_low = trial.multiplier
        else:
            self._too_high = trial.multiplier

        log_step = _clamp(self.secant_slope * trial.log_overspending, -_LARGEST_LOG_STEP, _LARGEST_LOG_STEP)
        following = trial.multiplier * math.exp(log_step)
        if not self._too_low <= following <= self._too_high:
            following = math.sqrt(self._too_low * self._too_high)
        self.multiplier = max(following, _TINY)
        return (spent - self._budget) * (self.multiplier - trial.multiplier)


def _clamp(value: float, least: float, largest: float) -> float:
    return min(max(value, least), largest)
