"""Prove any Pyomo model that has `design[link]`, in the way that ours are proven.

The model must be a relaxation: each design that costs at most the limit has a solution that costs no more.
Its bounds depend on that limit, so it is built again whenever the limit has to rise.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.mpec import Complementarity

from mpec.core.errors import InputError
from mpec.core.instance import power_of_two_near
from mpec.core.run import Run
from mpec.core.types import Floats
from mpec.modelling.bilevel import BilevelModel
from mpec.modelling.formulation import Formulation
from mpec.modelling.relations import cuts_of
from mpec.modelling.scaling import ScaledModel
from mpec.modelling.solution import design_as_it_is, design_of
from mpec.optimisation import solver_search
from mpec.optimisation.bound_tightening import Region, Tightener
from mpec.optimisation.cross_check import cross_check
from mpec.solvers.translation import nonlinear_rows
from mpec.wardrop import provers

# Builds a new model for the designs that cost at most a given amount.
Builder = Callable[[float], pyo.ConcreteModel]

# In the scaled model, the cost limit is about this.
_TYPICAL_COST = 16
# While there is no design, the limit rises by these factors. A low limit gives tight bounds, so the first are small.
_RAISES = (1.1, 1.5, 2, 4, 16, 256)
# With no guess, the first limit is the least of these under which the linear relaxation has a solution.
_GUESSES = (4.0 ** np.arange(-10, 25)).tolist()
# Below this share of a design's largest number, a number is the solver's noise.
_NOISE = 1e-7
# A rejected design is moved by these shares of the way to an accepted one.
_RETREATS = (1e-6, 1e-5, 1e-4, 1e-3, 1e-2)
# A tangent is added if the solution breaks it by this share.
_LEAST_BREACH = 1e-8


@dataclass(frozen=True)
class Aids:
    """What a caller knows beyond the model."""

    propose: Callable[[pyo.ConcreteModel], Floats]
    """Makes a design of the solution that the model holds. It may offer others to the run."""
    polish: provers.Polish = provers.no_polish
    missing_tangents: Callable[[pyo.ConcreteModel], list[Any]] | None = None
    """For a linear model of a convex problem: its tangents at the solution that it holds."""


def prove_model(
    build: Builder, run: Run, method: str = "exact", cost_limit: float | None = None, aids: Aids | None = None
) -> None:
    """Scale, tighten and solve the model. The run's evaluator scores each design.

    `method` is "kkt" for a global solver, "milp" for ever finer linear relaxations, or "exact" for the best that
    applies. `cost_limit` is a first guess, and counts only while the run has no design.
    """
    aids = aids or Aids(_Proposer(run))
    run.prove(0.0)
    for limit in _limits(build, run, cost_limit):
        _Round(build(limit), limit, run, aids).prove(method)
        if run.is_over or run.notes.solver_failure:
            return
    if run.objective == math.inf:
        found = "no design that meets the constraints was found"
        run.notes.limit = f"{found}, although the cost limit was raised to {limit:.6g}"


def _limits(build: Builder, run: Run, guess: float | None) -> Iterator[float]:
    """Rising limits while there is no design, and then that design's cost, if no earlier limit was as high."""
    limit = 0.0
    if run.objective == math.inf:
        limit = guess or _first_guess(build, run)
        yield limit
    for factor in _RAISES:
        if run.objective < math.inf:
            break
        limit *= factor
        run.notes.limit = run.notes.distrust = None
        yield limit
    if limit < run.objective < math.inf or not limit:
        run.notes.limit = run.notes.distrust = None
        yield run.objective


def _first_guess(build: Builder, run: Run) -> float:
    """By bisection. It proves nothing."""
    low, high = 0, len(_GUESSES) - 1
    while low < high and run.remaining:
        middle = (low + high) // 2
        limit = _GUESSES[middle]
        if _Round(build(limit), limit, run, Aids(_Proposer(run))).is_plainly_empty():
            low = middle + 1
        else:
            high = middle
    return _GUESSES[high]


class _Round:
    """The proof under one cost limit."""

    def __init__(self, model: pyo.ConcreteModel, limit: float, run: Run, aids: Aids) -> None:
        design = model.component("design") if isinstance(model, pyo.ConcreteModel) else None
        if design is None or not set(design) <= set(range(len(run.instance.links))):
            raise InputError("the model must be a ConcreteModel with design[link], indexed by the links' positions")
        self._model = model
        self._aids = aids
        self._unit = power_of_two_near(limit / _TYPICAL_COST)
        self._limit = limit / self._unit
        self._run = run.with_cost_unit(self._unit).below(self._limit)

    def prove(self, method: str) -> None:
        run = self._run
        polish = self._aids.polish
        if self._aids.missing_tangents:
            own_search = partial(provers.by_branching, self._scaled, polish=provers.no_polish)
            cross_check(run.by("milp"), self._by_tangents, own_search)
            return
        if method == "exact" and not run.settings.solver and _has_only_our_relations(self._scaled()):
            provers.by_branching(self._scaled, run, polish)
        if not run.is_over:
            (provers.by_milp if method == "milp" else provers.by_kkt)(self._scaled, run, polish)

    def is_plainly_empty(self) -> bool:
        tightener = Tightener(self._scaled(), self._run, provers.no_polish)
        region = Region(tightener.mccormick.box.copy(), 0.0, tightener.mccormick.values())
        tightener.relax(region)
        return region.is_empty

    def _scaled(self, _: float = math.inf) -> BilevelModel:
        scaled = ScaledModel(self._model, self._unit)

        def design() -> Floats:
            scaled.load_original()
            return self._aids.propose(self._model)

        return BilevelModel(self._run.instance, scaled.model, self._limit, design)

    def _by_tangents(self, run: Run) -> None:
        """Outer approximation: solve, add the tangents that the solution breaks, and solve again."""
        assert self._aids.missing_tangents
        added = cuts_of(self._model).added_tangents = pyo.ConstraintList()
        while not run.is_over:
            scaled = self._scaled()
            run.notes.is_badly_scaled |= scaled.relations.is_badly_scaled
            formulation = Formulation(run.instance, scaled.model, self._limit, True, scaled.design)
            if not solver_search.search(formulation, run, run.cutoff, run.prove).is_finished or run.is_over:
                return
            broken = [tangent for tangent in self._aids.missing_tangents(self._model) if _is_broken(tangent)]
            if not broken:
                solver_search.note_stall(run)
                return
            for tangent in broken:
                added.add(tangent)


def _is_broken(inequality: Any) -> bool:
    smaller, larger = (pyo.value(side) for side in inequality.args)
    return smaller - larger > _LEAST_BREACH * abs(smaller)


def _has_only_our_relations(bilevel: BilevelModel) -> bool:
    """Our own search branches on those and on integers. It is no match for a solver on a plain MILP."""
    model = bilevel.model
    relations = bilevel.relations
    has_other_rows = any(row.parent_component() is model.rows for row in nonlinear_rows(model))
    has_other_pairs = len(list(model.component_data_objects(Complementarity))) > len(relations.pairs)
    return bool(relations.pairs) and not (has_other_rows or has_other_pairs or len(model.sets))


def without_noise(design: Floats) -> Floats:
    return np.where(design > _NOISE * design.max(), design, 0.0)


class _Proposer:
    """A solution meets the model's constraints only to a tolerance, so the evaluator may reject its design."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self._inner_design: Floats | None = None

    def __call__(self, model: pyo.ConcreteModel) -> Floats:
        """The solution's design, or else the first on the way to an earlier design that the evaluator accepts."""
        run = self._run
        if self._inner_design is None and run.objective < math.inf:
            self._inner_design = run.design
        raw = design_of(model, run.instance, design_as_it_is)
        design = run.instance.within_limits(without_noise(raw))
        if run.offer(design) < math.inf or self._inner_design is None or run.instance.design_type is int:
            return design if run.objective < math.inf else raw
        for share in _RETREATS:
            nearer = design + share * (self._inner_design - design)
            if run.offer(nearer) < math.inf:
                return nearer
        return raw
