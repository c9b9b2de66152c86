from typing import Annotated

import numpy as np
from pydantic import Field

from mpec.cndp.allocation import Allocator
from mpec.cndp.instance import CapacityInstance
from mpec.core.run import Run
from mpec.heuristics.baselines.landscape import Landscape

# It has settled once no link changes by more than this share of its scale.
_SETTLED = 1e-6


def iterative(instance: CapacityInstance, run: Run, *, rounds: Annotated[int, Field(ge=1)] = 200) -> None:
    """Iterative optimisation and assignment: find the equilibrium, buy what is best for its flows, and repeat.

    Gairing, Harks and Klimm (section 1) give its sources. The planner never foresees that travellers will move, so
    the design on which it settles need not be even a local optimum. That design is the answer, not the best on the way.
    """
    landscape = Landscape(instance, run)
    budget = instance.spending_limit
    most_added = np.where(instance.is_unlimited, 0.0, instance.most_added())
    allocator = Allocator(instance, instance.prices, instance.price_power, most_added)
    design = landscape.start
    found = landscape.equilibrium(design)
    for _ in range(rounds):
        if not found or not run.remaining:
            break
        if budget < np.inf:
            guess = (found.total_travel_time or 1.0) / (budget or 1.0)
            added = allocator.within_budget(found.flows, budget, guess)
        else:
            added = allocator.at_multiplier(found.flows, instance.investment_weight)
        added = instance.freed(added, found.flows, found.total_travel_time / instance.graph.demand.sum())
        found = landscape.equilibrium(added)
        if found:
            changes = np.abs(added - design)
            design = added
            if (changes <= _SETTLED * landscape.scales).all():
                break
    run.offer(design)
