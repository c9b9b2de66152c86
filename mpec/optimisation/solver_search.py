"""Hand a whole formulation to a solver, once."""

from collections.abc import Callable

import pyomo.environ as pyo

from mpec.core.run import Run
from mpec.modelling.complementarity import replace_complementarity
from mpec.modelling.formulation import Formulation
from mpec.solvers import Outcome, choose_solver, minimise

# What it takes to build a model, for each of its flow variables, and the most of them for which there is memory.
_SECONDS_A_FLOW = 6e-4
MOST_FLOWS = 200_000

TOO_LARGE = "the model is too large to build within the limits, so the bound is that of a relaxation"
STALLED = "the solver's tolerances keep its model from closing the gap"


def search(formulation: Formulation, run: Run, cutoff: float, on_bound: Callable[[float], None]) -> Outcome:
    """Offer the run each design that the solver finds below the cutoff, and pass each bound to `on_bound`."""
    model = formulation.model
    replace_complementarity(model)

    def offer() -> bool:
        run.offer(formulation.design())
        return run.is_over

    solver = choose_solver(run, is_linear=is_linear(model))
    gap = 0.5 * run.settings.tolerance
    outcome = minimise(model, solver, run, on_solution=offer, on_bound=on_bound, cutoff=cutoff, gap=gap)
    on_bound(outcome.bound)
    return outcome


def prove(formulation: Formulation, run: Run) -> None:
    """Solve an exact model for the run's bound. If the solver finishes and leaves a gap, the run is told why."""
    outcome = search(formulation, run, run.cutoff, run.prove)
    if outcome.is_finished and not run.is_over:
        note_stall(run)


def note_stall(run: Run) -> None:
    """Tell the run why a model that is solved to the end leaves a gap. Its best design may be one that has no score."""
    rejection = run.notes.rejection
    if rejection is None:
        run.notes.limit = STALLED
    else:
        run.notes.limit = f"the model leaves a gap, and the evaluator rejected the last design: {rejection}"


def fits(flow_count: int, run: Run) -> bool:
    """Whether there is time and memory for a model with this many flows. Building one cannot be interrupted."""
    return flow_count <= MOST_FLOWS and flow_count * _SECONDS_A_FLOW <= run.remaining + 1


def can_build(flow_count: int, run: Run) -> bool:
    """As `fits`, for a model that is the last resort: if it does not fit, that is why the run stops."""
    if not fits(flow_count, run):
        run.notes.limit = TOO_LARGE
        return False
    return True


def is_linear(model: pyo.Block) -> bool:
    if any(model.component_data_objects(pyo.SOSConstraint, active=True)):
        return False
    parts = [constraint.body for constraint in model.component_data_objects(pyo.Constraint, active=True)]
    parts += [objective.expr for objective in model.component_data_objects(pyo.Objective, active=True)]
    return all(pyo.is_fixed(part) or part.polynomial_degree() == 1 for part in parts)
