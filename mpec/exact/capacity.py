"""The exact methods for capacity design, with or without a budget."""

from collections.abc import Callable

from pyomo.common.collections import ComponentMap

from mpec.bounds.opening import begin, search_locally
from mpec.bounds.relaxation import relax
from mpec.bounds.widening import Widening
from mpec.exact import scratch, skeletons
from mpec.exact.branching import branch_and_bound
from mpec.exact.capacity_boxes import CapacityBoxes, suits_boxes
from mpec.exact.solvers import choose_solver
from mpec.exact.tightening import Tightener
from mpec.formulations.cndp.capacity import capacity_skeleton
from mpec.formulations.cndp.convex import convex_formulation
from mpec.formulations.formulation import Formulation
from mpec.formulations.kkt import kkt_formulation
from mpec.formulations.piecewise import piecewise_formulation
from mpec.problems.capacity import CapacityInstance
from mpec.problems.cndp import is_from_scratch
from mpec.run import Run


def exact(instance: CapacityInstance, run: Run) -> None:
    """The strongest exact route for the instance."""
    _prove(instance, run, scratch_model=True, finish=branch_and_bound)


def milp(instance: CapacityInstance, run: Run) -> None:
    """A linear relaxation for HiGHS, refined until the gap closes."""
    _prove(instance, run, scratch_model=True, finish=skeletons.by_milp)


def kkt(instance: CapacityInstance, run: Run) -> None:
    """The complementarity model, tightened, and solved globally by SCIP."""
    choose_solver(run, is_linear=False)
    _prove(instance, run, scratch_model=False, finish=skeletons.by_kkt)


def _prove(instance: CapacityInstance, run: Run, *, scratch_model: bool, finish: Callable[[Tightener], None]) -> None:
    instance, run = begin(instance, run)
    # A relaxation of cost 0 is exact, though perhaps only ever more extreme capacities approach it.
    if run.is_over or not run.lower_bound:
        return
    if scratch_model and is_from_scratch(instance):
        scratch.refine(instance, run)
        return
    search_locally(instance, run.share(0.25), patience=5)
    instance, run = run.rescaled(instance, run.objective)
    is_exact = finish is branch_and_bound
    if is_exact and suits_boxes(instance, run):
        CapacityBoxes(instance, run, Widening(instance, run).descend).prove()
    if skeletons.is_within_reach(instance, run, is_asked_for=not is_exact):
        finish(Tightener(capacity_skeleton(instance, run.objective), run, Widening(instance, run).descend))
    else:
        search_locally(instance, run, patience=10)


def _linear_model(instance: CapacityInstance, cost_limit: float) -> Formulation:
    if is_from_scratch(instance):
        return convex_formulation(relax(instance), cost_limit)
    return piecewise_formulation(capacity_skeleton(instance, cost_limit), ComponentMap())


MODELS = {"kkt": lambda *given: kkt_formulation(capacity_skeleton(*given)), "milp": _linear_model}
