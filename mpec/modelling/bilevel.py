"""A bilevel model as the provers see it: a Pyomo model, its relations, and the way between solutions and designs.

It gives the exact KKT model, a mixed-integer relaxation, and the linear programs that tighten
bounds. Each reads the variables' bounds, so tightening those strengthens them all.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import pyomo.environ as pyo

from mpec.core.instance import Instance
from mpec.core.types import Floats
from mpec.modelling.relations import Relations, relations_of
from mpec.modelling.solution import DesignReader, design_of


@dataclass
class BilevelModel:
    instance: Instance
    model: pyo.ConcreteModel
    cost_limit: float
    """The bounds on the variables hold for the designs that cost at most this."""
    design: Callable[[], Floats]
    """Reads a design from the variables' values."""

    @classmethod
    def of(cls, instance: Instance, model: pyo.ConcreteModel, cost_limit: float, reader: DesignReader) -> Self:
        return cls(instance, model, cost_limit, lambda: design_of(model, instance, reader))

    @property
    def relations(self) -> Relations:
        return relations_of(self.model)
