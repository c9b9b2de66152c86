"""The exact methods for CNDP."""

from mpec.bounds.relaxation import Relaxation
from mpec.exact import direct, scratch
from mpec.exact.solvers import choose_solver
from mpec.formulations.cndp.kkt import kkt_formulation
from mpec.problems.cndp import Cndp
from mpec.run import Run


def exact(instance: Cndp, run: Run) -> None:
    """The strongest exact route for the instance."""
    milp(instance, run)


def milp(instance: Cndp, run: Run) -> None:
    """A linear relaxation for HiGHS, refined until the gap closes."""
    if begun := scratch.begin(instance, run):
        scratch.refine(*begun)


def kkt(instance: Cndp, run: Run) -> None:
    """The complementarity model, solved globally by SCIP."""
    choose_solver(run, is_linear=False)
    if begun := scratch.begin(instance, run):
        relaxed, run = begun
        formulation = kkt_formulation(relaxed.instance, run.objective, best_utilisations(relaxed))
        direct.search(formulation, run, run.cutoff, run.prove)


def best_utilisations(relaxed: Relaxation) -> dict[int, float]:
    return {link: cost.best_utilisation for link, cost in enumerate(relaxed.unit_costs) if cost.best_building}
