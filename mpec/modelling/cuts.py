"""The cuts that the KKT model and its linear relaxation share."""

from typing import TypeAlias

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap

from mpec.modelling.relations import Congestion, Curve, Product, Variable, cuts_of, relations_of

# For some variables, the values at which their intervals are split and tangents are added.
Breakpoints: TypeAlias = ComponentMap

# Steeper tangents would do the solver's arithmetic more harm than they do the bound good.
STEEPEST = 1e5
# How many tangents are spread evenly over an interval, and how many more towards the low end of a wide one.
_EVEN_TANGENTS = 7
_LOW_TANGENTS = 8


def constraint_cuts(model: pyo.Block, breakpoints: Breakpoints) -> None:
    """Add linear inequalities that hold within the variables' bounds, in place of any earlier ones."""
    relations = relations_of(model)
    cuts = cuts_of(model)
    for name in ("tangents", "tangent_planes", "mccormick"):
        cuts.del_component(name)
    cuts.tangents = pyo.ConstraintList(doc="Tangents to each curve")
    cuts.tangent_planes = pyo.ConstraintList(doc="Tangent planes below each link's total time")
    cuts.mccormick = pyo.ConstraintList(doc="McCormick's planes below each product")
    for curve in relations.curves:
        _add_tangents(cuts.tangents, curve, _tangent_points(curve.argument, breakpoints))
    for congestion in relations.congestions:
        _add_tangent_planes(cuts.tangent_planes, congestion, _tangent_points(congestion.utilisation, breakpoints))
    for product in relations.products:
        _add_mccormick_planes(cuts.mccormick, product)


def _add_tangents(cuts: pyo.ConstraintList, curve: Curve, points: list[float]) -> None:
    """A convex curve lies above its tangents, and a root below them."""
    for point in points:
        slope = curve.shape.slope(point)
        if slope < STEEPEST:
            height = curve.result - curve.shape.at(point) - slope * (curve.argument - point)
            cuts.add(height <= 0 if curve.shape.is_root else height >= 0)


def _add_tangent_planes(cuts: pyo.ConstraintList, congestion: Congestion, points: list[float]) -> None:
    """v · S(v / z) ≥ (S(q) + q · S′(q)) · v − q² · S′(q) · z, for each utilisation q."""
    for point in points:
        # A root has no slope at 0.
        externality = point * congestion.latency.slope(point) if point else 0.0
        if externality < STEEPEST:
            marginal_cost = congestion.latency.at(point) + externality
            cuts.add(congestion.total >= marginal_cost * congestion.flow - point * externality * congestion.capacity)


def _add_mccormick_planes(cuts: pyo.ConstraintList, product: Product) -> None:
    """(left − x) · (right − y) ≥ 0 at the lowest corner (x, y) of the box, and at the highest."""
    result, left, right, _ = product
    for x, y in [(left.lb, right.lb), (left.ub, right.ub)]:
        if x is not None and y is not None and max(x, y) < STEEPEST:
            cuts.add(result >= y * left + x * right - x * y)


def _tangent_points(variable: Variable, breakpoints: Breakpoints) -> list[float]:
    low, high = variable.bounds
    if high is None:  # A tangent is valid wherever it touches.
        high = low + 1
    points = [*np.linspace(low, high, _EVEN_TANGENTS), *breakpoints.get(variable, ())]
    if high > 10 * low:
        first_even_step = high / (_EVEN_TANGENTS - 1)
        points.extend(np.geomspace(max(low, high / 300), first_even_step, _LOW_TANGENTS))
    return list(dict.fromkeys(map(float, points)))
