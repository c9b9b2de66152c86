from collections.abc import Callable, Iterator
from functools import partial
from typing import Annotated

import numpy as np
from pydantic import Field

from mpec.core.method import Proposal
from mpec.core.run import Run
from mpec.core.types import Floats
from mpec.heuristics.tolls.iteration import MOST_ITERATIONS, Repetitions, Rule, State, set_tolls
from mpec.tolls.instance import Tolls

# A toll of this share of a link's marginal external cost moves about that share of its flow, at most.
_NEGLIGIBLE = 1e-9


def ct(
    instance: Tolls,
    run: Run,
    *,
    rule: Rule = "mct",
    repetitions: Repetitions = 1,
    step: Annotated[float, Field(gt=0, lt=1e100)] = 0.1,
) -> Proposal | None:
    """Add a fixed step to the toll of the overused link of highest marginal cost, until none is overused."""
    return set_tolls(instance, run, partial(_steps, step), rule, repetitions)


def _steps(step: float, optimum: State, equilibrium: Callable[[], State], cap: float) -> Iterator[Floats]:
    tolls = np.zeros(len(optimum.flows))
    while True:
        now = equilibrium()
        is_overused = now.exceeds(optimum) & (tolls < cap)
        if not is_overused.any():
            return
        link = np.argmax(np.where(is_overused, now.marginals, -np.inf))
        reach = step * MOST_ITERATIONS
        if reach < min(_NEGLIGIBLE * now.marginals[link], cap):  # All steps would go to this link, and change nothing.
            return
        tolls[link] = min(tolls[link] + step, cap)
        yield tolls
