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

from mpec.core.result import CLAIM_TOLERANCE, Result, is_interrupted
from mpec.core.run import Run
from mpec.core.types import Floats
from mpec.modelling.formulation import Formulation
from mpec.modelling.solution import design_as_it_is, design_of
from mpec.user_models.edited_instance import Checker
from mpec.user_models.local_search import LocalSearch
from mpec.user_models.parts import Parts
from mpec.user_models.proof import Aids, prove_model, without_noise

# `exact` gets a moment on the unedited instance: this share of the time, and at most these seconds.
_EXACT_SHARE = 0.2
_EXACT_SECONDS = 3.0
# If the edits then look inactive, the method of the model's name gets this share.
_UNEDITED_SHARE = 0.75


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

    def prove(self, solve: Callable[..., Result]) -> None:
        """`solve` is `mpec.solve`, for the unedited instance."""
        run = self._run
        if not self._by_unedited(solve) or run.is_over:
            return
        run.notes.limit = None
        run.details.pop("solver_bound", None)
        if self._rejected_start is not None:
            self._search.descend(self._rejected_start)
        if run.objective < math.inf:
            self._search.descend(run.design)
        self._by_model(self._name, self._parts)
        exact_name = self._instance.model_names[0]
        # A convex model's flows need not be the true ones, so a constraint on those can leave it with a gap.
        if self._parts.missing_tangents and run.notes.limit and not run.is_over and run.settings.solver != "highs":
            run.notes.limit = None
            self._by_model(exact_name, Parts.of(self._instance, exact_name) or self._parts)
        if self._formulation.cost_limit < run.objective < math.inf:
            run.details["cost_limit_raised_to"] = run.objective

    def _by_unedited(self, solve: Callable[..., Result]) -> bool:
        """False if the run must end."""
        run = self._run
        turns = [(self._name, math.inf, _UNEDITED_SHARE if self._edits.summary else 1.0)]
        if not run.settings.solver:
            turns.insert(0, ("exact", _EXACT_SECONDS, _EXACT_SHARE))
        for method, seconds, share in turns:
            if run.is_over:
                break
            settings = {key: getattr(run.settings, key) for key in ("gap", "seed", "threads", "solver")}
            found = solve(self._instance, method, time_limit=min(seconds, share * run.remaining), **settings)
            is_inactive = self._enter(found)
            if is_interrupted(found):
                run.notes.limit = found.reason
                return False
            if not is_inactive:
                break
        return bool(self._edits.summary)

    def _enter(self, found: Result) -> bool:
        """Take a result for the unedited instance. False if the edits make its design dearer, or rule it out."""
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
