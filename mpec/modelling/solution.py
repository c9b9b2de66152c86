"""The values of a model's variables by name, whether they come from Pyomo or from a solver's file."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pyomo.environ as pyo

from mpec.core.instance import Instance
from mpec.core.types import Floats, Mask

# For some variables, by name: their values, by index.
Values: TypeAlias = dict[str, dict[Any, float]]


class Solution(NamedTuple):
    link_count: int
    values_of: Callable[[str], Mapping[Any, float] | None]
    """By index, for the variable of a name. None if there is no such variable."""

    def has(self, name: str) -> bool:
        return self.values_of(name) is not None

    def by_link(self, name: str) -> Floats:
        """0 for a link that has no value."""
        values = np.zeros(self.link_count)
        for link, value in (self.values_of(name) or {}).items():
            values[link] = value
        return values


# Makes a design of a solution, without the solver's noise.
DesignReader: TypeAlias = Callable[[Any, Solution], Floats]


def solution_of(model: pyo.Block, link_count: int) -> Solution:
    """The values that a model holds."""

    def values_of(name: str) -> dict[Any, float] | None:
        component = model.component(name)
        if component is None:
            return None
        return {index: pyo.value(entry, exception=False) or 0.0 for index, entry in component.items()}

    return Solution(link_count, values_of)


def design_of(model: pyo.Block, instance: Instance, reader: DesignReader) -> Floats:
    return reader(instance, solution_of(model, len(instance.links)))


def design_as_it_is(instance: Instance, solution: Solution) -> Floats:
    """The variable `design`, with no negative number."""
    design = solution.by_link("design").clip(0)
    return design.round() if instance.design_type is int else design


def by_link(values: Floats | Mask) -> dict[Any, float]:
    return dict(enumerate(np.asarray(values, float).tolist()))
