"""Pyomo models in the forms that the solvers' workers take."""

import io
import math
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import InfeasibleConstraintException, InvalidConstraintError
from pyomo.gdp import Disjunct, Disjunction
from pyomo.mpec import Complementarity
from pyomo.repn.plugins.nl_writer import NLWriter
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat
from scipy.sparse import csr_array

from mpec.errors import SolverError
from mpec.types import Floats

# HiGHS takes smaller coefficients for 0.
_SMALLEST = 2e-9


class Translation(NamedTuple):
    payload: tuple[Any, ...]
    variables: list[Any]


def translate(model: pyo.Block, solver: str) -> Translation | None:
    """None if a constraint with no variable in it is already violated."""
    _refuse_what_is_dropped(model)
    try:
        return _for_scip(model) if solver == "scip" else _for_highs(model)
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
    try:
        form = LinearStandardFormCompiler().write(model, format=StandardFormFormat.MIXED_STANDARD_FORM)
    except (InvalidConstraintError, ValueError) as error:
        raise SolverError(f"HiGHS takes linear models only; use SCIP ({error})") from None
    bounds = [variable.bounds for variable in form.columns]
    lower = np.array([-math.inf if low is None else low for low, _ in bounds], dtype=float)
    upper = np.array([math.inf if high is None else high for _, high in bounds], dtype=float)
    side, rhs = np.array([row.bound_type for row in form.rows]), np.array(form.rhs, dtype=float)
    matrix, floor, ceiling = drop_tiny_terms(
        csr_array(form.A),
        np.where(side <= 0, rhs, -math.inf),
        np.where(side >= 0, rhs, math.inf),
        lower,
        upper,
    )
    is_integer = np.array([variable.is_integer() for variable in form.columns], dtype=np.int32)
    by_rows, minimise = 2, 1
    header = (len(bounds), len(rhs), matrix.nnz, by_rows, minimise, float(form.c_offset[0]))
    arrays = (form.c.toarray()[0], lower, upper, floor, ceiling, matrix.indptr, matrix.indices, matrix.data)
    return Translation((*header, *arrays, is_integer), form.columns)


def drop_tiny_terms(
    matrix: csr_array, floor: Floats, ceiling: Floats, lower: Floats, upper: Floats
) -> tuple[csr_array, Floats, Floats]:
    """Remove the coefficients that HiGHS would ignore, and widen each row by the most they could add."""
    matrix = csr_array(matrix, dtype=float, copy=True)
    matrix.eliminate_zeros()
    tiny = np.flatnonzero(np.abs(matrix.data) < _SMALLEST)
    rows, columns = np.searchsorted(matrix.indptr, tiny, side="right") - 1, matrix.indices[tiny]
    ends = matrix.data[tiny] * np.array([lower[columns], upper[columns]])
    floor = floor - np.bincount(rows, ends.max(axis=0), len(floor))
    ceiling = ceiling - np.bincount(rows, ends.min(axis=0), len(floor))
    matrix.data[tiny] = 0.0
    matrix.eliminate_zeros()
    return matrix, floor, ceiling
