"""The constraints of one model, stated in the variables of another."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import identify_variables, replace_expressions
from pyomo.mpec import Complementarity, ComplementarityList, complements
from pyomo.repn import generate_standard_repn

from mpec.core.errors import SolverError
from mpec.core.instance import power_of_two_near
from mpec.modelling.complementarity import sides_of
from mpec.modelling.relations import Variable

_CONSTRAINTS = pyo.Constraint, pyo.SOSConstraint, Complementarity
_HARMLESS = pyo.Block, pyo.Var, pyo.Param, pyo.Set, pyo.RangeSet, pyo.SetOf, pyo.Expression, pyo.Objective, pyo.Suffix
# A constraint with no variable left in it may be off by this share.
_ROUNDING = 1e-9


class Image(NamedTuple):
    """The original variable is unit · variable."""

    variable: Variable
    unit: float = 1.0


def active_constraints(model: pyo.Block) -> list[Any]:
    """Equations, inequalities, SOS sets and complementarities. Raises SolverError for anything that would be lost."""
    for component in model.component_objects(active=True):
        is_marked = hasattr(component, "_complementarity_type") or hasattr(component, "_complementarity")
        if is_marked or component.ctype not in (*_CONSTRAINTS, *_HARMLESS):
            kind = "complementarity in" if is_marked else component.ctype.__name__
            raise SolverError(f"the solver would ignore the {kind} {component.name}; state it by binaries or SOS1")
    constraints = model.component_data_objects(_CONSTRAINTS, active=True)
    return [one for one in constraints if one.ctype is not Complementarity or hasattr(one, "_args")]


def only_objective(model: pyo.Block) -> Any:
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1 or objectives[0].sense != pyo.minimize:
        raise SolverError("the model must have one active objective, to be minimised")
    return objectives[0]


class Copier:
    """Adds copies to a block, as `rows`, `pairs` and `sets`. A fixed variable counts as a number.

    With `scales_rows`, each row is divided by a power of 2 near its coefficients.
    """

    def __init__(self, block: pyo.Block, image_of: Callable[[Variable], Image], *, scales_rows: bool = False) -> None:
        self._block = block
        self._image_of = image_of
        self._scales_rows = scales_rows
        block.rows = pyo.ConstraintList()
        block.pairs = ComplementarityList()
        block.sets = pyo.Block(pyo.Any)

    def add(self, constraint: Any) -> Any:
        """Returns the copy, or None if it holds whatever the variables are."""
        if constraint.ctype is Complementarity:
            sides = [self._scaled(side) for side in sides_of(constraint)]
            return self.add_pair(*(self._with_variable(side) for side, _ in sides))
        if constraint.ctype is pyo.SOSConstraint:
            return self._add_set(constraint)
        return self.add_row(constraint.lb, constraint.body, constraint.ub)

    def add_pair(self, first: Any, second: Any) -> Any:
        pairs = self._block.pairs
        pairs.add(complements(first >= 0, second >= 0))
        return pairs[len(pairs)]

    def add_row(self, low: float | None, body: Any, high: float | None) -> Any:
        body, scale = self._scaled(body, low or high)
        low, high = (None if side is None else side / scale for side in (low, high))
        if pyo.is_constant(body):
            excess = max(-math.inf if low is None else low - body, -math.inf if high is None else body - high)
            if excess <= _ROUNDING * abs(body):
                return None
        body = self._with_variable(body)
        return self._block.rows.add(body == low if low is not None and low == high else (low, body, high))

    def expression(self, original: Any) -> Any:
        """It has the value of the original."""
        copy, scale = self._scaled(original)
        return copy if scale == 1 else scale * copy

    def _scaled(self, original: Any, size: float | None = None) -> tuple[Any, float]:
        """The copy, and what it has been divided by. `size` is the hint if there is no linear term."""
        parts = generate_standard_repn(original, quadratic=False)
        images = [self._image_of(variable) for variable in parts.linear_vars]
        factors = [factor * image.unit for factor, image in zip(parts.linear_coefs, images, strict=True)]
        scale = 1.0
        if self._scales_rows:
            sizes = np.abs(factors or [size or parts.constant or 1.0])
            scale = power_of_two_near(math.exp(np.log(sizes).mean()))
        copy = sum(factor / scale * image.variable for factor, image in zip(factors, images, strict=True))
        copy += parts.constant / scale
        if parts.nonlinear_expr is not None:
            copy += self._substituted(parts.nonlinear_expr) / scale
        return copy, scale

    def _substituted(self, expression: Any) -> Any:
        replacements = {}
        for variable in identify_variables(expression):
            if variable.fixed:
                replacements[id(variable)] = variable.value
            else:
                image = self._image_of(variable)
                replacements[id(variable)] = image.unit * image.variable
        return replace_expressions(expression, replacements, remove_named_expressions=True)

    def _with_variable(self, expression: Any) -> Any:
        """Pyomo takes no constraint on a number."""
        if not pyo.is_constant(expression):
            return expression
        if self._block.component("zero") is None:
            self._block.zero = pyo.Var(bounds=(0, 0), initialize=0)
        return expression + self._block.zero

    def _add_set(self, constraint: Any) -> Any:
        members, weights = zip(*constraint.get_items(), strict=True)
        variables = [self._image_of(member).variable for member in members]
        holder = self._block.sets[len(self._block.sets)]
        holder.members = pyo.SOSConstraint(sos=constraint.level, rule=lambda _: (variables, list(weights)))
        return holder.members
