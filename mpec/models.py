"""The Pyomo models for users: to build, inspect, extend and solve."""

import importlib
import math
from collections.abc import Callable
from typing import Any

import pyomo.environ as pyo

from mpec.catalogue import methods
from mpec.core.errors import InputError
from mpec.core.files.spelling import nearest
from mpec.core.instance import Evaluation, Instance
from mpec.core.method import Method
from mpec.core.options import options_of
from mpec.core.result import Result
from mpec.core.run import Run
from mpec.modelling.formulation import Formulation
from mpec.modelling.solution import Values, by_link
from mpec.problems import is_variant
from mpec.solving import solve
from mpec.user_models.as_it_stands import solve_as_it_stands
from mpec.user_models.edited_instance import Checker, EditedInstance
from mpec.user_models.edited_proof import EditedProof
from mpec.user_models.edits import Edits, Original
from mpec.user_models.parts import Parts

# With no margin, rounding could cut off the optimum if the quick design is it.
_MARGIN = 1.001
_QUICK_SECONDS = 1.0
# A second name for `design`, by what the problem calls it.
_DESIGN_NAMES = {"capacity added": "added", "toll": "toll", "conductance": "conductance"}


def formulate(instance: Instance, name: str, *, cost_limit: float | None = None) -> Formulation:
    """Build the model `kkt`, `minlp` or `milp`, in the instance's own units.

    Args:
        instance: The instance to model.
        name: One of `instance.model_names`.
        cost_limit: The variables are bounded for designs that cost at most this, by default that of a quick design.
            `solve_formulation` raises it if your constraints need that. Another solver does not.

    Returns:
        The Pyomo `model`, with its `cost_limit` and whether it `is_relaxation`.

    Raises:
        InputError: If the problem has no such model, or no cost limit is given and no design is found.

    Example:
        >>> mpec.formulate(load("harker-friesz-light"), "milp").is_relaxation
        True
    """
    models = _models_of(instance)
    if name not in models:
        raise InputError(f"{instance.problem} has no model {name!r}; {nearest(name, models)}")
    if cost_limit is None:
        cost_limit = _MARGIN * _cost_of_a_quick_design(instance)
    if not 0 <= cost_limit < math.inf:
        raise InputError("the cost_limit must be finite and not negative")
    formulation = models[name](instance, cost_limit)
    _add_other_names(formulation.model, instance)
    Original(formulation.model, name)
    return formulation


def _models_of(instance: Instance) -> dict[str, Callable[[Any, float], Formulation]]:
    """A variant has only its own."""
    if not is_variant(instance):
        return importlib.import_module(instance.exact_module).MODELS if instance.exact_module else {}
    if not hasattr(instance, "model"):
        return {}
    return {"kkt": lambda variant, cost_limit: Formulation.of(variant, variant.model(cost_limit), cost_limit)}


def _add_other_names(model: pyo.ConcreteModel, instance: Instance) -> None:
    """As plain attributes, so that no listing of the model shows a variable twice."""
    names = {
        "label": "potential",
        "detour": "reduced_cost",
        _DESIGN_NAMES.get(instance.design_name, "design"): "design",
    }
    for other, name in names.items():
        if hasattr(model, name) and not hasattr(model, other):
            vars(model)[other] = model.component(name)


def _cost_of_a_quick_design(instance: Instance) -> float:
    descent = [method for method in methods(instance.problem) if method.name == "descent"]
    if descent and not is_variant(instance) and "patience" in options_of(descent[0].load()):
        quick = solve(instance, "descent", options={"patience": 0})
    else:
        quick = solve(instance, time_limit=_QUICK_SECONDS)
    if quick.objective is None:
        raise InputError(f"no design is known to take a cost_limit from: {quick.reason or 'none was found'}")
    return quick.objective


def solve_formulation(formulation: Formulation, **settings: Any) -> Result:
    """Prove the problem that a model states, with your constraints, and score its best design with the evaluator.

    The model is scaled, tightened and refined as for `solve`, and its `cost_limit` is raised if need be.
    A design counts only if it meets your constraints at its true equilibrium. docs/models.md has the rules.

    Args:
        formulation: From `formulate`, perhaps with constraints and variables of your own.
        **settings: As for `solve`, such as `time_limit`, `gap` and `solver`.

    Returns:
        The result for the edited problem, whose `details["edits"]` names the changes. If they allow no proof,
        it has no `lower_bound`, and its `reason` says why. `details["model_bound"]` is always the model's bound.

    Raises:
        InputError: If a setting is wrong.
        MpecError: If the solver is missing, or cannot take the model.

    Example:
        >>> formulation = mpec.formulate(load("harker-friesz-light"), "kkt")
        >>> formulation.model.design[5].fix(0)
        >>> result = mpec.solve_formulation(formulation)
        >>> result.status, result.design[5]
        ('optimal', 0.0)
    """
    for key in ("certificate", "checkpoint"):
        if settings.get(key) is not None:
            raise InputError(f"solve_formulation takes no {key}; use solve")
    instance = formulation.instance
    edits = Edits(formulation.model)
    name = edits.model_name
    parts = Parts.of(instance, name) if name else None
    checker = Checker(instance, edits, parts.true_values if parts else _design_only, settings.get("solver"))
    obstacle = _obstacle(edits, parts, instance)
    edited = EditedInstance.of(checker)

    def search(_: Instance, run: Run) -> None:
        run.details["edits"] = edits.summary
        if name and parts and not obstacle:
            EditedProof(formulation, name, parts, checker, run).prove(solve)
        else:
            run.notes.limit = f"the model was solved as it stands, and its bound is only model_bound: {obstacle}"
            solve_as_it_stands(formulation, run, checker, parts)

    method = Method("model", instance.problem, search, is_exact=not obstacle)
    result = solve(instance if obstacle else edited, method, **settings)
    if obstacle:
        return result
    if result.design is not None:
        edited.recall_best()
        edits.show(formulation.model, checker.true_values(instance, instance.evaluate(result.design)))
    facts = {"model_bound": result.lower_bound, "model_is_solved": result.status in ("optimal", "infeasible")}
    return result.model_copy(update={"details": result.details | facts})


def solve_as_written(formulation: Formulation, **settings: Any) -> Result:
    """With no tightening or refinement, so that `details["model_bound"]` is that of an exported file."""
    method = Method("model", formulation.instance.problem, lambda _, run: solve_as_it_stands(formulation, run))
    return solve(formulation.instance, method, **settings)


def _design_only(_: Instance, evaluation: Evaluation) -> Values:
    return {"design": by_link(evaluation.design)}


def _obstacle(edits: Edits, parts: Parts | None, instance: Instance) -> str | None:
    """Why the edits cannot be carried to a new model, or its bound would not be that of the edited problem."""
    if parts is None:
        return "it is not one of our models of one of our problems"
    if edits.removed:
        return f"our {edits.removed[0]} has been changed or switched off"
    if edits.may_lower_cost:
        return "your objective can be below ours, so the bound covers only designs whose cost is within the cost_limit"
    for name in parts.undetermined(instance, edits.names.values()):
        return f"a design does not determine {name}"
    return None
