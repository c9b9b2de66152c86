"""Complementarity constraints in the form that solvers branch on."""

import pyomo.environ as pyo
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr
from pyomo.core.expr import InequalityExpression
from pyomo.mpec import Complementarity

from mpec.errors import SolverError


def replace_by_sos1(model: pyo.Block) -> None:
    """Let at most one of the two slacks of each pair be positive. That needs no big M."""
    for component in list(model.component_objects(Complementarity, active=True)):
        block = pyo.Block()
        model.add_component(f"{component.local_name}_as_sos1", block)
        pairs = [pair._args for pair in component.values() if pair.active]
        if not all(isinstance(side, InequalityExpression) for pair in pairs for side in pair):
            raise SolverError(f"each side of the complementarity {component.name} must be one inequality")
        block.slack = pyo.Var(range(len(pairs)), range(2), domain=pyo.NonNegativeReals)
        block.definition = pyo.ConstraintList()
        for index, pair in enumerate(pairs):
            for side, inequality in enumerate(pair):
                smaller, larger = inequality.args
                most = compute_bounds_on_expr(larger - smaller)[1]
                block.slack[index, side].setub(None if most is None else max(most, 0.0))
                block.definition.add(block.slack[index, side] == larger - smaller)
        block.either = pyo.SOSConstraint(
            range(len(pairs)), sos=1, rule=lambda block, index: [block.slack[index, 0], block.slack[index, 1]]
        )
        component.deactivate()
