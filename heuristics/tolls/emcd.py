from collections.abc import Callable, Iterator
from functools import partial
from typing import Annotated

import numpy as np
from pydantic import Field

from mpec.core.method import Proposal
from mpec.core.run import Run
from mpec.core.types import Floats
from mpec.heuristics.tolls.iteration import LEAST_CHANGE, Repetitions, Rule, State, set_tolls
from mpec.tolls.instance import Tolls

# This gives about as many iterations as the paper's Table 2. With MCT's 0.9, the smaller tolls freeze too early.
COOLING = 0.99
# A toll of 0 could never grow.
_LEAST_FIRST_TOLL = 0.01


def emcd(
    instance: Tolls,
    run: Run,
    *,
    rule: Rule = "mct",
    repetitions: Repetitions = 1,
    cooling: Annotated[float, Field(gt=0, lt=1)] = COOLING,
) -> Proposal | None:
    """Multiply each toll by the exponential of its link's marginal cost difference, in ever smaller steps."""
    return set_tolls(instance, run, partial(_steps, cooling), rule, repetitions)


def _steps(cooling: float, optimum: State, equilibrium: Callable[[], State], cap: float) -> Iterator[Floats]:
    tolls = np.maximum(optimum.marginals, _LEAST_FIRST_TOLL).clip(max=cap)
    yield tolls
    step_size = 1.0
    change = np.inf
    while change >= LEAST_CHANGE:
        marginals = equilibrium().marginals
        exponent = step_size * (marginals - optimum.marginals) / max(1.0, marginals.max())
        before = tolls
        tolls = np.minimum(before * np.exp(exponent), cap)
        change = np.abs(tolls - before).max()
        step_size *= cooling
        yield tolls
