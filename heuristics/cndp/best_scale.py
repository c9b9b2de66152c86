"""Divide all the relaxation's capacities by the one number y, the *load*, that gives the least true cost.

The load y costs investment / y^ω + C(y), where the total travel time C never falls as y rises. So no load from a to b
costs less than investment / b^ω + C(a), and branch and bound finds the best one to within 1 + ε.
By the theorem of docs/best-scale.md, the best one costs at most R times the relaxation.
"""

import math
from itertools import pairwise

from scipy.optimize import minimize_scalar

from mpec.cndp.from_scratch.relaxation import relax
from mpec.cndp.from_scratch.repairs import uniform_factor
from mpec.cndp.instance import Cndp
from mpec.cndp.relaxation import design_for_system
from mpec.core.errors import NotApplicableError
from mpec.core.method import Proposal
from mpec.core.run import Run
from mpec.core.types import Floats
from mpec.heuristics.cndp.scale_bound import best_scale_at, best_scale_ratio, highest_load
from mpec.network.latency_class import LatencyClass

# Brent's method stops once the load is known to this share, or after so many equilibria.
_POLISH = {"xatol": 2e-3, "maxiter": 10}


def best_scale(instance: Cndp, run: Run) -> Proposal | None:
    """Multiply all the relaxation's capacities by the best factor, which is found to within 1 + ε."""
    latencies = LatencyClass.of(instance.open_latencies)
    capacity, is_solved = _relaxed_capacity(instance, run)
    loads = _Loads(instance, capacity, run)
    routing_share = 1 - min(loads.investment / run.lower_bound, 1) if run.lower_bound else 1.0
    run.details.update(latency_class=latencies.name, degree=latencies.degree, routing_share=routing_share)

    # The designs of system-optimal and scale-uniformly, and of bring-to-equilibrium if all links have one power.
    factor = uniform_factor(latencies, routing_share, 1 - routing_share) if instance.price_power == 1 else 1.0
    for load in (1.0, 1 / factor, highest_load(latencies)):
        if run.remaining or run.objective == math.inf:
            loads.cost(load)
    if run.objective == math.inf:  # The relaxation may fill a queue too nearly for the evaluator.
        loads.cost(0.5)
    if run.objective == math.inf or not (is_solved or run.lower_bound):  # An optimum of 0 has no best load.
        return None

    is_finished = _branch_and_bound(loads, run)
    _polish(loads, run)
    run.details.update(factor=1 / loads.best)

    # In exact arithmetic every load up to s is feasible. If one was rejected, the bounds that rest on it are void.
    if not (is_solved and is_finished) or loads.least_rejected <= highest_load(latencies):
        return None
    accuracy = 1 + run.settings.epsilon
    return Proposal(
        run.design,
        guarantee=accuracy * best_scale_ratio(latencies, instance.price_power),
        instance_guarantee=accuracy * best_scale_at(latencies, routing_share, instance.price_power),
    )


class _Loads:
    """The loads that have been tried, with their costs."""

    def __init__(self, instance: Cndp, capacity: Floats, run: Run) -> None:
        self.investment = instance.investment(capacity)
        self._price_power = instance.price_power
        self._capacity = capacity
        self._run = run
        self._costs: dict[float, float] = {}

    def cost(self, load: float) -> float:
        """Offer the design. It costs infinity if the demand does not fit, and then so does every higher load."""
        if load not in self._costs:
            self._costs[load] = self._run.offer(self._capacity / load)
        return self._costs[load]

    @property
    def best(self) -> float:
        return min(self._costs, key=self._costs.__getitem__)

    @property
    def least_rejected(self) -> float:
        return min((load for load, cost in self._costs.items() if cost == math.inf), default=math.inf)

    def intervals(self) -> list[tuple[float, float]]:
        """Those between neighbouring loads. They cover all loads, from 0 to infinity."""
        return list(pairwise([0.0, *sorted(self._costs), math.inf]))

    def bound(self, interval: tuple[float, float]) -> float:
        """The investment at its high end, plus the travel time at its low end."""
        low, high = interval
        travel_time = self._costs[low] - self._investment_at(low) if low else 0.0
        return self._investment_at(high) + travel_time

    def _investment_at(self, load: float) -> float:
        return float(self.investment * load**-self._price_power)


def _branch_and_bound(loads: _Loads, run: Run) -> bool:
    """Split the interval of least bound, until the best load is within 1 + ε of it. False if the run ends first."""
    while run.remaining:
        low, high = min(loads.intervals(), key=loads.bound)
        least_cost = max(loads.bound((low, high)), run.lower_bound)
        if run.objective <= (1 + run.settings.epsilon) * least_cost or not loads.investment:
            return True
        loads.cost(_middle(low, high))
    return False


def _middle(low: float, high: float) -> float:
    if low == 0:
        return high / 2
    if high == math.inf:
        return 2 * low
    return math.sqrt(low * high)


def _polish(loads: _Loads, run: Run) -> None:
    """Brent's method around the best load. The guarantee does not need it, but most ratios lie well below 1 + ε."""
    if run.is_over:
        return
    best = loads.best
    low = max(best / 2, *(low for low, high in loads.intervals() if high == best))
    high = min(2 * best, *(high for low, high in loads.intervals() if low == best))
    ceiling = 2 * run.objective  # Its parabolas cannot pass through infinity.

    def cost(logarithm: float) -> float:
        return min(loads.cost(math.exp(logarithm)), ceiling) if run.remaining else ceiling

    minimize_scalar(cost, bounds=(math.log(low), math.log(high)), options=_POLISH)


def _relaxed_capacity(instance: Cndp, run: Run) -> tuple[Floats, bool]:
    """Prove the relaxation's bound. Returns its capacities, and whether its flow on them costs no more than that."""
    if instance.price_power == 1:
        relaxed = relax(instance)
        capacity = relaxed.capacity
        run.prove(relaxed.cost)
        return capacity, instance.is_nearly_free(capacity, relaxed.flows, relaxed.cost)
    if instance.price_power < 1:
        raise NotApplicableError(f"it needs a price_power of at least 1, not {instance.price_power:g}")
    if reason := instance.model_copy(update={"price_power": 1.0}).why_not_from_scratch:
        raise NotApplicableError(f"it is for networks built from scratch, but {reason}")
    system = design_for_system(instance, lambda: not run.remaining)
    run.prove(system.lower_bound)
    return system.design, system.is_solved
