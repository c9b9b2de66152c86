"""Solve a bilevel model's mixed-integer relaxation again and again, with breakpoints where it is loose."""

import math
from collections.abc import Iterator

from pyomo.common.collections import ComponentMap

from mpec.core.run import Run
from mpec.modelling.bilevel import BilevelModel
from mpec.modelling.cuts import Breakpoints
from mpec.modelling.piecewise import piecewise_formulation
from mpec.modelling.relations import Relations, Variable
from mpec.optimisation import solver_search

# A relation is refined if its error is at least this share of the worst, and more than rounding.
_SHARE_OF_WORST = 0.1
_LEAST_ERROR = 1e-9
# The new piece reaches this share of the old one's width to each side, unless that is below the solvers' tolerance.
_REACH = 1 / 8
_LEAST_REACH = 1e-7


def refine(bilevel: BilevelModel, run: Run) -> None:
    """Refine until the gap closes, or no piece can be split any further."""
    breakpoints: Breakpoints = ComponentMap()
    while not run.is_over:
        outcome = solver_search.search(piecewise_formulation(bilevel, breakpoints), run, run.cutoff, run.prove)
        if run.is_over or not outcome.is_finished:
            return
        added = [_add_around(variable, breakpoints) for variable in _loosest(bilevel.relations)]
        if not any(added):
            solver_search.note_stall(run)
            return


def _loosest(relations: Relations) -> list[Variable]:
    """The variables to split, for the relations that the last solution breaks most."""
    errors = list(_errors(relations))
    worst = max((error for error, _ in errors), default=0.0)
    threshold = max(_SHARE_OF_WORST * worst, _LEAST_ERROR)
    return [variable for error, variable in errors if error > threshold]


def _errors(relations: Relations) -> Iterator[tuple[float, Variable]]:
    """By how much the last solution breaks each needed relation, and the variable whose pieces would mend that."""
    for product in relations.products:
        if not product.is_implied:
            error = abs(product.result.value - product.left.value * product.right.value)
            yield error / max(product.right.value, 1), product.left
    for curve in relations.curves:
        if not curve.is_implied:
            yield abs(curve.result.value - curve.shape.at(_within_bounds(curve.argument))), curve.argument
    for congestion in relations.congestions:
        if not congestion.is_implied:
            time = congestion.latency.at(_within_bounds(congestion.utilisation))
            yield congestion.flow.value * time - congestion.total.value, congestion.utilisation


def _within_bounds(variable: Variable) -> float:
    """Its value, which a solver may have left slightly outside its bounds."""
    return min(max(variable.value, variable.lb), variable.ub if variable.has_ub() else math.inf)


def _add_around(variable: Variable, breakpoints: Breakpoints) -> bool:
    """Cut a small piece out around the variable's value, since the next solution is likely to lie near it.

    Returns whether a breakpoint was added.
    """
    if not variable.has_ub():
        return False
    points = breakpoints.setdefault(variable, [])
    value = variable.value
    low = max([variable.lb, *(point for point in points if point < value)])
    high = min([variable.ub, *(point for point in points if point >= value)])
    reach = _REACH * (high - low)
    if not reach > _LEAST_REACH:
        return False
    margin = reach / 4
    new = [point for point in (value - reach, value + reach) if low + margin < point < high - margin]
    points += new
    return bool(new)
