"""The Pyomo models for users: to build, inspect, extend and solve."""

import importlib
import math
from typing import Any

from mpec.catalogue import methods
from mpec.core.errors import InputError
from mpec.core.files.spelling import nearest
from mpec.core.instance import Instance
from mpec.core.method import Method
from mpec.core.options import options_of
from mpec.core.result import CLAIM_TOLERANCE, Result
from mpec.core.run import Run
from mpec.modelling.formulation import Formulation
from mpec.optimisation import solver_search
from mpec.solving import solve

# With no margin, rounding could cut off the optimum if the quick design is it.
_MARGIN = 1.001
_QUICK_SECONDS = 1.0


def formulate(instance: Instance, name: str, *, cost_limit: float | None = None) -> Formulation:
    """Build the model `kkt`, `minlp` or `milp`, in the instance's own units.

    Args:
        instance: The instance to model.
        name: One of `instance.model_names`.
        cost_limit: The variables are bounded for designs that cost at most this, by default that of a quick design.
            Give a higher one if you add constraints that raise the optimum.

    Returns:
        The Pyomo `model`, with its `cost_limit` and whether it `is_relaxation`.

    Raises:
        InputError: If the problem has no such model, or no cost limit is given and no design is found.

    Example:
        >>> mpec.formulate(load("harker-friesz-light"), "milp").is_relaxation
        True
    """
    models = importlib.import_module(instance.exact_module).MODELS if instance.exact_module else {}
    if name not in models:
        raise InputError(f"{instance.problem} has no model {name!r}; {nearest(name, models)}")
    if cost_limit is None:
        cost_limit = _MARGIN * _cost_of_a_quick_design(instance)
    if not 0 <= cost_limit < math.inf:
        raise InputError("the cost_limit must be finite and not negative")
    return models[name](instance, cost_limit)


def _cost_of_a_quick_design(instance: Instance) -> float:
    descent = [method for method in methods(instance.problem) if method.name == "descent"]
    if descent and "patience" in options_of(descent[0].load()):
        quick = solve(instance, "descent", options={"patience": 0})
    else:
        quick = solve(instance, time_limit=_QUICK_SECONDS)
    if quick.objective is None:
        raise InputError(f"no design is known to take a cost_limit from: {quick.reason or 'none was found'}")
    return quick.objective


def solve_formulation(formulation: Formulation, **settings: Any) -> Result:
    """Solve a model as it stands, and score its best design with the instance's evaluator.

    The model may have been changed, so its bound is not taken for the instance's: it is `details["model_bound"]`.

    Args:
        formulation: From `formulate`, perhaps with constraints of your own.
        **settings: As for `solve`, such as `time_limit`, `gap` and `solver`.

    Returns:
        The result, in which `details["model_is_solved"]` says whether the solver finished.

    Raises:
        InputError: If a setting is wrong.
        MpecError: If the solver is missing, or cannot take the model.
    """

    def search(_: Instance, run: Run) -> None:
        cutoff = formulation.cost_limit * (1 + CLAIM_TOLERANCE)
        bound, run.details["model_is_solved"] = solver_search.search(formulation, run, cutoff, on_bound=lambda _: None)
        run.details["model_bound"] = min(bound, formulation.cost_limit) if bound > -math.inf else None

    return solve(formulation.instance, Method("model", formulation.instance.problem, search), **settings)
