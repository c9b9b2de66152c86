"""A design from the system optimum in which projects may be built in part."""

import numpy as np

from mpec.core.errors import UnroutableError
from mpec.core.run import Run
from mpec.core.types import Mask
from mpec.dndp.choices import Choices
from mpec.dndp.instance import Dndp
from mpec.dndp.relaxation import Relaxation
from mpec.optimisation.multipliers import find_multiplier

_ASSIGNMENT_GAP = 1e-3
# The budget's multiplier starts where the budget is worth this share of the travel time.
_FIRST_WORTH = 0.1
# Spending within this share of the budget is near enough.
_NEAR = 0.02


def rounded_relaxation(instance: Dndp, run: Run) -> Mask:
    """The projects that the relaxation uses most for their capacity, as far as the budget goes.

    The run must have a design, whose projects are the answer if a latency overflows.
    """
    choices = Choices.of_all_designs(instance)
    projects = instance.projects
    budget = instance.spending_limit
    relaxation = Relaxation(instance, lambda: not run.remaining)

    def spending(multiplier: float) -> float:
        spent = relaxation.step(choices, 0.0, multiplier, _ASSIGNMENT_GAP).spent
        return budget if abs(spent - budget) < _NEAR * budget or not run.remaining else spent

    try:
        multiplier = 0.0
        if projects.costs @ choices.undecided > budget:
            multiplier = find_multiplier(spending, budget, _FIRST_WORTH * (run.objective or 1.0) / budget).high
        flows = relaxation.step(choices, 0.0, multiplier, _ASSIGNMENT_GAP).flows
    except UnroutableError:
        return projects.chosen_in(run.design)

    used = np.flatnonzero(flows > 0)
    utilisations = flows[used] / projects.sums(instance.built_capacities)[used]
    chosen = np.zeros(len(flows), bool)
    for project in used[np.argsort(-utilisations, kind="stable")]:
        chosen[project] = True
        chosen[project] = instance.can_afford(chosen)
    return chosen
