"""A copy of any model in units near 1, where the solvers' tolerances are small. Every unit is a power of 2."""

from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap, ComponentSet

from mpec.core.instance import power_of_two_near
from mpec.core.types import Floats
from mpec.modelling.copying import Copier, Image, active_constraints, only_objective
from mpec.modelling.relations import Congestion, Curve, Pair, Product, Variable, relations_of

# A variable whose block has given it no unit keeps its own, unless its largest bound is outside this range.
_SMALLEST_BOUND = 1e-1
_LARGEST_BOUND = 1e3
# An implied curve is left out if its factor would be beyond this power of ten, or below its inverse.
_LARGEST_EXPONENT = 30


class ScaledModel:
    """`model` is the copy: flat, with a linear objective in units of `cost_unit`, and with the original's relations."""

    def __init__(self, original: pyo.ConcreteModel, cost_unit: float = 1.0) -> None:
        self.model = pyo.ConcreteModel(original.name)
        self.model.x = pyo.VarList()
        self._original = relations_of(original)
        self._images: ComponentMap = ComponentMap()
        self._copier = Copier(self.model, self._image_of, scales_rows=True)
        constraints = active_constraints(original)
        related = ComponentSet([*self._original.constraints, *self._original.complementarities])
        if related <= ComponentSet(constraints):
            self._copy_relations()
        else:  # Some are switched off, so the relations are not known to hold.
            related.clear()
        for constraint in constraints:
            if constraint not in related:
                self._copier.add(constraint)
        self._copy_objective(only_objective(original).expr / cost_unit)
        relations_of(self.model).is_badly_scaled = self._original.is_badly_scaled

    def load_original(self) -> None:
        """Give the original's variables the values of the copy's."""
        for variable, (copy, unit) in self._images.items():
            if copy.value is not None and not variable.fixed:
                variable.set_value(copy.value * unit, skip_validation=True)

    def _suggest(self, design: Floats, _: Floats | None) -> None:
        """The run's flows need not be those of any one equilibrium of the model."""
        self._original.suggest(design)
        for variable, (copy, unit) in self._images.items():
            if variable.value is not None:
                copy.set_value(variable.value / unit, skip_validation=True)

    def _image_of(self, variable: Variable) -> Image:
        if variable not in self._images:
            bounds = (variable.value, variable.value) if variable.fixed else variable.bounds
            unit = self._unit_of(variable, bounds)
            copy = self.model.x.add()
            copy.domain = pyo.Integers if variable.is_integer() else pyo.Reals
            copy.bounds = tuple(None if end is None else end / unit for end in bounds)
            self._images[variable] = Image(copy, unit)
        return self._images[variable]

    def _unit_of(self, variable: Variable, bounds: tuple[Any, Any]) -> float:
        declared = self._original.units.get(variable.parent_component())
        if declared is not None:
            return float(declared[variable.index()] if np.ndim(declared) else declared)
        size = 0.0 if None in bounds else max(map(abs, bounds))
        if variable.is_integer() or not size:
            return 1.0
        return power_of_two_near(size / min(max(size, _SMALLEST_BOUND), _LARGEST_BOUND))

    def _copy_relations(self) -> None:
        """The blocks choose the units so that each product of them is the unit of its result."""
        original = self._original
        relations = relations_of(self.model)
        stated = self.model.stated = pyo.Constraint(pyo.Any)
        for number, (*variables, is_implied) in enumerate(original.products):
            (result, unit), (left, left_unit), (right, right_unit) = map(self._image_of, variables)
            assert unit == left_unit * right_unit
            relations.add_product(Product(result, left, right, is_implied), stated, ("product", number))
        for number, (*variables, shape, is_implied) in enumerate(original.curves):
            (result, unit), (argument, argument_unit) = map(self._image_of, variables)
            if is_implied and not _can_rescale(shape, unit, argument_unit):
                continue
            curve = Curve(result, argument, shape.rescaled(unit, argument_unit), is_implied)
            relations.add_curve(curve, stated, ("curve", number))
        for number, (*variables, latency, is_implied) in enumerate(original.congestions):
            total, flow, capacity, utilisation = map(self._image_of, variables)
            latency = latency.rescaled(total.unit / flow.unit, utilisation.unit)
            copies = total.variable, flow.variable, capacity.variable, utilisation.variable
            relations.add_congestion(Congestion(*copies, latency, is_implied), stated, ("congestion", number))
        for sides in original.pairs:
            pair = Pair(*(self._image_of(side).variable for side in sides))
            relations.pairs.append(pair)
            relations.complementarities.append(self._copier.add_pair(*pair))
        relations.suggestions.append(self._suggest)

    def _copy_objective(self, objective: Any) -> None:
        cost = self._copier.expression(objective)
        if not pyo.is_constant(cost) and cost.polynomial_degree() != 1:
            self.model.epigraph = pyo.Var()
            self.model.rows.add(self.model.epigraph >= cost)
            cost = self.model.epigraph
        self.model.cost = pyo.Objective(expr=cost)


def _can_rescale(shape: Any, unit: float, argument_unit: float) -> bool:
    """For a power, whose factor could overflow, or become 0."""
    exponent = np.log10(shape.scale) + shape.power * np.log10(argument_unit) - np.log10(unit)
    return bool(max(abs(exponent), abs(shape.power * np.log10(argument_unit)) / 10) < _LARGEST_EXPONENT)
