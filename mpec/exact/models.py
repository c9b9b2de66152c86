"""The Pyomo models for users: to build, inspect, extend and solve."""

import math
from typing import Any

from pyomo.common.collections import ComponentMap

from mpec.bounds.opening import begin, search_locally
from mpec.bounds.relaxation import relax
from mpec.errors import InputError
from mpec.exact import direct
from mpec.formulations.cndp.capacity import capacity_skeleton
from mpec.formulations.cndp.convex import convex_formulation
from mpec.formulations.formulation import Formulation
from mpec.formulations.kkt import kkt_formulation
from mpec.formulations.piecewise import piecewise_formulation
from mpec.method import Method
from mpec.problems.capacity import CapacityInstance
from mpec.problems.cndp import is_from_scratch
from mpec.problems.instance import Instance
from mpec.result import Result
from mpec.run import Run
from mpec.solving import solve
from mpec.spelling import nearest


def formulate(instance: Instance, name: str, *, cost_limit: float | None = None) -> Formulation:
    """Build the model `kkt` or `milp`, in the instance's own units.

    Its variables are bounded for designs that cost at most `cost_limit`, by default that of a quick design.
    Give a higher one if you add constraints that raise the optimum.
    """
    assert isinstance(instance, CapacityInstance)
    if name not in ("kkt", "milp"):
        raise InputError(f"unknown model {name!r}; {nearest(name, ('kkt', 'milp'))}")
    if cost_limit is None:
        cost_limit = solve(instance, _quick_design).objective
    if cost_limit is None or not 0 <= cost_limit < math.inf:
        raise InputError("the model needs a cost_limit that is finite and not negative")
    if name == "milp" and is_from_scratch(instance):
        return convex_formulation(relax(instance), cost_limit)
    skeleton = capacity_skeleton(instance, cost_limit)
    return kkt_formulation(skeleton) if name == "kkt" else piecewise_formulation(skeleton, ComponentMap())


def _quick_design(instance: CapacityInstance, run: Run) -> None:
    search_locally(*begin(instance, run), patience=0)


def solve_formulation(formulation: Formulation, **settings: Any) -> Result:
    """Solve a model as it stands, and score its best design with the instance's evaluator.

    The model may have been changed, so its bound is not taken for the instance's: it is `details["model_bound"]`.
    """

    def search(_: Instance, run: Run) -> None:
        cutoff = formulation.cost_limit * (1 + 1e-6)
        bound = direct.search(formulation, run, cutoff, on_bound=lambda _: None).bound
        run.details["model_bound"] = min(bound, formulation.cost_limit) if bound > -math.inf else None

    return solve(formulation.instance, Method("model", formulation.instance.problem, search), **settings)
