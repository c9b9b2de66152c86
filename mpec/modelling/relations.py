"""The nonlinear constraints of a model, listed by kind, so that a prover can relax and branch on them.

A relation that is *implied* follows from the others. It has no constraint, and only strengthens the relaxations.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from pyomo.mpec import Complementarity, complements

from mpec.core.types import Floats
from mpec.network.latency import Latency

Variable: TypeAlias = Any


class Product(NamedTuple):
    """result = left · right."""

    result: Variable
    left: Variable
    right: Variable
    is_implied: bool = False

    def equation(self) -> Any:
        return self.result == self.left * self.right


class Curve(NamedTuple):
    """result = shape(argument), where the shape rises and is either convex or concave."""

    result: Variable
    argument: Variable
    shape: Latency
    is_implied: bool = False

    def equation(self) -> Any:
        return self.result == self.shape.at(self.argument)


class Congestion(NamedTuple):
    """total = flow · latency(flow / capacity), which is convex in flow and capacity together."""

    total: Variable
    flow: Variable
    capacity: Variable
    utilisation: Variable
    latency: Latency
    is_implied: bool = True

    def equation(self) -> Any:
        """Its convex half, which is enough where the total is minimised."""
        return self.total >= self.capacity * self.utilisation * self.latency.at(self.utilisation)


class Pair(NamedTuple):
    """Neither is negative, and at least one is 0."""

    first: Variable
    second: Variable


@dataclass
class Relations:
    """What the blocks of a model tell the provers. Each `add_…` also states the relation as `constraint[index]`."""

    products: list[Product] = field(default_factory=list)
    curves: list[Curve] = field(default_factory=list)
    congestions: list[Congestion] = field(default_factory=list)
    pairs: list[Pair] = field(default_factory=list)
    constraints: list[Any] = field(default_factory=list)
    """Those that state a product, a curve or a congestion."""
    complementarities: list[Any] = field(default_factory=list)
    """Those that state a pair."""
    units: ComponentMap = field(default_factory=ComponentMap)
    """For an indexed variable, a power of 2 near its values: one for all, or an array by link."""
    suggestions: list[Callable[[Floats, Floats | None], None]] = field(default_factory=list)
    """Each gives some variables their values under a design, and its flows if they are known."""
    is_badly_scaled: bool = False

    def add_product(self, product: Product, constraint: pyo.Constraint, index: Any) -> None:
        """It is linear, and so stated even if it is implied, where the right factor is fixed."""
        result, left, right, _ = product
        if right.lb == right.ub:
            constraint[index] = result == right.lb * left
        else:
            self.products.append(product)
            self._state(product, constraint, index)

    def add_curve(self, curve: Curve, constraint: pyo.Constraint, index: Any) -> None:
        result, argument, shape, _ = curve
        if shape.degree in (0, 1):
            constraint[index] = result == shape.at(0.0) + shape.slope(0.0) * argument
        else:
            self.curves.append(curve)
            self._state(curve, constraint, index)

    def add_congestion(self, congestion: Congestion, constraint: pyo.Constraint, index: Any) -> None:
        self.congestions.append(congestion)
        self._state(congestion, constraint, index)

    def add_pair(self, pair: Pair, constraint: Complementarity, index: Any) -> None:
        self.pairs.append(pair)
        constraint.add(index, complements(pair.first >= 0, pair.second >= 0))
        self.complementarities.append(constraint[index])

    def _state(self, relation: Product | Curve | Congestion, constraint: pyo.Constraint, index: Any) -> None:
        if not relation.is_implied:
            constraint[index] = relation.equation()
            self.constraints.append(constraint[index])

    @property
    def open_pairs(self) -> list[Pair]:
        """Those of which neither side is fixed at 0."""
        return [pair for pair in self.pairs if pair.first.ub != 0 and pair.second.ub != 0]

    def suggest(self, design: Floats, flows: Floats | None = None) -> None:
        """Give the variables at which tangents are drawn their values under a design."""
        for suggestion in self.suggestions:
            suggestion(design, flows)


def relations_of(block: pyo.Block) -> Relations:
    """Those of the whole model that holds this block."""
    model = block.model()
    if not hasattr(model, "_relations"):
        model._relations = Relations()
    return model._relations


def cuts_of(block: pyo.Block) -> pyo.Block:
    """The block's sub-block `cuts`, which is made at the first call."""
    if block.component("cuts") is None:
        block.cuts = pyo.Block(doc="Valid inequalities, which only strengthen the bound and can be left out")
    return block.cuts


def dominance_of(block: pyo.Block) -> pyo.Block:
    """The block's sub-block `dominance`, which is made at the first call."""
    if block.component("dominance") is None:
        block.dominance = pyo.Block(doc="What some optimum satisfies. Leave it out if you add a constraint")
    return block.dominance
