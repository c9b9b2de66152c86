"""One step of the bound on a box: an assignment for the test flow, and one for the prices (docs/strong-duality.md).

For any feasible flow w (the test flow), any λ ≥ 0, any μ ≥ 0 and any link prices p ≥ 0, and with θ = λ / (1 + λ),
every design in the box costs at least

    [ SP(p) + Σ over links of the least term ] / (1 − θ)  −  μ · budget.

SP(p) is the cost of all demand on shortest routes, and `link_terms.py` has the terms. `Bounder._evaluate` works this
out. All else in this file chooses w, θ, μ and p, or guides the search.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mpec.core.types import Floats, Mask
from mpec.equilibrium.cost_table import SECOND_CAPACITY
from mpec.equilibrium.rough_traffic import RoughTraffic
from mpec.wardrop.instance import RoadInstance
from mpec.wardrop.strong_duality.controls import HIGH, LOW, Controls
from mpec.wardrop.strong_duality.link_terms import ROUNDING, Terms, sum_terms
from mpec.wardrop.strong_duality.multiplier_update import Combinations, place_combinations, read_combinations
from mpec.wardrop.strong_duality.multipliers import BudgetSearch, Multipliers, weight_factor
from mpec.wardrop.strong_duality.test_flow import load_costs, next_design_and_offsets

# Assignments may cost this share of the gap that is left, and are never rougher than this relative gap.
_ROUGHNESS = 0.1
_ROUGHEST = 1e-3
# The test flow's own gap does not enter the bound, so it may be this many times as large.
_TEST_FLOW_ROUGHNESS = 10
# A toll that keeps the test flow off a link, as a multiple of a typical route's time.
_PROHIBITIVE_TOLL = 50.0
# μ is tried at most this often in a step, and again only if that may gain this share of the gap that is left.
_BUDGET_TRIALS = 6
_WORTHWHILE_GAIN = 0.05
# Once ω fills an M/M/1 link beyond the first share, θ is lowered until it fills the second.
_TOO_FULL = 1 - 1e-6
_FULLEST = 1 - 1e-3


class RisingPair(NamedTuple):
    """A recession direction of a box: the tolls of these two controls may both be higher by any one amount."""

    controls: list[int]
    forced: float
    """The least flow that their two links can have in all."""


class Step(NamedTuple):
    """A bound on a box, with what it says of the box's parts."""

    bound: float
    """−∞ if the step found none."""
    heights: Floats
    """Those of `Terms`, in the units of the bound."""
    errors: Floats
    """For each control, about how much of the gap its range causes."""
    following: Multipliers
    """Where the next step should start."""
    amounts: Floats
    """The convex combinations' mean design, which is worth a try."""
    theta: float = 0.0
    budget_multiplier: float = 0.0
    """θ and μ, as the bound used them."""
    base: float = -math.inf
    """The bound without the terms of the controls."""


class _Evaluation(NamedTuple):
    """The bound at one μ."""

    bound: float
    budget_multiplier: float
    terms: Terms
    combinations: Combinations


class Bounder:
    """Bounds boxes, each from the routes that the last one left.

    Every link of the instance must be open in all designs, or in none. It should be in units near 1.
    """

    def __init__(self, instance: RoadInstance, controls: Controls, should_stop: Callable[[], bool]) -> None:
        self.test_flow = RoughTraffic(instance.graph, instance.latencies, instance.capacities)
        """Its flow is w."""
        self.pricing = RoughTraffic(instance.graph, instance.latencies, instance.capacities)
        """Its link costs are the prices p."""
        self.pricing.table[:, SECOND_CAPACITY] = instance.capacities  # This makes every link a convex combination.
        self._controls = controls
        self._should_stop = should_stop

    def step(
        self, box: Floats, start: Multipliers, cutoff: float, shortfall: float, pair: RisingPair | None = None
    ) -> Step:
        """`shortfall` is the share of the cutoff by which the box's bound is still too low."""
        gap = min(_ROUGHEST, _ROUGHNESS * shortfall / (1 + start.test_flow_weight))
        test_flow_gap = _TEST_FLOW_ROUGHNESS * gap
        is_uncapped = box[HIGH] == math.inf
        has_no_end = bool(pair or (self._controls.is_toll and is_uncapped.any()))
        if has_no_end:
            # A toll with no cap is bounded at its low end. That holds if `_is_blocked` finds nothing against it.
            box = np.where(is_uncapped, box[LOW], box)
        amounts = np.minimum(np.maximum(start.amounts, box[LOW]), box[HIGH])

        if has_no_end:
            self._find_test_flow(amounts + _prohibitive_tolls(is_uncapped, pair), start.offsets, test_flow_gap)
            if self._is_blocked(is_uncapped, pair).any():
                # A trace of flow does not show in the gap. One round with no tolerance moves it.
                self.test_flow.settle(0.0, should_stop=lambda: True)
            is_blocked = self._is_blocked(is_uncapped, pair)
            if is_blocked.any():
                errors = is_blocked / (1 + box[LOW])  # So that the lowest of those tolls is split first.
                return Step(-math.inf, np.empty(0), errors, start, amounts)
        else:
            self._find_test_flow(amounts, start.offsets, test_flow_gap)

        theta, full_queue = self._theta(box, start.test_flow_weight)
        budget_search = BudgetSearch(start, self._controls.budget)
        found = self._evaluate_near_best_multiplier(box, theta, budget_search, gap, cutoff)

        errors = _errors_of_ranges(found) / (1 - theta)
        if has_no_end:
            errors += is_uncapped * self._cost_of_keeping_off(found.combinations) / (1 - theta)
        if full_queue is not None:  # Only a narrower range of this link lets θ rise, so it is split first.
            errors[self._controls.links == full_queue] += errors.max(initial=0) + cutoff - found.bound
        mean_amounts = self._controls.mean_amounts(box, found.combinations.shares)
        missing = shortfall * cutoff
        following = self._following(amounts, mean_amounts, theta, found.combinations, budget_search, missing)
        heights = found.terms.heights / (1 - theta)
        base = found.bound - found.terms.of_controls / (1 - theta)
        return Step(found.bound, heights, errors, following, mean_amounts, theta, found.budget_multiplier, base)

    def _find_test_flow(self, amounts: Floats, offsets: Floats, gap: float) -> None:
        load_costs(self.test_flow.table, self._controls, amounts, offsets)
        self.test_flow.settle(gap, self._should_stop)

    def _is_blocked(self, is_uncapped: Mask, pair: RisingPair | None) -> Mask:
        """The controls whose tolls may rise without limit, but on which the test flow has more flow than it must.

        Where no flow is lower than the test flow's, a higher toll only raises the bound. Elsewhere it may lower it.
        """
        flows = self.test_flow.flow[self._controls.links]
        is_blocked = is_uncapped & (flows > self._controls.forced)
        if pair and flows[pair.controls].sum() > pair.forced:
            is_blocked[pair.controls] = True
        return is_blocked

    def _theta(self, box: Floats, test_flow_weight: float) -> tuple[float, int | None]:
        """λ / (1 + λ), or less if that share of the test flow would fill an M/M/1 link. Then also that link."""
        theta = test_flow_weight / (1 + test_flow_weight)
        queues = self.test_flow.queues
        if not len(queues):
            return theta, None
        narrowest = self._controls.capacities_at(box[LOW])[queues]
        loads = self.test_flow.flow[queues] / np.where(narrowest > 0, narrowest, 1.0)
        if theta * loads.max() > _TOO_FULL:
            return _FULLEST / float(loads.max()), int(queues[loads.argmax()])
        return theta, None

    def _evaluate_near_best_multiplier(
        self, box: Floats, theta: float, search: BudgetSearch, gap: float, cutoff: float
    ) -> _Evaluation:
        """Under a budget, move μ and evaluate again for as long as that is worth an assignment."""
        for _ in range(_BUDGET_TRIALS):
            found = self._evaluate(box, theta, search.multiplier, gap)
            if not self._controls.budget or found.bound >= cutoff:
                break
            most_gain = search.move(self._controls.spent_by_combinations(box, found.combinations.shares))
            if most_gain < _WORTHWHILE_GAIN * (cutoff - found.bound):
                break
        return found

    def _evaluate(self, box: Floats, theta: float, budget_multiplier: float, gap: float) -> _Evaluation:
        """Find prices by an assignment, and work out the bound that they give."""
        controls = self._controls
        pricing = self.pricing
        investment_weight = (1 - theta) * budget_multiplier
        place_combinations(pricing.table, controls, box, theta, investment_weight, self.test_flow.flow, pricing.cost)
        shortest_routes = pricing.settle(gap, self._should_stop)

        terms = sum_terms(pricing.table, controls, box, theta, investment_weight, pricing.cost, pricing.flow)
        bound = (shortest_routes * (1 - ROUNDING) + terms.total) / (1 - theta)
        bound -= budget_multiplier * controls.budget * (1 + ROUNDING)
        if not math.isfinite(bound):  # An overflow proves nothing.
            bound = -math.inf

        combinations = read_combinations(pricing.table, controls, box, self.test_flow.flow, pricing.flow)
        return _Evaluation(bound, budget_multiplier, terms, combinations)

    def _cost_of_keeping_off(self, combinations: Combinations) -> Floats:
        """For each control, about how much (1 − θ) · bound loses if the test flow has to leave its link."""
        links = self._controls.links
        flow_left = self.pricing.flow[links] - self.test_flow.flow[links]
        return combinations.times[links] * flow_left / 2

    def _following(
        self,
        amounts: Floats,
        mean_amounts: Floats,
        theta: float,
        combinations: Combinations,
        search: BudgetSearch,
        missing: float,
    ) -> Multipliers:
        """Move λ and the test flow's costs. μ has been moved already."""
        test_flow_weight = theta / (1 - theta)
        factor = weight_factor(test_flow_weight, combinations.test_flow_lead, combinations.error, missing)
        amounts, offsets = next_design_and_offsets(
            self.test_flow.table,
            self._controls,
            amounts,
            mean_amounts,
            combinations.times,
            self.pricing.flow,
            self.test_flow.flow,
            factor,
        )
        return Multipliers(amounts, offsets, test_flow_weight * factor, search.multiplier, search.secant_slope)


def _prohibitive_tolls(is_uncapped: Mask, pair: RisingPair | None) -> Floats:
    """Tolls that keep the test flow off the uncapped links, and as far as may be off a rising pair."""
    tolls = np.where(is_uncapped, _PROHIBITIVE_TOLL, 0.0)
    if pair:
        tolls[pair.controls] += _PROHIBITIVE_TOLL
    return tolls


def _errors_of_ranges(found: _Evaluation) -> Floats:
    """For each control, about how much (1 − θ) · bound loses by its range. Equal shares of the ends lose most."""
    shares = found.combinations.shares
    return found.terms.chord_errors * (1 + 2 * shares * (1 - shares))
