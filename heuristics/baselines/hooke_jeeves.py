from typing import Annotated

import numpy as np
from pydantic import Field

from mpec.cndp.instance import CapacityInstance
from mpec.core.run import Run
from mpec.core.types import Floats
from mpec.heuristics.baselines.landscape import Landscape

# A move must leave at most this share of the cost. A smaller gain may be the equilibrium's rounding.
_BETTER = 1 - 1e-7


def hooke_jeeves(
    instance: CapacityInstance,
    run: Run,
    *,
    least_step: Annotated[float, Field(gt=0, le=1)] = 1e-3,
    sweeps: Annotated[int, Field(ge=1)] = 200,
) -> None:
    """Pattern search: try a step on each link in turn, repeat what helped, and halve the step when nothing does.

    Abdulaal and LeBlanc (1979) brought it to network design. Steps are shares of a link's scale, from 1 down.
    """
    landscape = Landscape(instance, run)
    step = 1.0
    base = previous = landscape.start
    least = landscape.cost(base)
    for _ in range(sweeps):
        if step < least_step or not run.remaining:
            break
        pattern_move = instance.within_limits(2 * base - previous)
        design, cost = _explore(landscape, pattern_move, step, run)
        if cost < _BETTER * least:
            previous = base
            base = design
            least = cost
        elif previous is base:
            step /= 2
        else:  # The pattern has overshot, so explore around the base itself.
            previous = base
    run.offer(base)


def _explore(landscape: Landscape, design: Floats, step: float, run: Run) -> tuple[Floats, float]:
    """Step up or down on each link in turn, and keep what helps. Returns the design reached, and its cost."""
    least = landscape.cost(design)
    for link in landscape.links:
        for trial in (landscape.moved(design, link, step), landscape.moved(design, link, -step)):
            if not run.remaining:
                return design, least
            if not np.array_equal(trial, design) and (cost := landscape.cost(trial)) < _BETTER * least:
                design = trial
                least = cost
                break
    return design, least
