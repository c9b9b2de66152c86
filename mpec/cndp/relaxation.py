"""Capacity design for travellers who do as they are told: the convex relaxation (Bhaskar et al., Lemma 3).

Flows come from the traffic kernel. The bound comes from duality, and holds however rough they are: for any
link costs p,  v · S(v / z) ≥ p · v − surplus(p) · z.  So no design costs less than shortest routes under p,
less the most surplus that capacity can earn.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from mpec.cndp.allocation import Allocator
from mpec.cndp.from_scratch.unit_cost import UnitCost
from mpec.cndp.instance import CapacityInstance
from mpec.cndp.overload import is_overloaded
from mpec.core.types import Floats
from mpec.equilibrium.latencies import LatencyTable
from mpec.equilibrium.variable_capacity import VariableCapacityTraffic
from mpec.network.latency import Latency, Power
from mpec.optimisation.multipliers import find_multiplier

NO_FIT = "the demand does not fit through the M/M/1 links, however the capacity is bought"

_ASSIGNMENT_GAP = 1e-11
# The relaxation counts as solved when its design costs at most this share more than its bound.
_SOLVED_GAP = 5e-7
# This share of the terms' sizes is taken off the bound.
_ROUNDING = 1e-13
# An M/M/1 link whose cost is below this share of the highest is not taken for a bottleneck.
_BOTTLENECK_SHARE = 1e-4
# If the volume that is needed is within this share of what is available, the two are also compared exactly.
_CLOSE_CALL = 1e-4
# An excess of this share is beyond all rounding in those volumes.
_VOLUME_ROUNDING = 1e-11


class DualSolution(NamedTuple):
    """The multipliers that give the bound."""

    link_costs: Floats
    budget_multiplier: float


@dataclass(frozen=True)
class SystemDesign:
    """The relaxation's solution."""

    design: Floats
    flows: Floats
    lower_bound: float
    """Infinite if the demand is proven not to fit."""
    is_solved: bool
    """Whether the flows on the design cost no more than the bound, but for rounding."""
    multipliers: DualSolution
    widens_too_many: bool = False
    """Whether the relaxation, which ignores `max_widened`, breaks it. `design` then has only its largest amounts."""


def design_for_system(
    instance: CapacityInstance, should_stop: Callable[[], bool], *, cost_limit: float = np.inf
) -> SystemDesign:
    """Minimise the objective over designs and all feasible flows.

    A concave price is replaced by its chord, up to the most that a link can get. So `cost_limit`, the cost of some
    design, sharpens the bound for such prices.
    """
    if instance.limits_widening:
        system = design_for_system(instance.widening_only(instance.can_widen), should_stop, cost_limit=cost_limit)
        if np.count_nonzero(system.design) <= instance.most_widened:
            return system
        return replace(system, design=instance.within_limits(system.design), is_solved=False, widens_too_many=True)

    relaxation = _Relaxation(instance, cost_limit, should_stop)
    flows, added = relaxation.solve()

    typical_time = 1.0
    if relaxation.bound < np.inf:
        typical_time = relaxation.bound / instance.graph.demand.sum()
    design = instance.freed(added, flows, typical_time)

    utilisations = flows / np.maximum(instance.capacities + design, 1e-200)
    times = LatencyTable(instance.latencies).at(utilisations)[0]
    cost = instance.objective(float(flows @ times), design)
    is_solved = cost <= relaxation.bound * (1 + _SOLVED_GAP)
    return SystemDesign(design, flows, relaxation.bound, is_solved, relaxation.multipliers)


def _convex_prices(instance: CapacityInstance, most_added: Floats) -> tuple[Floats, float]:
    """Prices and a power of at least 1, by which no amount up to `most_added` costs more than it truly does."""
    prices = instance.prices
    if not instance.investment_weight and instance.spending_limit == np.inf:
        prices = np.zeros_like(prices)
    if instance.price_power >= 1:
        return prices, instance.price_power
    chord_slopes = np.where(most_added > 0, most_added, np.inf) ** (instance.price_power - 1)
    return prices * chord_slopes, 1.0


class _Relaxation:
    """The relaxation with a multiplier μ on the investment. It keeps the best bound that any μ has given."""

    def __init__(self, instance: CapacityInstance, cost_limit: float, should_stop: Callable[[], bool]) -> None:
        self.bound = 0.0
        self.multipliers = DualSolution(np.zeros(len(instance.links)), 0.0)
        self._instance = instance
        self._should_stop = should_stop
        self._flows_by_multiplier: dict[float, Floats] = {}

        most_added = instance.most_added(cost_limit)
        self._prices, self._power = _convex_prices(instance, most_added)

        # A link that can be widened without limit for nothing is an open link of constant latency.
        is_unlimited = instance.is_unlimited
        self._most_added = np.where(is_unlimited | instance.is_constant, 0.0, most_added)
        self._latencies: list[Latency] = list(instance.latencies)
        for link in np.flatnonzero(is_unlimited):
            self._latencies[link] = Power(free=instance.free_times[link], scale=0, power=0)
        capacities = instance.capacities + is_unlimited
        self._is_open = capacities + self._most_added > 0

        self._traffic = VariableCapacityTraffic(
            instance.graph, self._latencies, capacities, self._most_added, self._power
        )
        self._allocator = Allocator(instance, self._prices, self._power, self._most_added)

    def solve(self) -> tuple[Floats, Floats]:
        """The best flows, and the capacity added for them."""
        instance = self._instance
        budget = instance.spending_limit
        if instance.investment_weight or not instance.prices[self._most_added > 0].any():
            flows = self._route(instance.investment_weight)
            return flows, self._allocator.at_multiplier(flows, 1.0)
        if budget == np.inf:
            return self._route(0.0), self._most_added.copy()

        guess = (instance.free_flow_cost or 1.0) / min(budget, 1e30)
        low, high, share_of_low = find_multiplier(self._spending, budget, guess)
        flows = share_of_low * self._route(low) + (1 - share_of_low) * self._route(high)
        return flows, self._allocator.within_budget(flows, budget, high)

    def _spending(self, multiplier: float) -> float:
        """The investment that is best at this μ. Once there is no point in going on, it claims to meet the budget."""
        known = self._flows_by_multiplier
        if known and (self._should_stop() or self.bound == np.inf):
            known[multiplier] = known[next(reversed(known))]
            return self._instance.spending_limit
        added = self._allocator.at_multiplier(self._route(multiplier), multiplier)
        return self._allocator.spent(added)

    def _route(self, multiplier: float) -> Floats:
        """The best flows at this μ. Their marginal costs may raise the bound."""
        if multiplier in self._flows_by_multiplier:
            return self._flows_by_multiplier[multiplier]

        prices = multiplier * self._prices
        unit_costs = np.zeros(len(prices))
        if self._power == 1:
            for link in np.flatnonzero(self._most_added).tolist():
                unit_costs[link] = UnitCost(self._latencies[link], float(prices[link])).least
        flows, costs = self._traffic.route(_ASSIGNMENT_GAP, self._should_stop, prices=prices, unit_costs=unit_costs)
        self._flows_by_multiplier[multiplier] = flows
        if self._power == 1:  # Above g*, a link with no limit would earn without end.
            costs = np.where(self._most_added == np.inf, np.minimum(costs, unit_costs), costs)

        if not np.isfinite(costs[self._is_open]).all():  # A link whose cost has overflowed would count as closed.
            return flows
        bound = np.inf if self._is_overloaded(costs) else self._dual_value(costs, multiplier)
        if bound > self.bound:
            self.bound = bound
            self.multipliers = DualSolution(costs, multiplier)
        return flows

    def _dual_value(self, costs: Floats, multiplier: float) -> float:
        """Shortest routes under the costs, less what existing and added capacity can earn at them."""
        graph = self._instance.graph
        surplus = np.zeros(len(costs))
        for link in np.flatnonzero(costs < np.inf).tolist():
            surplus[link] = self._latencies[link].surplus(float(costs[link]))
        earned = float(surplus @ self._instance.capacities) + self._profit(surplus, multiplier)
        routing = float(graph.demand @ graph.trip_distances(costs))
        # Near a full M/M/1 link these terms are huge, and their difference is rounding.
        bound = routing - earned - _ROUNDING * (routing + earned)
        return bound if bound < np.inf else -np.inf

    def _profit(self, worth: Floats, multiplier: float) -> float:
        """The most that added capacity of this worth a unit can earn, less μ · its price, plus μ · the budget."""
        links = np.flatnonzero(self._most_added)
        worth = worth[links]
        most_added = self._most_added[links]
        prices = multiplier * self._prices[links]
        power = self._power
        if power == 1:
            # On a link with no limit the cost is at most g*, whose surplus is just the price.
            added = np.where((worth > prices) & (most_added < np.inf), most_added, 0.0)
        else:
            with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
                added = np.fmin(most_added, (worth / (prices * power)) ** (1 / (power - 1)))
        profit = float(worth @ added - prices @ added**power)
        if multiplier and not self._instance.investment_weight:
            profit += multiplier * self._instance.spending_limit
        return profit

    def _is_overloaded(self, costs: Floats) -> bool:
        """Whether these costs prove that the demand does not fit.

        Take the costs of the fullest M/M/1 links as lengths. Any flow uses at least the length × flow of shortest
        routes, and a flow that fits uses less than the length × capacity there is.
        """
        instance = self._instance
        is_open = costs < np.inf
        is_limited = is_open & np.array([latency.ceiling == 1 for latency in self._latencies])
        if instance.investment_weight:
            is_limited &= instance.max_added < np.inf
        if not is_limited.any():
            return False

        is_bottleneck = is_limited & (costs > _BOTTLENECK_SHARE * costs[is_limited].max())
        lengths = np.where(is_bottleneck, costs, 0.0)
        needed = instance.graph.demand @ instance.graph.trip_distances(np.where(is_open, lengths, np.inf))
        available = lengths @ instance.capacities + self._most_volume_added(lengths)
        if not available * (1 - _CLOSE_CALL) <= needed < np.inf:
            return False
        return bool(needed > available * (1 + _VOLUME_ROUNDING)) or is_overloaded(instance, lengths)

    def _most_volume_added(self, lengths: Floats) -> float:
        """An upper bound on Σ length × added capacity: by the links' limits, and by duality on the budget."""
        instance = self._instance
        limits = instance.max_added if instance.investment_weight else self._most_added
        by_limits = float(lengths @ np.where(lengths > 0, limits, 0.0))
        if instance.spending_limit == np.inf or not self._prices.any():
            return by_limits
        largest_multiplier = by_limits / max(instance.spending_limit, 1e-300)
        by_budget = minimize_scalar(
            lambda share: self._profit(lengths, share * largest_multiplier), bounds=(0, 1), options={"xatol": 1e-12}
        )
        return min(by_limits, by_budget.fun) if by_budget.fun >= 0 else by_limits
