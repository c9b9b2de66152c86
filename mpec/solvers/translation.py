"""Pyomo models in the forms that the solvers' workers take."""

import io
import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap, ComponentSet
from pyomo.common.errors import InfeasibleConstraintException, InvalidConstraintError
from pyomo.gdp import Disjunct, Disjunction
from pyomo.mpec import Complementarity
from pyomo.repn import generate_standard_repn
from pyomo.repn.plugins.nl_writer import NLWriter
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat
from scipy.sparse import csr_array

from mpec.core.errors import SolverError
from mpec.core.types import Floats
from mpec.solvers.linear import Rows, highs_arguments

# HiGHS takes smaller coefficients for 0.
_SMALLEST = 2e-9


class Translation(NamedTuple):
    """A model as its solver's worker takes it, and its variables in the order of that worker's solutions."""

    payload: tuple[Any, ...]
    variables: list[Any]
    largest_coefficient: float = 1.0
    """Known only for a linear model."""


class LinearForm(NamedTuple):
    """Minimise costs · x + constant, within the rows and the box, which is a row of lower bounds and one of upper."""

    variables: list[Any]
    costs: Floats
    constant: float
    box: Floats
    rows: Rows


def translate(model: pyo.Block, solver: str) -> Translation | None:
    """None if a constraint with no variable in it is already violated."""
    _refuse_what_is_dropped(model)
    try:
        return {"highs": _for_highs, "scip": _for_scip, "gurobi": _for_gurobi}[solver](model)
    except InfeasibleConstraintException:
        return None


def _refuse_what_is_dropped(model: pyo.Block) -> None:
    for component in model.component_objects((Complementarity, Disjunct, Disjunction), active=True):
        raise SolverError(
            f"the solver would ignore the {component.ctype.__name__} {component.name}; transform it first"
        )
    # mpec.standard_form leaves plain constraints that merely carry a mark.
    for constraint in model.component_objects(pyo.Constraint, active=True):
        if hasattr(constraint, "_complementarity_type") or hasattr(constraint, "_complementarity"):
            raise SolverError(f"the solver would ignore the complementarity in {constraint.name}; use SOS1")
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1 or objectives[0].sense != pyo.minimize:
        raise SolverError("the model must have one active objective, to be minimised")


def _for_scip(model: pyo.Block) -> Translation:
    text = io.StringIO()
    info = NLWriter().write(model, text, linear_presolve=False, scale_model=False, export_defined_variables=False)
    return Translation((text.getvalue(), len(info.variables)), info.variables)


def _for_highs(model: pyo.Block) -> Translation:
    for component in model.component_objects(pyo.SOSConstraint, active=True):
        raise SolverError(f"HiGHS has no SOS constraints, such as {component.name}; use SCIP")
    form = linear_form(model)
    rows = _without_tiny_terms(form.rows, form.box)
    is_integer = np.array([variable.is_integer() for variable in form.variables], dtype=np.int32)
    payload = highs_arguments(form.costs, form.constant, rows, form.box, is_integer)
    return Translation(payload, form.variables, np.abs(rows.matrix.data).max(initial=1))


def _for_gurobi(model: pyo.Block) -> Translation:
    """Variables, the objective, constraints and SOS sets, with each expression as nested tuples."""
    columns: ComponentMap = ComponentMap()

    def column(variable: Any) -> int:
        return columns.setdefault(variable, len(columns))

    def tree(part: Any) -> tuple[Any, ...]:
        if pyo.is_fixed(part):
            return "constant", float(pyo.value(part))
        if part.polynomial_degree() == 1:
            line = generate_standard_repn(part, quadratic=False)
            factors = [float(factor) for factor in line.linear_coefs]
            return "line", float(line.constant), factors, [column(variable) for variable in line.linear_vars]
        if part.is_named_expression_type():
            return tree(part.expr)
        name = part.getname()
        if name not in ("sum", "prod", "mon", "div", "pow", "neg", "abs"):
            raise SolverError(f"the function {name} is not passed on to Gurobi; use SCIP")
        return name, *map(tree, part.args)

    objective = tree(next(model.component_data_objects(pyo.Objective, active=True)).expr)
    rows = [(row.lb, tree(row.body), row.ub) for row in model.component_data_objects(pyo.Constraint, active=True)]
    # The weights say which members of an SOS2 set are neighbours.
    sos_sets = [
        (constraint.level, {column(variable): float(weight) for variable, weight in constraint.get_items()})
        for constraint in model.component_data_objects(pyo.SOSConstraint, active=True)
    ]
    variables = [(*_bounds(variable), variable.is_integer()) for variable in columns]
    return Translation((variables, objective, rows, sos_sets), list(columns))


def _bounds(variable: Any) -> tuple[float | None, float | None]:
    return (variable.value, variable.value) if variable.fixed else variable.bounds


def linear_form(model: pyo.Block, also: Iterable[Any] = ()) -> LinearForm:
    """A linear model as arrays. The variables in `also` get a column even if no constraint has them."""
    try:
        form = LinearStandardFormCompiler().write(model, format=StandardFormFormat.MIXED_STANDARD_FORM)
    except (InvalidConstraintError, ValueError) as error:
        raise SolverError(f"HiGHS takes linear models only; use SCIP ({error})") from None
    variables = list(ComponentSet([*form.columns, *also]))
    bounds = [_bounds(variable) for variable in variables]
    lower = [-math.inf if low is None else low for low, _ in bounds]
    upper = [math.inf if high is None else high for _, high in bounds]
    box = np.array([lower, upper], dtype=float)
    costs = np.zeros(len(variables))
    costs[: len(form.columns)] = form.c.toarray()[0]

    matrix = csr_array(form.A, dtype=float)
    matrix.resize(len(form.rows), len(variables))
    # Pyomo marks a row with −1 for ≥, 0 for =, and 1 for ≤.
    sense = np.array([row.bound_type for row in form.rows])
    right_side = np.array(form.rhs, dtype=float)
    floor = np.where(sense <= 0, right_side, -math.inf)
    ceiling = np.where(sense >= 0, right_side, math.inf)
    return LinearForm(variables, costs, float(form.c_offset[0]), box, Rows(matrix, floor, ceiling))


def linear_part(model: pyo.Block, also: Iterable[Any] = ()) -> LinearForm:
    """As `linear_form`, for the relaxation that leaves out whatever is not a linear constraint."""
    others = [*model.component_objects((Complementarity, pyo.SOSConstraint), active=True), *nonlinear_rows(model)]
    active = [entry for one in others for entry in (one.values() if one.is_indexed() else [one]) if entry.active]
    for constraint in others:
        constraint.deactivate()
    try:
        return linear_form(model, also)
    finally:
        for constraint in active:
            constraint.activate()


def nonlinear_rows(model: pyo.Block) -> list[Any]:
    rows = model.component_data_objects(pyo.Constraint, active=True)
    return [row for row in rows if row.body.polynomial_degree() not in (0, 1)]


def _without_tiny_terms(rows: Rows, box: Floats) -> Rows:
    """Remove the coefficients that HiGHS would ignore, and widen each row by the most they could add."""
    matrix = csr_array(rows.matrix, dtype=float, copy=True)
    matrix.eliminate_zeros()
    tiny = np.flatnonzero(np.abs(matrix.data) < _SMALLEST)
    row_of = np.searchsorted(matrix.indptr, tiny, side="right") - 1
    extremes = matrix.data[tiny] * box[:, matrix.indices[tiny]]
    most_added = np.bincount(row_of, extremes.max(axis=0), len(rows.floor))
    least_added = np.bincount(row_of, extremes.min(axis=0), len(rows.floor))
    matrix.data[tiny] = 0.0
    matrix.eliminate_zeros()
    return Rows(matrix, rows.floor - most_added, rows.ceiling - least_added)
