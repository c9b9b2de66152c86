"""Prove one of our models that a user has edited.

Added constraints only raise the optimum, so a bound on the instance holds for them too. If the instance's best design
meets them, our strongest provers settle the matter. Otherwise the edits go into a model that assumes nothing about
where an optimum lies, and that is proven.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pyomo.environ as pyo

from mpec.core.instance import Instance
from mpec.core.result import CLAIM_TOLERANCE, Result, is_interrupted
from mpec.core.run import Run
from mpec.core.types import Floats
from mpec.modelling.formulation import Formulation
from mpec.modelling.solution import design_as_it_is, design_of
from mpec.user_models.edited_instance import Checker
from mpec.user_models.local_search import LocalSearch
from mpec.user_models.parts import Parts
from mpec.user_models.proof import Aids, prove_model, without_noise

# `exact` gets a moment on the unedited instance: this share of the time, and at most these seconds. It is nearly always
# the quickest, but a longer turn would hold up the method of the model's name where that is quicker.
_BRIEF_SHARE = 0.2
_BRIEF_SECONDS = 1.5
# While the edits look inactive, that method gets this share of what is left, and then so does `exact`.
_LONG_SHARE = 0.7


class EditedProof:
    """Offers the run, whose instance is the edited one, its designs and bounds."""

    def __init__(self, formulation: Formulation, name: str, parts: Parts, checker: Checker, run: Run) -> None:
        self._formulation = formulation
        self._instance = formulation.instance
        self._name = name
        self._parts = parts
        self._edits = checker.edits
        self._run = run
        self._search = LocalSearch(checker, parts, run, run.offer)
        self._rejected_start: Floats | None = None
        self._is_interrupted = False

    def prove(self, solve: Callable[..., Result]) -> None:
        """`solve` is `mpec.solve`, for instances with no edits."""
        run = self._run
        self._by_instance(self._instance, solve)
        if self._rejected_start is not None and (limited := self._limited_instance()):
            self._by_instance(limited, solve)
        if self._edits.summary and not (run.is_over or self._is_interrupted):
            run.notes.limit = None
            run.details.pop("solver_bound", None)
            if self._rejected_start is not None:
                self._search.descend(self._rejected_start)
            if run.objective < math.inf:
                self._search.descend(run.design)
            self._by_models()
        if self._formulation.cost_limit < run.objective < math.inf:
            run.details["cost_limit_raised_to"] = run.objective

    def _limited_instance(self) -> Instance | None:
        """The instance with the edits' upper bounds as its own limits. None if it can hold none that is new."""
        if self._parts.with_limits is None:
            return None
        try:
            limited = self._parts.with_limits(self._instance, self._edits.largest_design(len(self._instance.links)))
        except ValueError:  # Some OD pair would have no route.
            return None
        return None if limited.links == self._instance.links else limited

    def _by_instance(self, instance: Instance, solve: Callable[..., Result]) -> None:
        """Solve an instance that has every design of the edited problem, for as long as its best design is one."""
        run = self._run
        last_share = _LONG_SHARE if self._edits.summary else 1.0
        turns = [("exact", _BRIEF_SECONDS, _BRIEF_SHARE), ("exact", math.inf, last_share)]
        if run.settings.solver:
            turns = [(self._name, math.inf, last_share)]
        elif instance is self._instance:
            turns.insert(1, (self._name, math.inf, _LONG_SHARE))
        for method, seconds, share in turns:
            time_limit = min(seconds, share * run.remaining)
            if run.is_over or self._is_interrupted or not time_limit:
                return
            settings = {key: getattr(run.settings, key) for key in ("gap", "seed", "threads", "solver")}
            found = solve(instance, method, time_limit=time_limit, **settings)
            self._is_interrupted = is_interrupted(found)
            if not self._enter(found):
                return

    def _by_models(self) -> None:
        """A convex model goes first, where there is one. Its flows need not be the true ones, so it can leave a gap."""
        run = self._run
        names = [self._name]
        linear = Parts.of(self._instance, "milp")
        if linear and linear.missing_tangents and not run.settings.solver:
            fits = self._edits.fits(linear.whole_model(self._instance, self._formulation.cost_limit))
            names = ["milp"] * fits + [self._instance.model_names[0]]
        for name in names:
            parts = Parts.of(self._instance, name)
            if parts and not run.is_over:
                run.notes.limit = None
                self._by_model(name, parts)

    def _enter(self, found: Result) -> bool:
        """Take a result for an instance with no edits. False if the edits make its design dearer, or rule it out."""
        run = self._run
        run.notes.limit = found.reason
        if found.status == "infeasible":
            run.prove_infeasible(found.reason or "the instance is infeasible")
        if found.lower_bound is not None and found.lower_bound >= run.lower_bound:
            run.details.pop("solver_bound", None)
            run.details.update({key: found.details[key] for key in ("prover", "solver_bound") if key in found.details})
            run.prove(found.lower_bound)
        if found.design is None or found.objective is None:
            return True
        cost = run.offer(found.design)
        if cost == math.inf:
            self._rejected_start = np.array(found.design, float)
        return cost <= found.objective * (1 + CLAIM_TOLERANCE)

    def _by_model(self, name: str, parts: Parts) -> None:
        def build(cost_limit: float) -> pyo.ConcreteModel:
            return self._edits.added_to(parts.whole_model(self._instance, cost_limit))

        def tangents(model: pyo.ConcreteModel) -> list[Any]:
            assert parts.missing_tangents
            return parts.missing_tangents(model, self._instance)

        aids = Aids(self._propose, self._search.descend, tangents if parts.missing_tangents else None)
        first_limit = max(self._formulation.cost_limit, self._run.lower_bound)
        prove_model(build, self._run, "milp" if name == "milp" else "exact", first_limit, aids)

    def _propose(self, model: pyo.ConcreteModel) -> Floats:
        """Our reading of a solution drops what is of no use, which a constraint may ask for. So both are tried."""
        run = self._run
        self._edits.take_solution(model)
        design = design_of(model, self._instance, self._parts.read_design)
        if run.offer(design) < math.inf:
            return design
        self._edits.take_solution(model)
        design = without_noise(design_of(model, self._instance, design_as_it_is))
        if run.offer(design) == math.inf:
            self._edits.take_solution(model)
            self._search.mend(design)
        return design
