"""The exact methods for a variant: prove its own Pyomo model, and have its own evaluator score each design."""

from contextlib import suppress

import numpy as np

from mpec.catalogue import methods
from mpec.core.errors import NotApplicableError
from mpec.core.instance import Instance
from mpec.core.run import Run
from mpec.solving import solve
from mpec.user_models.proof import prove_model

# The most time for a first design.
_SEARCH_SHARE = 0.1


def exact(instance: Instance, run: Run, *, local_search: bool = True) -> None:
    """The variant's own model, by our spatial branch and bound if it is made of our blocks, and else by a solver."""
    _prove("exact", instance, run, local_search)


def kkt(instance: Instance, run: Run, *, local_search: bool = True) -> None:
    """The variant's own model, tightened, and solved globally by a solver."""
    _prove("kkt", instance, run, local_search)


def milp(instance: Instance, run: Run, *, local_search: bool = True) -> None:
    """The variant's own model, with ever finer linear relaxations of our blocks."""
    _prove("milp", instance, run, local_search)


def _prove(method: str, instance: Instance, run: Run, local_search: bool) -> None:
    if not hasattr(instance, "model"):
        raise NotApplicableError(f"{type(instance).__name__} has no method model(self, cost_limit)")
    run.offer(instance.first_design() if hasattr(instance, "first_design") else np.zeros(len(instance.links)))
    if local_search:
        _offer_local_optimum(instance, run.share(_SEARCH_SHARE))
    if not run.is_over:
        prove_model(instance.model, run, method)


def _offer_local_optimum(instance: Instance, run: Run) -> None:
    """That of `descent`, which is the variant's own or that of the problem which it extends."""
    if not run.remaining or not any(method.name == "descent" for method in methods(instance.problem)):
        return
    with suppress(NotApplicableError):
        found = solve(instance, "descent", time_limit=run.remaining, seed=run.settings.seed)
        if found.design is not None:
            run.offer(found.design)
