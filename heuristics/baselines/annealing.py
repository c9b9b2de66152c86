from typing import Annotated

import numpy as np
from pydantic import Field

from mpec.cndp.instance import CapacityInstance
from mpec.core.run import Run
from mpec.heuristics.baselines.landscape import Landscape

# The first and the last temperature, as shares of the cost, and step, as multiples of a link's scale.
_TEMPERATURES = 1e-1, 1e-5
_STEPS = 3, 1e-2


def annealing(instance: CapacityInstance, run: Run, *, sweeps: Annotated[int, Field(ge=1, le=10**7)] = 100) -> None:
    """Simulated annealing: change each link at random, and accept a worse design ever more rarely.

    Friesz, Cho, Mehta, Tobin and Anandalingam (1992) brought it to network design. The moves and the schedule here are
    ours: steps and temperature fall geometrically, and the temperature is a share of the cost for each link.
    """
    landscape = Landscape(instance, run)
    design = best = landscape.start
    cost = least = landscape.cost(design)
    schedule = zip(np.geomspace(*_TEMPERATURES, sweeps), np.geomspace(*_STEPS, sweeps), strict=True)
    for temperature, step in schedule:
        for link in landscape.links:
            if not run.remaining:
                run.offer(best)
                return
            reach = max(1.0, design[link] / landscape.scales[link])  # So that a link far too wide can come back.
            trial = landscape.moved(design, link, step * reach * run.random.normal())
            # Metropolis's rule: a rise is accepted with probability exp(−rise / temperature).
            highest_accepted = cost * (1 + temperature / len(landscape.links) * run.random.exponential())
            if np.array_equal(trial, design):
                continue
            trial_cost = landscape.cost(trial)
            if trial_cost < highest_accepted:
                design = trial
                cost = trial_cost
            if cost < least:
                best = design
                least = cost
    run.offer(best)
