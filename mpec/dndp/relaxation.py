"""A lower bound on a set of designs, from one traffic assignment (docs/dndp.md).

For any flow w on the links that every design of the set has (the test flow), any 0 ≤ θ < 1, any link prices p ≥ 0 and
any μ ≥ 0, each design has a total travel time T with

    (1 − θ) · T  ≥  SP(p)  +  Σ over its links of the least term  +  (1 − θ) · μ · (its investment − the budget).

This is linear in the projects, so each undecided one takes whichever choice is lower. With θ = 0 it is the system
optimum in which links may be built in part. As θ nears 1 it nears the equilibrium, but pays more for what is undecided.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mpec.core.errors import UnroutableError
from mpec.core.types import Floats, Mask
from mpec.dndp.choices import Choices
from mpec.dndp.instance import Dndp
from mpec.dndp.link_terms import Links, set_costs, sum_terms
from mpec.equilibrium.cost_table import CAPACITY
from mpec.equilibrium.latencies import measure_links
from mpec.equilibrium.rough_traffic import RoughTraffic
from mpec.wardrop.strong_duality.link_terms import ROUNDING
from mpec.wardrop.strong_duality.test_flow_routes import flows_as_written

# The bound is divided by 1 − θ. Above this θ, it feels how a certificate rounds the test flow.
_SENSITIVE_THETA = 0.99


class Step(NamedTuple):
    """A bound on a set of designs, with what it says of each undecided project."""

    bound: float
    reduced_costs: Floats
    """The bound rises by this if the project is built, or by minus this if it is dropped, whichever is positive."""
    flows: Floats
    """The sum over each project's links."""
    spent: float
    """On the undecided projects."""
    theta: float
    budget_multiplier: float


class _TestFlow(NamedTuple):
    built: Mask
    gap: float
    total_time: float


class Relaxation:
    """Bounds sets of designs, each from the routes that the last one left."""

    def __init__(self, instance: Dndp, should_stop: Callable[[], bool], *, is_certified: bool = False) -> None:
        self.pricing = RoughTraffic(instance.graph, instance.latencies, instance.built_capacities)
        """Its link costs are the prices p."""
        self.test_flow = RoughTraffic(instance.graph, instance.latencies, instance.capacities)
        """Its flow is w."""
        self._instance = instance
        self._links = Links.of(instance)
        self._should_stop = should_stop
        self._is_certified = is_certified
        self._last_test_flow: _TestFlow | None = None
        self._times = np.zeros(len(instance.links))

    def find_test_flow(self, built: Mask, gap: float) -> float:
        """Make the test flow the equilibrium of these projects. Returns about its total time, or ∞ if there is none."""
        last = self._last_test_flow
        if last and last.gap <= gap and np.array_equal(last.built, built):
            return last.total_time
        self._last_test_flow = None
        test_flow = self.test_flow
        test_flow.table[:, CAPACITY] = self._instance.capacities_with(built)
        try:
            test_flow.settle(gap, self._should_stop)
        except UnroutableError:
            return math.inf
        measures = np.empty((3, len(test_flow.flow)))
        measure_links(test_flow.table, test_flow.flow, measures)
        times, _, _ = measures
        self._last_test_flow = _TestFlow(built, gap, float(times @ test_flow.flow))
        return self._last_test_flow.total_time

    def test_flow_lead(self) -> float:
        """t · (v − w) for the last step's flow v and times t. It is the slope of that step's bound in λ."""
        return float(self._times @ (self.pricing.flow - self.test_flow.flow))

    def step(self, choices: Choices, theta: float, budget_multiplier: float, gap: float) -> Step:
        """If θ > 0, the test flow must have been found for `choices.built`.

        Raises UnroutableError if an OD pair has no route even with all undecided projects, or a latency overflows.
        """
        if theta:
            may_be_closed = self._instance.capacities_with(choices.built) == 0
            assert not self.test_flow.flow[may_be_closed].any(), "the test flow takes a link that may not be built"
        pricing = self.pricing
        projects = self._instance.projects
        investment_weight = (1 - theta) * budget_multiplier
        test_flow = self.test_flow.flow
        if self._is_certified and theta > _SENSITIVE_THETA:
            test_flow = flows_as_written(self.test_flow.routes, self._instance.graph.demand, len(test_flow))
        set_costs(pricing.table, self._links, *choices, investment_weight, theta, test_flow)
        shortest_routes = pricing.settle(gap, self._should_stop)
        terms = sum_terms(pricing.table, self._links, choices.undecided, theta, pricing.cost, pricing.flow)
        self._times = terms.times

        reduced_costs = budget_multiplier * projects.costs * choices.undecided - terms.gains / (1 - theta)
        bound = (shortest_routes * (1 - ROUNDING) + terms.of_sure_links) / (1 - theta)
        bound += float(np.minimum(reduced_costs, 0.0).sum())
        if budget_multiplier:
            bound -= budget_multiplier * choices.budget_left(self._instance)
        if not math.isfinite(bound):
            bound = -math.inf
            reduced_costs = np.zeros(len(reduced_costs))
        flows = projects.sums(pricing.flow)
        return Step(bound, reduced_costs, flows, terms.spent, theta, budget_multiplier)
