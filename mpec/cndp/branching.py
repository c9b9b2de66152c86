"""Branch and bound over boxes of added capacity, with the Lagrangian bound."""

import math

import numpy as np

from mpec.cndp.instance import CapacityInstance
from mpec.core.run import Run
from mpec.core.settings import RESOLUTION
from mpec.core.types import Floats
from mpec.equilibrium.traffic import Traffic
from mpec.optimisation.branch_and_bound import Stuck
from mpec.wardrop.strong_duality.controls import HIGH, LOW, Controls
from mpec.wardrop.strong_duality.nodes import Node
from mpec.wardrop.strong_duality.search import SCORING_GAP, Polish
from mpec.wardrop.strong_duality.sets import SetSearch


def can_branch(instance: CapacityInstance, run: Run) -> bool:
    """A test flow needs links that are open in every design, and a chord needs both ends of its range."""
    if run.objective == math.inf or not instance.capacities[instance.can_open].all():
        return False
    return bool(np.isfinite(_most_added(instance, run)).all())


def _most_added(instance: CapacityInstance, run: Run) -> Floats:
    """What a link can get in a design that beats the incumbent. Widening a constant link gains nothing."""
    return np.where(instance.is_constant, 0.0, instance.most_added(run.objective))


class CapacitySearch(SetSearch):
    """First decides which links are widened, if not all may be, and then splits ranges. It needs `can_branch`."""

    name = "capacities"

    def __init__(self, instance: CapacityInstance, run: Run, polish: Polish | None) -> None:
        self._instance = instance
        self._most_chosen = instance.most_widened
        links = np.flatnonzero(_most_added(instance, run))
        controls = Controls.of(instance, links)._replace(
            prices=instance.prices[links],
            power=float(instance.price_power),
            budget=float(instance.spending_limit) if instance.spending_limit < math.inf else 0.0,
            investment_weight=instance.investment_weight,
        )
        super().__init__(instance, controls, run, polish)

    def _most(self) -> Floats:
        return _most_added(self._instance, self._run)[self._controls.links]

    def _branch(self, node: Node) -> list[Node] | Stuck:
        return super()._branch(node) if self._is_decided(node) else self._decide(node)

    def _middle(self, control: int, low: float, high: float) -> float:
        """The geometric mean of the ends' capacities, since a link's error goes with their ratio."""
        capacity = self._controls.capacities[self._controls.links[control]]
        ratio = (capacity + high) / (capacity + low)
        return low + (high - low) / (1 + math.sqrt(ratio))

    def _narrow(self, node: Node) -> bool:
        """No link can get more than the budget leaves, once the others have their low ends."""
        controls = self._controls
        if not super()._narrow(node):
            return False
        if not controls.budget:
            return True
        committed = controls.prices * node.box[LOW] ** controls.power
        spare = controls.budget * (1 + RESOLUTION) - committed.sum()
        if not np.isfinite(spare):  # An overflow proves nothing.
            return True
        if spare < 0:
            return False
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            affordable = ((committed + spare) / controls.prices) ** (1 / controls.power)
        node.box[HIGH] = np.fmin(node.box[HIGH], np.maximum(affordable, node.box[LOW]))
        return True

    def _cost(self, traffic: Traffic, amounts: Floats) -> tuple[float, Floats]:
        instance = self._instance
        design = instance.within_limits(self._controls.design(amounts))
        capacities = instance.capacities + design
        found = traffic.solve(capacities=capacities, gap=SCORING_GAP, should_stop=lambda: not self._run.remaining)
        return instance.objective(found.total_travel_time, design), design
