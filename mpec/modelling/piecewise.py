"""A bilevel model as a mixed-integer linear relaxation. More breakpoints make it as exact as one likes.

Binaries choose a piece of a variable's interval. On that piece a curve lies between its chord and its
tangents, and a product between McCormick's planes. Each index starts with a variable's name and its link.
"""

import math
from itertools import pairwise, product
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap

from mpec.modelling.bilevel import BilevelModel
from mpec.modelling.cuts import Breakpoints, constraint_cuts
from mpec.modelling.formulation import Formulation
from mpec.modelling.relations import Curve, Product, Variable


class _Choice(NamedTuple):
    """An interval, and the binary that puts a variable in it."""

    low: float
    high: float
    is_chosen: Any


class _Piece(NamedTuple):
    low: float
    high: float
    is_chosen: Any
    value: Any
    """The variable if the piece is chosen, and else 0."""


def piecewise_formulation(bilevel: BilevelModel, breakpoints: Breakpoints) -> Formulation:
    """The relaxation in which each curve's argument, and each product's left factor, is split at its breakpoints.

    The block `piecewise` takes the place of the nonlinear constraints. A side that needs a missing bound is left out.
    """
    relations = bilevel.relations
    for constraint in relations.constraints:
        constraint.deactivate()
    block = _empty_block(bilevel.model)
    curves = [curve for curve in relations.curves if not curve.is_implied and curve.argument.has_ub()]
    products = [one for one in relations.products if not one.is_implied and one.left.has_ub()]
    pieces = ComponentMap()
    for variable in [curve.argument for curve in curves] + [one.left for one in products]:
        if variable not in pieces:
            pieces[variable] = _split(block, variable, breakpoints.get(variable, ()))

    for curve in curves:
        _constraint_chord(block, curve, pieces[curve.argument])
    for one in products:
        _constraint_mccormick(block, one, pieces[one.left])
    constraint_cuts(bilevel.model, breakpoints)
    return Formulation(bilevel.instance, bilevel.model, bilevel.cost_limit, is_relaxation=True, design=bilevel.design)


def _empty_block(model: pyo.Block) -> pyo.Block:
    model.del_component("piecewise")
    block = model.piecewise = pyo.Block(doc="Linear bounds in place of the nonlinear constraints")
    block.is_chosen = pyo.Var(pyo.Any, dense=False, domain=pyo.Binary, doc="The variable lies in this piece")
    block.part = pyo.Var(pyo.Any, dense=False, doc="The variable if this piece is chosen, and else 0")
    block.one_piece = pyo.Constraint(pyo.Any, doc="Exactly one piece is chosen")
    block.from_start = pyo.Constraint(pyo.Any, doc="A chosen part is at least its piece's start")
    block.up_to_end = pyo.Constraint(pyo.Any, doc="A part is at most its piece's end, and 0 unless chosen")
    block.whole = pyo.Constraint(pyo.Any, doc="A variable is the sum of its parts")
    block.chord = pyo.Constraint(pyo.Any, doc="A convex curve lies below the chosen piece's chord, and a root above")
    block.mccormick = pyo.Constraint(pyo.Any, doc="A product lies between the planes of the chosen piece's corners")
    return block


def _key(variable: Variable) -> tuple[str, Any]:
    return variable.parent_component().name, variable.index()


def _constraint_chord(block: pyo.Block, curve: Curve, pieces: list[_Piece]) -> None:
    shape = curve.shape
    if shape.at(pieces[-1].high) == math.inf:
        return
    chord = 0.0
    for low, high, is_chosen, value in pieces:
        slope = (shape.at(high) - shape.at(low)) / (high - low) if high > low else 0.0
        chord += shape.at(low) * is_chosen + slope * (value - low * is_chosen)
    block.chord[_key(curve.result)] = curve.result >= chord if shape.is_root else curve.result <= chord


def _constraint_mccormick(block: pyo.Block, relation: Product, pieces: list[_Piece]) -> None:
    """(left − x) · (right − y) has a known sign at each corner (x, y) of the chosen piece's box."""
    result, left, right, _ = relation
    if not right.has_ub():  # Its parts would have no bound.
        pieces = [_Piece(left.lb, left.ub, 1, left)]
    choices = [_Choice(right.lb, right.ub, piece.is_chosen) for piece in pieces]
    right_parts = _parts(block, _key(result), right, choices)
    for left_end, right_end in product(range(2), repeat=2):
        y = right.bounds[right_end]
        if y is None:
            continue
        plane = sum(
            y * piece.value + (piece.high if left_end else piece.low) * (right_part - y * piece.is_chosen)
            for piece, right_part in zip(pieces, right_parts, strict=True)
        )
        index = *_key(result), left_end, right_end
        block.mccormick[index] = result >= plane if left_end == right_end else result <= plane


def _split(block: pyo.Block, variable: Variable, points: list[float]) -> list[_Piece]:
    """The pieces of a variable's interval between these points, of which exactly one is chosen."""
    low, high = variable.bounds
    inner_points = sorted({point for point in points if low < point < high})
    if not inner_points:
        return [_Piece(low, high, 1, variable)]
    key = _key(variable)
    intervals = pairwise([low, *inner_points, high])
    choices = [_Choice(*ends, block.is_chosen[*key, number]) for number, ends in enumerate(intervals)]
    block.one_piece[key] = sum(choice.is_chosen for choice in choices) == 1
    values = _parts(block, key, variable, choices)
    return [_Piece(*choice, value) for choice, value in zip(choices, values, strict=True)]


def _parts(block: pyo.Block, key: tuple[str, Any], variable: Variable, choices: list[_Choice]) -> list[Any]:
    """The variable as a sum of parts, each within its interval if it is chosen, and else 0."""
    if len(choices) == 1:
        return [variable]
    parts = [block.part[*key, number] for number in range(len(choices))]
    for part, choice in zip(parts, choices, strict=True):
        part.bounds = (0, choice.high)
        block.from_start[part.index()] = part >= choice.low * choice.is_chosen
        block.up_to_end[part.index()] = part <= choice.high * choice.is_chosen
    block.whole[key] = variable == sum(parts)
    return parts
