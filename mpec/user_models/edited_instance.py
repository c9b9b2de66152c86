"""An instance with a user's edits. Its evaluator checks them at the true equilibrium, and not at the model's."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pydantic import PrivateAttr
from pyomo.core.expr import SumExpression, identify_variables
from pyomo.mpec import Complementarity

from mpec.core.errors import RejectedDesignError
from mpec.core.instance import TOLERANCE, Evaluation, Instance
from mpec.core.run import Ledger, Run
from mpec.core.settings import Settings
from mpec.core.types import Floats
from mpec.modelling.complementarity import replace_complementarity, sides_of
from mpec.modelling.scaling import ScaledModel
from mpec.modelling.solution import Values
from mpec.optimisation.solver_search import is_linear
from mpec.solvers import choose_solver, minimise
from mpec.user_models.edits import Edits

# The most time to find values for the user's own variables under one design.
_COMPLETION_SECONDS = 10.0
# A user's variable this near to 0 is a solver's 0.
_ZERO = 1e-9


class Row(NamedTuple):
    """A constraint at the values that its variables hold."""

    value: float
    size: float
    """Of its largest term or side. Rounding and tolerance are relative to it."""

    @classmethod
    def of(cls, body: Any, low: float | None = None, high: float | None = None) -> "Row":
        terms = [_value(term) for term in (body.args if isinstance(body, SumExpression) else [body])]
        return cls(math.fsum(terms), max(map(abs, [*terms, low or 0.0, high or 0.0])))


def _value(expression: Any) -> float:
    """NaN where it is not defined."""
    try:
        value = pyo.value(expression, exception=False)
    except (ArithmeticError, ValueError):
        return math.nan
    return float(value) if isinstance(value, int | float) and math.isfinite(value) else math.nan


def holds(constraint: Any) -> bool:
    if constraint.ctype is Complementarity:
        sides = [Row.of(side) for side in sides_of(constraint)]
        are_signed = all(side.value >= -TOLERANCE * side.size for side in sides)
        return are_signed and any(side.value <= TOLERANCE * side.size for side in sides)
    if constraint.ctype is pyo.SOSConstraint:
        members = sorted(constraint.get_items(), key=lambda member: member[1])
        places = [place for place, (variable, _) in enumerate(members) if variable.value != 0]
        return not places or places[-1] - places[0] < constraint.level
    low, high = constraint.lb, constraint.ub
    value, size = Row.of(constraint.body, low, high)
    return (low is None or value >= low - TOLERANCE * size) and (high is None or value <= high + TOLERANCE * size)


class Checker:
    """Checks edits against a scored design. `true_values` gives the variables that such a design determines."""

    def __init__(
        self, instance: Instance, edits: Edits, true_values: Callable[[Any, Evaluation], Values], solver: str | None
    ) -> None:
        self.instance = instance
        self.edits = edits
        self.true_values = true_values
        self._solver = solver
        self._with_own = [one for one in edits.labels if self._has_own_variable(_parts(one))]
        self._is_cost_open = self._has_own_variable([edits.extra_cost])

    def set_values(self, evaluation: Evaluation) -> None:
        """Any other variable keeps the value that it has."""
        values = self.true_values(self.instance, evaluation) if self.edits.names else {}
        for stand_in, name in self.edits.names.items():
            if name.within(values):
                stand_in.set_value(float(values[name.component][name.key]), skip_validation=True)

    def extra_cost(self, evaluation: Evaluation) -> float:
        """What the user's objective adds to the design's cost. Raises RejectedDesignError if a constraint is broken."""
        self.set_values(evaluation)
        self._require([one for one in self.edits.labels if not any(one is other for other in self._with_own)])
        if self.edits.own and (self._is_cost_open or not self._is_completed()):
            self._complete()
            if not self._is_completed():
                labels = ", ".join(dict.fromkeys(self.edits.labels[one].partition("[")[0] for one in self._with_own))
                raise RejectedDesignError(f"no values of your variables were found with which it meets {labels}")
        cost = _value(self.edits.extra_cost)
        if math.isnan(cost):
            raise RejectedDesignError("your objective has no value at its true equilibrium")
        return cost

    def _require(self, constraints: list[Any]) -> None:
        for constraint in constraints:
            if not holds(constraint):
                raise RejectedDesignError(f"it breaks {self.edits.labels[constraint]} at its true equilibrium")

    def _has_own_variable(self, expressions: list[Any]) -> bool:
        return any(variable in self.edits.own for one in expressions for variable in identify_variables(one))

    def _is_completed(self) -> bool:
        """Whether the values that the user's variables hold will do."""
        for variable in self.edits.own:
            if variable.value is None:
                return False
            value = round(variable.value) if variable.is_integer() or abs(variable.value) < _ZERO else variable.value
            low = -math.inf if variable.lb is None else variable.lb
            variable.set_value(min(max(value, low), math.inf if variable.ub is None else variable.ub), True)
        return all(map(holds, self._with_own))

    def _complete(self) -> None:
        """Have a solver look for the best values of the user's variables, with ours at their true values."""
        model = self.edits.model
        model.cost = pyo.Objective(expr=self.edits.extra_cost)
        for constraint in self.edits.labels:
            constraint.deactivate()
        for constraint in self._with_own:
            constraint.activate()
        for stand_in in self.edits.names:
            stand_in.fix()
        try:
            scaled = ScaledModel(model)
        finally:
            model.del_component("cost")
            for stand_in in self.edits.names:
                stand_in.unfix()
        replace_complementarity(scaled.model)
        run = Run(Ledger(self.instance), Settings(time_limit=_COMPLETION_SECONDS, solver=self._solver))
        solver = choose_solver(run, is_linear=is_linear(scaled.model))
        minimise(scaled.model, solver, run, on_solution=scaled.load_original)


def _parts(constraint: Any) -> list[Any]:
    if constraint.ctype is Complementarity:
        return sides_of(constraint)
    return list(constraint.get_variables()) if constraint.ctype is pyo.SOSConstraint else [constraint.body]


class EditedInstance(Instance):
    """Its cost is the user's objective. It has the links and the name of the problem that it edits."""

    _checker: Checker = PrivateAttr()
    _best: tuple[float, list[Any]] = PrivateAttr(default=(math.inf, []))

    @staticmethod
    def of(checker: Checker) -> "EditedInstance":
        instance = checker.instance
        kind = _EditedDiscreteInstance if instance.design_type is int else EditedInstance
        edited = kind(problem=instance.problem, name=instance.name, links=instance.links)
        edited._checker = checker
        return edited

    def _evaluate(self, design: Floats) -> Evaluation:
        checker = self._checker
        evaluation = checker.instance._checked_evaluation(design)
        cost = evaluation.objective + checker.extra_cost(evaluation)
        if cost < self._best[0]:
            self._best = cost, [variable.value for variable in checker.edits.own]
        if not checker.edits.changes_cost:
            return evaluation
        return replace(evaluation, objective=cost, details=evaluation.details | {"instance_cost": evaluation.objective})

    def recall_best(self) -> None:
        """Give the user's variables the values that went with the best design."""
        _, values = self._best
        for variable, value in zip(self._checker.edits.own, values, strict=False):
            variable.set_value(value, skip_validation=True)

    def _without_allowance(self, design: Floats) -> Floats:
        return self._checker.instance._without_allowance(design)


class _EditedDiscreteInstance(EditedInstance):
    design_type = int
