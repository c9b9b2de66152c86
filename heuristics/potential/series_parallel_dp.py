from functools import partial

import numpy as np

from mpec.core.method import Proposal
from mpec.core.run import Run
from mpec.heuristics.potential.fronts import cheapest, front_of_options
from mpec.potential.instance import Potential
from mpec.potential.relaxation import is_feasible


def series_parallel_dp(instance: Potential, run: Run) -> Proposal | None:
    """The exact dynamic program for series-parallel graphs with only fixed costs or sizes, which need not be whole."""
    instance.require_no("price")
    if not is_feasible(instance, run):
        return None
    found = cheapest(instance, instance.series_parallel_tree(), partial(front_of_options, instance), np.inf, run)
    if found is None:
        return Proposal(instance.fully_built)
    return Proposal(found.design, lower_bound=found.cost, guarantee=1.0)
