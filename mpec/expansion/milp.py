"""Capacity expansion as a mixed-integer linear relaxation: the delays under perspective tangents."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pyomo.environ as pyo

from mpec.core.run import Run
from mpec.core.types import Floats
from mpec.expansion.instance import Expansion
from mpec.expansion.local_search import LocalSearch
from mpec.expansion.minlp import cheapest_ranges, levels_model, read_design
from mpec.modelling.formulation import Formulation
from mpec.optimisation.outer_approximation import Points, approximate

# Evenly spaced in 1 / √(1 − q), tangents all fall short by about the same. Few links are ever over 60 per cent full.
_STEP = 0.06
_SPACING = np.array([*np.arange(1, 1.61, _STEP), 1.75, 2.1, 3.0])
# The utilisations beyond which there are no first tangents, and no added ones.
_FULLEST_FIRST = 0.95
_FULLEST_ADDED = 1 - 1e-4
_LEAST_FLOW = 1e-9


def linear_formulation(
    instance: Expansion, cost_limit: float, utilisations: Mapping[tuple[int, int], Collection[float]]
) -> Formulation:
    """The delay w of a level lies above its perspective tangents: (1 − q)² · w ≥ v / capacity − q² · is_chosen.

    The continuous relaxation is the convex envelope. `utilisations` adds points q, by link and level.
    """
    model = levels_model(instance, cost_limit)
    model.tangent = pyo.Constraint(pyo.Any, doc="By link, level and number: the delay lies above a perspective tangent")
    least, most = cheapest_ranges(instance, cost_limit)
    for key in model.levels:
        capacity = instance.levels.capacities[key]
        if capacity and least[key] <= most[key]:
            points = [*_first_points(least[key] / capacity, most[key] / capacity), *utilisations.get(key, ())]
            for number, q in enumerate(points):
                model.tangent[*key, number] = _tangent(model, instance, key, q)
    return Formulation.of(instance, model, cost_limit, read_design, is_relaxation=True)


def whole_model(instance: Expansion, cost_limit: float) -> pyo.ConcreteModel:
    """The model that stays a relaxation under further constraints. A level may then carry any flow that fits."""
    model = levels_model(instance, cost_limit)
    model.del_component("dominance")
    keys = [key for key in model.levels if instance.levels.capacities[key]]
    points = _first_points(0.0, 1.0)
    model.tangent = pyo.Constraint(
        keys, range(len(points)), rule=lambda _, *index: _tangent(model, instance, index[:2], points[index[2]])
    )
    return model


def missing_tangents(model: pyo.Block, instance: Expansion) -> list[Any]:
    """The tangent at each level's utilisation in the solution that the model holds."""
    capacities = instance.levels.capacities
    return [
        _tangent(model, instance, key, min(flow.value / capacities[key], _FULLEST_ADDED))
        for key, flow in model.level_flow.items()
        if flow.value > _LEAST_FLOW * capacities[key] > 0
    ]


def _tangent(model: pyo.Block, instance: Expansion, key: tuple[int, ...], q: float) -> Any:
    below = model.level_flow[key] / instance.levels.capacities[key] - q**2 * model.is_chosen[key]
    return (1 - q) ** 2 * model.delay[key] >= below


def _first_points(least: float, most: float) -> list[float]:
    """Tangent points for a level that is used between these utilisations."""
    low = 1 / np.sqrt(1 - min(least, _FULLEST_FIRST))
    high = 1 / np.sqrt(1 - min(most, _FULLEST_FIRST))
    inside = _SPACING[(low - _STEP < _SPACING) & (high + _STEP > _SPACING)]
    return [*(1 - inside**-2).tolist(), 1 - high**-2]


def refine(instance: Expansion, run: Run) -> None:
    """Add tangents until the gap closes. The run should have a design."""
    approximate(_Problem(instance, run), run)


class _Problem:
    """For outer approximation. A point's key is a link and a level, and its argument a utilisation."""

    def __init__(self, instance: Expansion, run: Run) -> None:
        self.instance = instance
        self.run = run
        self._search = LocalSearch(instance, run)

    def formulation(self, points: dict[Any, list[float]]) -> Formulation:
        return linear_formulation(self.instance, self.run.objective, points)

    def at_incumbent(self) -> Points:
        return self._utilisations(self.run.flows)

    def at_solution(self, formulation: Formulation) -> Points:
        return self._utilisations(np.array([flow.value for flow in formulation.model.flow.values()]))

    def repair(self, formulation: Formulation) -> Points:
        cost, flows = self._search.settle(formulation.design().astype(int))
        return self._utilisations(flows) if cost < np.inf else ()

    def _utilisations(self, flows: Floats) -> Points:
        levels = self.instance.levels
        for link, level in enumerate(levels.best(flows).tolist()):
            capacity = levels.capacities[link, level]
            if flows[link] > _LEAST_FLOW and capacity:
                yield (link, level), min(float(flows[link] / capacity), _FULLEST_ADDED)
