"""A first feasible design, or the proof that there is none. That alone is as hard as the Steiner forest problem."""

import math

import numpy as np

from mpec.core.errors import UnroutableError
from mpec.core.run import Run
from mpec.dndp.choices import Choices
from mpec.dndp.instance import Dndp
from mpec.equilibrium.overload import NoFeasibleFlowError

_ROUGH_GAP = 1e-3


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
        run.prove_infeasible("no set of projects within the budget gives every trip a route with enough capacity")
    return False
