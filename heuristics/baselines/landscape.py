"""What the baselines that search share: a first design, a scale for each link, and a quick cost."""

import numpy as np

from mpec.cndp.feasibility import fit_demand
from mpec.cndp.instance import CapacityInstance
from mpec.cndp.relaxation import design_for_system
from mpec.core.errors import UnroutableError
from mpec.core.run import Run
from mpec.core.types import Floats
from mpec.equilibrium.assignment import Assignment

# Equilibria are solved to the first gap, and count as failed above the second.
_ASSIGNMENT_GAP = 1e-10
_FAILED_GAP = 1e-8


class Landscape:
    """Each equilibrium starts from the last, so these costs only guide a search. The evaluator scores its end."""

    def __init__(self, instance: CapacityInstance, run: Run) -> None:
        self._instance = instance
        self._run = run
        self._traffic = instance.traffic()
        self.start = self._first_design()
        most_added = instance.most_added()
        self.links: list[int] = np.flatnonzero(most_added).tolist()
        """Those that can be widened."""
        self.scales = np.minimum(most_added, np.maximum(instance.capacities, instance.graph.demand.mean()))

    def _first_design(self) -> Floats:
        """Nothing, if the network carries the demand. Else capacity everywhere, or where the relaxation puts it."""
        instance = self._instance
        for design in (np.zeros(len(instance.links)), instance.ample):
            if self.equilibrium(design) or not self._run.remaining:
                return design
        design = design_for_system(instance, lambda: not self._run.remaining).design
        if not self.equilibrium(design):
            fit_demand(instance, self._run)
        return design if self._run.objective == np.inf else self._run.design

    def equilibrium(self, design: Floats) -> Assignment | None:
        """None if the demand does not fit, or if time ran out first."""
        try:
            found = self._traffic.solve(
                capacities=self._instance.capacities + design,
                gap=_ASSIGNMENT_GAP,
                should_stop=lambda: not self._run.remaining,
            )
        except UnroutableError:
            return None
        return found if found.relative_gap < _FAILED_GAP else None

    def cost(self, design: Floats) -> float:
        if not (found := self.equilibrium(design)):
            return np.inf
        return self._instance.objective(found.total_travel_time, design)

    def moved(self, design: Floats, link: int, step: float) -> Floats:
        """One link changed by a multiple of its scale. Beyond the budget, all links are scaled down to it."""
        design = design.copy()
        design[link] += step * self.scales[link]
        return self._instance.within_limits(design)
