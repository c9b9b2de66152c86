"""What a user has changed in one of our models, in a form that can be checked, and carried to another model."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap, ComponentSet
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr
from pyomo.mpec import Complementarity
from pyomo.repn import generate_standard_repn

from mpec.core.types import Floats
from mpec.modelling.copying import Copier, Image, active_constraints, only_objective
from mpec.modelling.relations import Variable
from mpec.modelling.solution import Values

# Leaving these blocks out does not change the problem.
_OPTIONAL_BLOCKS = "cuts", "dominance"
_EDITS = "_edits"
# Where one of these binaries is 0, so is the link's design.
_SWITCHES = "is_open", "is_built"


class Name(NamedTuple):
    """Of one of our variables. It is the same in every model of an instance that has the variable."""

    component: str
    key: Any

    def __str__(self) -> str:
        return f"{self.component}[{', '.join(map(repr, self.key if isinstance(self.key, tuple) else [self.key]))}]"

    def within(self, values: Values) -> bool:
        return self.key in values.get(self.component, ())


class _Range(NamedTuple):
    low: float | None
    high: float | None
    is_integer: bool

    @classmethod
    def of(cls, variable: Variable) -> "_Range":
        low, high = (variable.value, variable.value) if variable.fixed else variable.bounds
        return cls(low, high, variable.is_integer())


class Original:
    """A model as we built it. It is kept on the model, so that a clone has its own."""

    def __init__(self, model: pyo.ConcreteModel, name: str) -> None:
        self.name = name
        self.constraints = ComponentMap((one, _content(one)) for one in active_constraints(model))
        self.variables = ComponentMap((one, _Range.of(one)) for one in model.component_data_objects(pyo.Var))
        self.expressions = ComponentMap((one, one.expr) for one in model.component_data_objects(pyo.Expression))
        self.cost = only_objective(model).expr
        model._original = self


def _content(constraint: Any) -> Any:
    """What a change to the constraint replaces."""
    if constraint.ctype is Complementarity:
        return constraint._args
    return constraint.expr if constraint.ctype is pyo.Constraint else constraint


class Edits:
    """The added constraints, changed bounds and changed objective, copied to a small `model` of their own.

    That has a stand-in for each of our variables that they use, and a copy of each of the user's.
    """

    def __init__(self, edited: pyo.ConcreteModel) -> None:
        self._original: Original | None = getattr(edited, "_original", None)
        self.model = pyo.ConcreteModel("Edits")
        self.model.x = pyo.VarList()
        self.names: ComponentMap = ComponentMap()
        """By stand-in: the name of our variable."""
        self.own: ComponentMap = ComponentMap()
        """By copy: the user's variable. None for one that only makes a variable of ours whole."""
        self.labels: ComponentMap = ComponentMap()
        """By copied constraint: what the user calls it."""
        self.removed: list[str] = []
        """Our constraints and expressions that have been switched off or changed."""
        self.extra_cost: Any = 0.0
        """The objective less ours."""
        self._images: ComponentMap = ComponentMap()
        self._copier = Copier(self.model, self._image_of)
        if self._original:
            self._copy_constraints(edited, self._original)
            self._copy_ranges(self._original)
            objective = only_objective(edited).expr
            if objective is not self._original.cost:
                self.extra_cost = self._copier.expression(objective - self._original.cost)

    @property
    def model_name(self) -> str | None:
        """Such as "kkt". None if the model is not from `formulate`."""
        return self._original.name if self._original else None

    @property
    def changes_cost(self) -> bool:
        return not pyo.is_constant(self.extra_cost) or self.extra_cost != 0

    @property
    def may_lower_cost(self) -> bool:
        """By interval arithmetic, in which our variables can be anything but negative."""
        least = self.extra_cost if pyo.is_constant(self.extra_cost) else compute_bounds_on_expr(self.extra_cost)[0]
        return least is None or least < 0

    @property
    def summary(self) -> list[str]:
        """The names of the components that have changed."""
        changed = [*self.labels.values(), *self.removed, *["the objective"] * self.changes_cost]
        return list(dict.fromkeys(label.partition("[")[0] for label in changed))

    def largest_design(self, link_count: int) -> Floats:
        """By link, the upper bound that follows from one row Σ a · x ≤ b, with a > 0 and x among our variables."""
        most = np.full(link_count, np.inf)
        for row in self.labels:
            if row.ctype is not pyo.Constraint or not row.has_ub():
                continue
            parts = generate_standard_repn(row.body, quadratic=False)
            terms = list(zip(parts.linear_vars, parts.linear_coefs, strict=True))
            side = row.ub - parts.constant
            if not parts.is_linear() or side < 0 or not all(one in self.names and factor > 0 for one, factor in terms):
                continue
            for variable, factor in terms:
                component, link = self.names[variable]
                if component == "design":
                    most[link] = min(most[link], side / factor)
                elif component in _SWITCHES and side < factor:
                    most[link] = 0.0
        return most

    def fits(self, model: pyo.ConcreteModel) -> bool:
        """Whether the model has each variable that the edits use."""
        return all(model.find_component(name.component) is not None for name in self.names.values())

    def added_to(self, model: pyo.ConcreteModel) -> pyo.ConcreteModel:
        """Make the same edits in a new model of the instance, which must have each variable that they use."""
        block = pyo.Block()
        model.add_component(_EDITS, block)
        block.x = pyo.VarList()
        block.images = ComponentMap((stand_in, _find(model, name)) for stand_in, name in self.names.items())
        for copy in self.own:
            block.images[copy] = _like(copy, block.x)
        copier = Copier(block, lambda variable: Image(block.images[variable]))
        for constraint in self.labels:
            copier.add(constraint)
        only_objective(model).expr += copier.expression(self.extra_cost)
        return model

    def take_solution(self, model: pyo.ConcreteModel) -> None:
        """Give the variables here their values in the edited model, or in one from `added_to`."""
        block = model.component(_EDITS)
        pairs = block.images.items() if block else ((image.variable, source) for source, image in self._images.items())
        for variable, source in pairs:
            if source.value is not None:
                value = round(source.value) if variable.is_integer() else source.value
                variable.set_value(value, skip_validation=True)

    def show(self, edited: pyo.ConcreteModel, values: Values) -> None:
        """Give the edited model these values of our variables, and those that the user's variables have here."""
        shown = [(source, copy.value) for copy, source in self.own.items() if source is not None]
        for name, by_key in values.items():
            component = edited.component(name)
            if component is not None and component.ctype is pyo.Var:
                shown += [(component[key], by_key[key]) for key in component if key in by_key]
        for variable, value in shown:
            if not variable.fixed:
                variable.set_value(value, skip_validation=True)

    def _image_of(self, variable: Variable) -> Image:
        if variable not in self._images:
            if self._original and variable in self._original.variables:
                copy = self.model.x.add()
                copy.setlb(0)
                self.names[copy] = Name(variable.parent_component().name, variable.index())
            else:
                copy = _like(variable, self.model.x)
                self.own[copy] = variable
            self._images[variable] = Image(copy)
        return self._images[variable]

    def _copy_constraints(self, edited: pyo.ConcreteModel, original: Original) -> None:
        kept = ComponentSet()
        for constraint in active_constraints(edited):
            if original.constraints.get(constraint) is _content(constraint):
                kept.add(constraint)
            else:
                self._label(self._copier.add(constraint), constraint.name)
        self.removed += [one.name for one in original.constraints if one not in kept and not _is_optional(one)]
        self.removed += [one.name for one, content in original.expressions.items() if one.expr is not content]

    def _copy_ranges(self, original: Original) -> None:
        """A new bound is a constraint, since the old one may be lifted with the cost limit."""
        for variable, before in original.variables.items():
            now = _Range.of(variable)
            if now == before:
                continue
            stand_in = self._image_of(variable).variable
            low = now.low if now.low != before.low or variable.fixed else None
            high = now.high if now.high != before.high or variable.fixed else None
            if low is not None or high is not None:
                self._label(
                    self.model.rows.add(stand_in == low if low == high else (low, stand_in, high)), variable.name
                )
            if now.is_integer and not before.is_integer:
                whole = self.model.x.add()
                whole.domain = pyo.NonNegativeIntegers
                self.own[whole] = None
                self._label(self.model.rows.add(stand_in == whole), variable.name)
            elif before.is_integer and not now.is_integer:
                self.removed.append(variable.name)

    def _label(self, copy: Any, label: str) -> None:
        if copy is not None:
            self.labels[copy] = label


def _like(variable: Variable, variables: pyo.VarList) -> Variable:
    low, high, is_integer = _Range.of(variable)
    copy = variables.add()
    copy.domain = pyo.Integers if is_integer else pyo.Reals
    copy.bounds = low, high
    return copy


def _find(model: pyo.ConcreteModel, name: Name) -> Variable:
    return model.find_component(name.component)[name.key]


def _is_optional(constraint: Any) -> bool:
    return any(block.local_name in _OPTIONAL_BLOCKS for block in _blocks_around(constraint))


def _blocks_around(component: Any) -> Iterator[pyo.Block]:
    while (component := component.parent_block()) is not None:
        yield component
