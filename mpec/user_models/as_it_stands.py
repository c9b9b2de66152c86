"""Hand a model to a solver as it stands. The bound is then the model's, and nothing says that it is the problem's."""

import math
from collections.abc import Callable

import numpy as np

from mpec.core.errors import RejectedDesignError
from mpec.core.instance import power_of_two_near
from mpec.core.result import CLAIM_TOLERANCE
from mpec.core.run import Run
from mpec.core.types import Floats
from mpec.modelling.complementarity import replace_complementarity
from mpec.modelling.formulation import Formulation
from mpec.modelling.scaling import ScaledModel
from mpec.modelling.solution import design_as_it_is, design_of, solution_of
from mpec.optimisation.solver_search import is_linear
from mpec.solvers import choose_solver, minimise
from mpec.user_models.edited_instance import Checker
from mpec.user_models.local_search import LocalSearch
from mpec.user_models.parts import Parts
from mpec.user_models.proof import without_noise

# A solution counts as the true equilibrium if its flows and times are within this share of the largest.
_AGREEMENT = 1e-4
_TYPICAL_COST = 16


def solve_as_it_stands(
    formulation: Formulation, run: Run, checker: Checker | None = None, parts: Parts | None = None
) -> None:
    """Sets `model_bound` and `model_is_solved` in the details. With a checker, only designs that pass it count."""
    changes_cost = bool(checker and checker.edits.changes_cost)
    cutoff = math.inf if changes_cost else formulation.cost_limit * (1 + CLAIM_TOLERANCE)
    unit = power_of_two_near(formulation.cost_limit / _TYPICAL_COST)
    scaled = ScaledModel(formulation.model, unit)
    replace_complementarity(scaled.model)
    best = _Best(formulation, checker, run.offer)

    def on_solution() -> None:
        scaled.load_original()
        best.consider_solution()

    solver = choose_solver(run, is_linear=is_linear(scaled.model))
    gap = 0.5 * run.settings.tolerance
    outcome = minimise(scaled.model, solver, run, on_solution=on_solution, cutoff=cutoff / unit, gap=gap)
    bound = outcome.bound * unit if changes_cost else min(outcome.bound * unit, formulation.cost_limit)
    run.details["model_bound"] = bound if math.isfinite(bound) else None
    run.details["model_is_solved"] = outcome.is_finished
    if checker and parts and best.rejected is not None:  # The solver meets the constraints only to a tolerance.
        LocalSearch(checker, parts, run, best.consider).descend(best.rejected)
    if best.design is not None:
        run.offer(best.design)
        if changes_cost:
            run.details["model_objective"] = best.cost
    elif best.last_rejection:
        run.notes.limit = f"no design of the model passed the check; the last failed because {best.last_rejection}"
    elif outcome.is_finished and run.objective == math.inf:
        run.notes.limit = (
            f"the solver found no solution within the cost_limit of {formulation.cost_limit:.6g}; raise it"
        )


class _Best:
    """The best design by the model's objective, which need not be the best by the instance's."""

    def __init__(self, formulation: Formulation, checker: Checker | None, offer: Callable[[Floats], float]) -> None:
        self.design: Floats | None = None
        self.cost = math.inf
        self.rejected: Floats | None = None
        """The design of the latest solution, if it has failed the check."""
        self.last_rejection: str | None = None
        self._formulation = formulation
        self._checker = checker
        self._offer = offer

    def consider_solution(self) -> None:
        formulation = self._formulation
        if self._checker is None:
            self._offer(formulation.design())
            return
        raw = without_noise(design_of(formulation.model, formulation.instance, design_as_it_is))
        has_passed = [self.consider(design) for design in (formulation.design(), raw)]
        self.rejected = None if any(has_passed) else raw

    def consider(self, design: Floats) -> bool:
        """Keep the design if it is the best. False if it fails the check."""
        assert self._checker
        try:
            cost = self._cost(design, self._checker)
        except RejectedDesignError as error:
            self.last_rejection = str(error)
            return False
        if cost < self.cost:
            self.design, self.cost = design, cost
        return True

    def _cost(self, design: Floats, checker: Checker) -> float:
        """A variable that the equilibrium does not determine keeps the solver's value, if the solution is true."""
        model = self._formulation.model
        evaluation = checker.instance.evaluate(design)
        values = checker.true_values(checker.instance, evaluation)
        if not all(name.within(values) for name in checker.edits.names.values()):
            solution = solution_of(model, len(design))
            for name in filter(solution.has, {"design", "flow", "time"} & set(values)):
                links = list(solution.values_of(name) or ())
                true = np.array([values[name][link] for link in links])
                if np.abs(solution.by_link(name)[links] - true).max() > _AGREEMENT * np.abs(true).max():
                    raise RejectedDesignError(f"the model's {name} is not that of its true equilibrium")
        checker.edits.take_solution(model)
        return evaluation.objective + checker.extra_cost(evaluation)
