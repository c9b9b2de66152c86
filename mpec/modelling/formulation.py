"""A Pyomo model, with what is needed to make sense of its solutions."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Self

import pyomo.environ as pyo

from mpec.core.instance import Instance
from mpec.core.types import Floats
from mpec.modelling.solution import DesignReader, design_as_it_is, design_of


@dataclass(frozen=True)
class Formulation:
    """A Pyomo model of an instance, as `mpec.formulate` returns it.

    Change or inspect `model`, and then pass the formulation to `mpec.solve_formulation`.
    """

    instance: Instance
    model: pyo.ConcreteModel
    cost_limit: float
    """The model's bounds on variables hold for the designs that cost at most this."""
    is_relaxation: bool
    """If not, the model's optimum is the instance's. If so, it is a lower bound."""
    design: Callable[[], Floats]
    """Reads a design from the values that the model's variables hold."""

    @classmethod
    def of(
        cls,
        instance: Instance,
        model: pyo.ConcreteModel,
        cost_limit: float,
        reader: DesignReader = design_as_it_is,
        *,
        is_relaxation: bool = False,
    ) -> Self:
        """For a model that has `design[link]`."""
        return cls(instance, model, cost_limit, is_relaxation, partial(design_of, model, instance, reader))
