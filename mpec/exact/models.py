"""The Pyomo models for users: to build, inspect, extend and solve."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from pyomo.common.collections import ComponentMap

from mpec.bounds.relaxation import relax
from mpec.errors import InputError
from mpec.exact import direct
from mpec.formulations.cndp.capacity import capacity_skeleton
from mpec.formulations.cndp.convex import convex_formulation
from mpec.formulations.expansion import models as expansion
from mpec.formulations.formulation import Formulation
from mpec.formulations.kkt import kkt_formulation
from mpec.formulations.piecewise import piecewise_formulation
from mpec.formulations.potential import models as potential
from mpec.formulations.tolls.skeleton import toll_skeleton
from mpec.method import Method
from mpec.problems.capacity import CapacityInstance
from mpec.problems.cndp import is_from_scratch
from mpec.problems.instance import Instance
from mpec.result import Result
from mpec.run import Run
from mpec.solving import solve
from mpec.spelling import nearest


def _capacity_milp(instance: CapacityInstance, cost_limit: float) -> Formulation:
    if is_from_scratch(instance):
        return convex_formulation(relax(instance), cost_limit)
    return piecewise_formulation(capacity_skeleton(instance, cost_limit), ComponentMap())


_CAPACITY: dict[str, Callable[..., Formulation]] = {
    "kkt": lambda *given: kkt_formulation(capacity_skeleton(*given)),
    "milp": _capacity_milp,
}
_MODELS: dict[str, dict[str, Callable[..., Formulation]]] = {
    "cndp": _CAPACITY,
    "budgeted-cndp": _CAPACITY,
    "tolls": {
        "kkt": lambda *given: kkt_formulation(toll_skeleton(*given)),
        "milp": lambda *given: piecewise_formulation(toll_skeleton(*given), ComponentMap()),
    },
    "potential": {
        "minlp": potential.nonconvex_formulation,
        "milp": partial(potential.convex_formulation, utilisations={}),
    },
    "expansion": {
        "minlp": expansion.nonlinear_formulation,
        "milp": partial(expansion.linear_formulation, utilisations={}),
    },
}


def model_names(instance: Instance) -> list[str]:
    """The exact model, and then the linear one."""
    return list(_MODELS[instance.problem])


def formulate(instance: Instance, name: str, *, cost_limit: float | None = None) -> Formulation:
    """Build the model `kkt`, `minlp` or `milp`, in the instance's own units.

    Its variables are bounded for designs that cost at most `cost_limit`, by default that of a quick design.
    Give a higher one if you add constraints that raise the optimum.
    """
    models = _MODELS[instance.problem]
    if name not in models:
        raise InputError(f"{instance.problem} has no model {name!r}; {nearest(name, models)}")
    if cost_limit is None:
        quick = solve(instance, "descent", options={"patience": 0})
        if quick.objective is None:
            raise InputError(f"no design is known to take a cost_limit from: {quick.reason or 'none was found'}")
        # With no room to spare, rounding could cut off the optimum if that design is it.
        cost_limit = 1.001 * quick.objective
    if not 0 <= cost_limit < math.inf:
        raise InputError("the cost_limit must be finite and not negative")
    return models[name](instance, cost_limit)


def solve_formulation(formulation: Formulation, **settings: Any) -> Result:
    """Solve a model as it stands, and score its best design with the instance's evaluator.

    The model may have been changed, so its bound is not taken for the instance's: it is `details["model_bound"]`.
    """

    def search(_: Instance, run: Run) -> None:
        cutoff = formulation.cost_limit * (1 + 1e-6)
        bound, run.details["model_is_solved"] = direct.search(formulation, run, cutoff, on_bound=lambda _: None)
        run.details["model_bound"] = min(bound, formulation.cost_limit) if bound > -math.inf else None

    return solve(formulation.instance, Method("model", formulation.instance.problem, search), **settings)
