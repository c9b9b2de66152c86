"""Potential-based design as a mixed-integer linear relaxation: the energy of a flow under tangent planes."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from mpec.core.run import Run
from mpec.core.types import Floats
from mpec.modelling.formulation import Formulation
from mpec.modelling.solution import solution_of
from mpec.optimisation.outer_approximation import Points, approximate
from mpec.potential.instance import Potential
from mpec.potential.local_search import LocalSearch
from mpec.potential.minlp import Utilisations, constraint_energy, design_model, read_design, resized, tangent_plane
from mpec.potential.sizing import Sizer

# A link has planes around its likely utilisation: from the fewest to the most, this far apart in the logarithm of
# the energy.
_FEWEST_LIKELY = 2
_MOST_LIKELY = 12
_SPACING = 0.3
_LEAST_FLOW = 1e-7


def convex_formulation(instance: Potential, cost_limit: float, utilisations: Utilisations) -> Formulation:
    """Any unit flow of little energy proves a design feasible, so the model needs no potentials."""
    model = design_model(instance, cost_limit, "Potential-based design, convex")
    constraint_energy(model, instance, utilisations)
    return Formulation.of(instance, model, cost_limit, read_design, is_relaxation=True)


def whole_model(instance: Potential, cost_limit: float) -> pyo.ConcreteModel:
    """The model that stays a relaxation under further constraints."""
    model = design_model(instance, cost_limit, "Potential-based design, convex", every_design=True)
    constraint_energy(model, instance, {})
    return model


def missing_tangents(model: pyo.Block, instance: Potential) -> list[Any]:
    """The plane at each link's utilisation in the solution that the model holds."""
    return [tangent_plane(model, instance, link, q) for link, q in _at_solution(model, instance)]


def _at_solution(model: pyo.Block, instance: Potential) -> list[tuple[int, float]]:
    solution = solution_of(model, len(instance.links))
    points = _utilisations(instance, solution.by_link("amount"), solution.by_link("design"))
    return [(link, q) for link, q in points if link in model.resistive_links]


def _utilisations(instance: Potential, flows: Floats, conductances: Floats) -> list[tuple[int, float]]:
    links = np.flatnonzero((np.abs(flows) > _LEAST_FLOW) & (conductances > 0))
    highest = 10 * instance.max_resistance ** (1 / instance.exponent)
    utilisations = np.minimum(np.abs(flows[links]) / conductances[links], highest)
    return list(zip(links.tolist(), utilisations.tolist(), strict=True))


def likely_utilisations(instance: Potential, run: Run) -> dict[int, list[float]]:
    """In a good design a link runs at (multiplier · price / r)^(1/(r+1)), or higher if it is at its bound.

    The instance must be rescaled, and the run must have a design.
    """
    r = instance.exponent
    design = run.design
    sized = Sizer(instance, run).solve(instance.prices, instance.built_with(instance.options.holding(design)))
    multiplier = sized.multiplier if sized else 0.0
    best = (multiplier * instance.prices / r) ** (1 / (r + 1))
    # With the bound at 1, an even share of it for each link in use gives this.
    at_even_share = np.count_nonzero(design) ** (-1 / r)
    with_all_flow = 1 / np.maximum(instance.max_conductances, 1)
    low = np.maximum(0.75 * best, 0.3 * at_even_share).clip(max=1)
    high = np.maximum(1.3 * low / 0.75, with_all_flow)
    counts = np.clip(np.log(high / low) * (r + 1) / _SPACING, _FEWEST_LIKELY, _MOST_LIKELY).astype(int)
    return {link: np.geomspace(low[link], high[link], counts[link]).tolist() for link in range(len(counts))}


def refine(instance: Potential, run: Run) -> None:
    """Add planes until the gap closes. The run should have a design."""
    approximate(_Problem(instance, run), run)


class _Problem:
    """For outer approximation. A point's key is a link, and its argument a utilisation |f| / y."""

    def __init__(self, instance: Potential, run: Run) -> None:
        self.instance = instance
        self.run = run
        self._search = LocalSearch(instance, run)

    def formulation(self, points: dict[Any, list[float]]) -> Formulation:
        likely = likely_utilisations(self.instance, self.run)
        every = {link: [*own, *points.get(link, ())] for link, own in likely.items()}
        return convex_formulation(self.instance, self.run.objective, every)

    def at_incumbent(self) -> Points:
        return _utilisations(self.instance, self.run.flows, self.run.design)

    def at_solution(self, formulation: Formulation) -> Points:
        return _at_solution(formulation.model, self.instance)

    def repair(self, formulation: Formulation) -> Points:
        design = resized(formulation, self._search)
        return _utilisations(self.instance, self.instance.flow(design).flows, design)
