from collections.abc import Callable, Iterator

import numpy as np

from mpec.core.method import Proposal
from mpec.core.run import Run
from mpec.core.types import Floats
from mpec.heuristics.tolls.iteration import LEAST_CHANGE, Repetitions, Rule, State, set_tolls
from mpec.tolls.instance import Tolls

_COOLING = 0.9


def mct(instance: Tolls, run: Run, *, rule: Rule = "mct", repetitions: Repetitions = 1) -> Proposal | None:
    """Raise the toll of an overused link by its marginal cost, in shrinking steps, and lower the others."""
    return set_tolls(instance, run, _steps, rule, repetitions)


def _steps(optimum: State, equilibrium: Callable[[], State], cap: float) -> Iterator[Floats]:
    """A toll is lowered by the size of its last change. That reading of section 5.1 comes nearest to Table 2."""
    tolls = optimum.marginals.clip(max=cap)
    yield tolls
    step_size = 1.0
    changes = tolls
    while True:
        now = equilibrium()
        before = tolls
        tolls = np.where(now.exceeds(optimum), before + step_size * now.marginals, before - changes).clip(0, cap)
        changes = np.abs(tolls - before)
        step_size *= _COOLING
        yield tolls
        if not changes.max() >= LEAST_CHANGE:
            return
