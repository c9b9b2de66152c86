"""Complementarity constraints in the forms that solvers branch on."""

from typing import Any

import pyomo.environ as pyo
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr
from pyomo.core.expr import InequalityExpression
from pyomo.mpec import Complementarity, complements

from mpec.core.errors import SolverError


def replace_complementarity(model: pyo.Block, *, sos1: bool = False) -> None:
    """Let at most one of the two slacks of each pair be positive.

    A binary does that where the variables' bounds give both slacks a big M. Elsewhere, or on request, SOS1 does.
    """
    for component in list(model.component_objects(Complementarity, active=True)):
        block = pyo.Block()
        component.parent_block().add_component(f"{component.local_name}_switches", block)
        _constraint_switches(block, component, sos1)
        component.deactivate()


def with_native_complementarity(model: pyo.Block) -> pyo.Block:
    """A copy in which each pair is a constraint that complements a variable, as AMPL's solvers take it.

    NL says by the variable's own bounds what a pair means: at an upper bound, the constraint would change its sign.
    So each pair gets a variable with a lower bound only.
    """
    model = model.clone()
    for component in list(model.component_objects(Complementarity, active=True)):
        slacks = _slacks(component)
        block = pyo.Block()
        component.parent_block().add_component(f"{component.local_name}_native", block)
        component.deactivate()
        block.slack = pyo.Var(range(len(slacks)), domain=pyo.NonNegativeReals)
        block.slack_is = pyo.Constraint(range(len(slacks)))
        block.pair = Complementarity(range(len(slacks)))
        for index, (first, second) in enumerate(slacks):
            block.slack_is[index] = block.slack[index] == second
            block.pair.add(index, complements(first >= 0, block.slack[index] >= 0))
    pyo.TransformationFactory("mpec.nl").apply_to(model)
    return model


def sides_of(pair: Any) -> list[Any]:
    """The two expressions of a complementarity that may not be negative."""
    return [_slack(side, pair) for side in pair._args]


def _slacks(component: Complementarity) -> list[list[Any]]:
    """An index that was never given a pair has none."""
    return [sides_of(pair) for pair in component.values() if pair.active and hasattr(pair, "_args")]


def _constraint_switches(block: pyo.Block, component: Complementarity, sos1: bool) -> None:
    slacks = _slacks(component)
    big_ms = [[_upper_bound(slack) for slack in pair] for pair in slacks]
    # A side that its bounds fix at 0 leaves nothing to choose.
    is_open = [0 not in pair for pair in big_ms]
    by_sos = [index for index, pair in enumerate(big_ms) if is_open[index] and (sos1 or None in pair)]
    by_binary = sorted({index for index in range(len(slacks)) if is_open[index]} - set(by_sos))

    block.is_first = pyo.Var(by_binary, domain=pyo.Binary, doc="Only the pair's first side may be positive")
    block.slack = pyo.Var(by_sos, range(2), domain=pyo.NonNegativeReals, doc="A side of a pair with no big M")
    block.sign = pyo.Constraint(range(len(slacks)), range(2), doc="No side is negative")
    block.switch = pyo.Constraint(range(len(slacks)), range(2), doc="At most one side is positive")
    for index, pair in enumerate(slacks):
        for side, slack in enumerate(pair):
            if (index, side) in block.slack:
                block.switch[index, side] = block.slack[index, side] == slack
                continue
            if not (slack.is_variable_type() and slack.has_lb() and slack.lb >= 0):
                block.sign[index, side] = slack >= 0
            if index in block.is_first:
                may_be_positive = block.is_first[index] if side == 0 else 1 - block.is_first[index]
                block.switch[index, side] = slack <= max(big_ms[index][side], 0.0) * may_be_positive
    if by_sos:
        block.either = pyo.SOSConstraint(
            by_sos, sos=1, rule=lambda block, index: [block.slack[index, 0], block.slack[index, 1]]
        )


def _upper_bound(expression: Any) -> Any:
    """From its variables' bounds. None if they give none."""
    _, upper = compute_bounds_on_expr(expression)
    return upper


def _slack(inequality: object, pair: Any) -> Any:
    if not isinstance(inequality, InequalityExpression):
        raise SolverError(f"each side of the complementarity {pair.name} must be one inequality")
    smaller, larger = inequality.args
    return larger - smaller
