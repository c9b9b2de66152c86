"""Outer approximation: solve a convex problem under tangents, and add more until the gap closes."""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from typing import Any, Protocol

import pyomo.environ as pyo

from mpec.core.run import Run
from mpec.modelling.formulation import Formulation
from mpec.optimisation.solver_search import note_stall
from mpec.solvers import PROOF_ONLY, Outcome, choose_solver, minimise

# A point is a function's key, and the argument at which a tangent should touch it.
Points = Iterable[tuple[Hashable, float]]

# A tangent this near to another, relative to its argument, adds nothing.
_LEAST_SPACING = 1e-5


class Convex(Protocol):
    """A mixed-integer problem whose nonlinear parts are convex functions of one argument."""

    def formulation(self, points: dict[Any, list[float]]) -> Formulation:
        """The linear relaxation with these tangents, by the function's key."""

    def at_incumbent(self) -> Points:
        """The points of the run's best design."""

    def at_solution(self, formulation: Formulation) -> Points:
        """The points of the solution that the model's variables hold."""

    def repair(self, formulation: Formulation) -> Points:
        """Offer the best design with the solution's integers, and return its points."""


class _Tangents:
    def __init__(self) -> None:
        self.points: dict[Any, list[float]] = defaultdict(list)
        self.count = 0

    def add(self, points: Points) -> None:
        for key, point in points:
            if all(abs(point - other) > _LEAST_SPACING * point for other in self.points[key]):
                self.points[key].append(point)
                self.count += 1


def approximate(problem: Convex, run: Run) -> None:
    """Solve the relaxation again and again, until the gap closes or a solve brings no new tangent."""
    tangents = _Tangents()
    while not run.is_over:
        tangents.add(problem.at_incumbent())
        count = tangents.count
        outcome = _solve(problem, tangents, run)
        run.prove(outcome.bound)
        if tangents.count == count:
            if outcome.is_finished and not run.is_over:
                note_stall(run)
            return


def _solve(problem: Convex, tangents: _Tangents, run: Run) -> Outcome:
    """Solve under the present tangents, and add those of each solution."""
    formulation = problem.formulation(tangents.points)
    count = tangents.count

    def should_stop() -> bool:
        """A solution below the cutoff that does not lower it shows that this model cannot close the gap."""
        tangents.add(problem.repair(formulation))
        if pyo.value(formulation.model.cost) >= run.cutoff:
            return run.is_over
        tangents.add(problem.at_solution(formulation))
        return run.is_over or tangents.count > count

    return minimise(
        formulation.model,
        choose_solver(run),
        run,
        on_solution=should_stop,
        on_bound=run.prove,
        cutoff=run.cutoff,
        gap=run.settings.tolerance / 2,
        options=PROOF_ONLY,
    )
