from contextlib import suppress
from typing import Annotated

import numpy as np
from pydantic import Field
from scipy import optimize

from mpec.core.run import Run
from mpec.core.types import Floats
from mpec.heuristics.baselines.spaces import Space, space_of
from mpec.wardrop.instance import RoadInstance

_USUAL_GENERATIONS = 100
# A variable without a limit is searched up to this multiple of its scale.
_WIDEST = 1e4
# The search ends once the population's costs spread by less than this share of their mean.
_TOLERANCE = 1e-7


def differential_evolution(
    instance: RoadInstance,
    run: Run,
    *,
    population: Annotated[int, Field(ge=5, le=10**4)] = 20,
    generations: Annotated[int, Field(ge=1)] | None = None,
    recombination: Annotated[float, Field(ge=0, le=1)] = 0.7,
) -> None:
    """SciPy's differential evolution (Storn and Price, 1997), with its strategy best/1/bin and no final polish.

    It runs for `generations`: by default until `max_evaluations` is reached, or else for 100. It ends sooner if the
    population has converged. SciPy's own population, 15 for each variable, would use up most budgets before it evolves.
    """
    space = space_of(instance, run)
    space.cost(space.start)
    if not len(space.start):
        return

    def cost(point: Floats) -> float:
        if run.is_over:
            raise TimeoutError
        return space.cost(point)

    # SciPy draws a variable anew if it leaves the box. So the box reaches beyond 0 and the limit, where designs lie.
    reach = 2 * np.maximum(np.minimum(space.limits, _WIDEST * space.scales), space.start)
    with suppress(TimeoutError), np.errstate(over="ignore", invalid="ignore"):  # Rejected designs cost infinity.
        optimize.differential_evolution(
            cost,
            optimize.Bounds(-reach, reach),
            init=_first_population(space, population, run.random),
            maxiter=generations or run.settings.max_evaluations or _USUAL_GENERATIONS,
            recombination=recombination,
            tol=_TOLERANCE,
            polish=False,
            rng=run.random,
        )


def _first_population(space: Space, size: int, random: np.random.Generator) -> Floats:
    """The start, and points ever further from it.

    A variable that starts at 0 is drawn around 0. Any other is multiplied, since 0 would close a link that a route may
    need. Such a start is generous, so the factors fall to a hundredth.
    """
    noise = random.normal(size=(size - 1, len(space.start)))
    around_zero = np.geomspace(0.1, 2, size - 1)[:, None] * space.scales * noise
    multiplied = np.geomspace(1, 0.01, size - 1)[:, None] * space.start * np.exp(noise)
    return np.vstack([space.start, np.where(space.start > 0, multiplied, around_zero)])
