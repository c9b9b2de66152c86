"""First designs: any feasible one, which is as hard to find as a Steiner forest, and the rounded relaxation."""

import math

import numpy as np

from mpec.core.errors import UnroutableError
from mpec.core.run import Run
from mpec.core.types import Mask
from mpec.dndp.choices import Choices
from mpec.dndp.instance import Dndp
from mpec.dndp.relaxation import Relaxation
from mpec.equilibrium.queues.overload import NoFeasibleFlowError
from mpec.optimisation.multipliers import find_multiplier

_ROUGH_GAP = 1e-3
# The budget's multiplier starts where the budget is worth this share of the travel time.
_FIRST_WORTH = 0.1
# Spending within this share of the budget is near enough.
_NEAR = 0.02


def find_first_design(instance: Dndp, run: Run) -> bool:
    """Offer designs until the run has one, and say whether it has. Doing nothing comes first.

    A depth-first search follows, which gives up a set of designs once the demand does not fit with all of its projects.
    """
    choices = Choices.of_all_designs(instance)
    if run.objective < math.inf or run.offer(instance.design_of(choices.built)) < math.inf:
        return True
    traffic = instance.traffic()
    waiting = [choices]
    is_in_doubt = False
    while waiting and run.remaining:
        choices = waiting.pop()
        try:
            capacities = instance.capacities_with(choices.possible)
            flows = traffic.solve(capacities=capacities, gap=_ROUGH_GAP, should_stop=lambda: not run.remaining).flows
        except NoFeasibleFlowError:
            continue
        except UnroutableError:  # Fewer projects would do no better, but that is not proven.
            if instance.can_afford(choices.possible) and run.offer(instance.design_of(choices.possible)) < math.inf:
                return True
            is_in_doubt = True
            continue
        project_flows = instance.projects.sums(flows) * choices.undecided
        used = choices.built | (project_flows > 0)
        if instance.can_afford(used):
            if run.offer(instance.design_of(used)) < math.inf:
                return True
            is_in_doubt = True
        if choices.undecided.any():
            busiest = int(np.argmax(np.where(choices.undecided, project_flows, -1.0)))
            waiting += [choices.dropping(busiest), choices.building(busiest).within_budget(instance)]
    if not (waiting or is_in_doubt):
        run.prove_infeasible("no set of projects within the budget gives every OD pair a route with enough capacity")
    return False


def rounded_relaxation(instance: Dndp, run: Run) -> Mask:
    """The projects that the relaxation uses most for their capacity, as far as the budget goes.

    The run must have a design, whose projects are the answer if a latency overflows.
    """
    choices = Choices.of_all_designs(instance)
    projects = instance.projects
    budget = instance.spending_limit
    relaxation = Relaxation(instance, lambda: not run.remaining)

    def spending(multiplier: float) -> float:
        spent = relaxation.step(choices, 0.0, multiplier, _ROUGH_GAP).spent
        return budget if abs(spent - budget) < _NEAR * budget or not run.remaining else spent

    try:
        multiplier = 0.0
        if projects.costs @ choices.undecided > budget:
            multiplier = find_multiplier(spending, budget, _FIRST_WORTH * (run.objective or 1.0) / budget).high
        flows = relaxation.step(choices, 0.0, multiplier, _ROUGH_GAP).flows
    except UnroutableError:
        return projects.chosen_in(run.design)

    used = np.flatnonzero(flows > 0)
    utilisations = flows[used] / projects.sums(instance.built_capacities)[used]
    chosen = np.zeros(len(flows), bool)
    for project in used[np.argsort(-utilisations, kind="stable")]:
        chosen[project] = True
        chosen[project] = instance.can_afford(chosen)
    return chosen
