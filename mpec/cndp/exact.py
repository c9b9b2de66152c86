"""The exact methods for CNDP, with or without a budget, and the prover that `exact` picks."""

import math
from functools import partial

from mpec.cndp.branching import CapacitySearch, can_branch
from mpec.cndp.from_scratch.refinement import refine
from mpec.cndp.from_scratch.route_bound.deepening import prove_by_routes
from mpec.cndp.instance import CapacityInstance, is_from_scratch
from mpec.cndp.kkt import bilevel_model
from mpec.cndp.local_search import LocalSearch, begin, search_locally
from mpec.cndp.milp import linear_formulation
from mpec.core.run import Run
from mpec.modelling.formulation import Formulation
from mpec.modelling.kkt import kkt_formulation
from mpec.optimisation.cross_check import cross_check
from mpec.solvers import choose_solver
from mpec.wardrop import provers

# From scratch every link may close, and beyond this many origins × arcs a brief search of our own can check nothing.
LARGEST_TO_CHECK = 100
OPTIMUM_IS_ZERO = "the optimum is 0, which designs may approach and never reach"

# The most time for local search before a proof starts.
_SEARCH_SHARE = 0.25
# Failed restarts after which local search ends: before a proof, and where there can be none.
_BRIEF_PATIENCE = 5
_LONG_PATIENCE = 10


def exact(instance: CapacityInstance, run: Run, *, local_search: bool = True) -> None:
    """The strongest exact route for the instance.

    From scratch, that is the route bound. With existing capacity it is the Lagrangian bound, which shares the time
    with spatial branch and bound if it stalls. Where other links may close or have no limit, or if the route bound
    gives up, it is spatial branch and bound alone.
    """
    instance, run = _begin(instance, run, local_search)
    if is_from_scratch(instance) and not run.is_over:
        prove_by_routes(instance, run, local_search=local_search)
    if run.is_over:
        return
    by_branching = partial(_on_model, provers.by_branching, instance, local_search, provers.LARGEST_FOR_TIGHTENING)
    if can_branch(instance, run):
        provers.share_time(instance, partial(_by_strong_duality, instance, local_search), by_branching, run)
    else:
        by_branching(run)


def milp(instance: CapacityInstance, run: Run, *, local_search: bool = True) -> None:
    """A linear relaxation for HiGHS, refined until the gap closes."""
    instance, run = _begin(instance, run, local_search)
    if not _by_model_over_routes(instance, run, local_search):
        _on_model(provers.by_milp, instance, local_search, math.inf, run)


def kkt(instance: CapacityInstance, run: Run, *, local_search: bool = True) -> None:
    """The complementarity model, tightened, and solved globally by SCIP."""
    choose_solver(run, is_linear=False)
    instance, run = _begin(instance, run, local_search)
    _on_model(provers.by_kkt, instance, local_search, math.inf, run)


def _begin(instance: CapacityInstance, run: Run, local_search: bool) -> tuple[CapacityInstance, Run]:
    """The first design and bound. No relative gap closes on an optimum of 0, so that run is given no more time."""
    instance, run = begin(instance, run.by("relaxation"), local_search=local_search)
    if not run.is_over and instance.has_free_routes:
        run.notes.limit = OPTIMUM_IS_ZERO
        return instance, run.share(0)
    return instance, run


def _by_strong_duality(instance: CapacityInstance, local_search: bool, run: Run) -> None:
    if local_search and not run.sitting.has_tree:  # The search finds designs as it goes, so one descent will do.
        LocalSearch(instance, run.share(_SEARCH_SHARE)).descend(run.design)
    CapacitySearch(instance, run, _polisher(instance, run, local_search)).prove()


def _on_model(prover: provers.Prover, instance: CapacityInstance, local_search: bool, largest: float, run: Run) -> None:
    """Find a good design, and then prove it on the bilevel model, if that has at most `largest` origins × arcs."""
    if run.is_over:
        return
    if local_search or run.objective == math.inf:
        search_locally(instance, run.share(_SEARCH_SHARE), _BRIEF_PATIENCE)
    instance, run = run.rescaled(instance, run.objective)
    if provers.is_within_reach(instance, run, largest):
        prover(partial(bilevel_model, instance), run, _polisher(instance, run, local_search))
    elif local_search:
        search_locally(instance, run, _LONG_PATIENCE)


def _polisher(instance: CapacityInstance, run: Run, local_search: bool) -> provers.Polish:
    return LocalSearch(instance, run).descend if local_search else provers.no_polish


def _by_model_over_routes(instance: CapacityInstance, run: Run, local_search: bool) -> bool:
    """False if the model over routes does not apply."""

    def own_search(check: Run) -> None:
        if instance.graph.flow_count <= LARGEST_TO_CHECK:
            provers.by_branching(partial(bilevel_model, instance), check, provers.no_polish)

    if run.is_over or run.objective == math.inf or not is_from_scratch(instance):
        return False
    by_solver = partial(refine, instance, local_search=local_search)
    cross_check(run.by("milp over routes"), by_solver, own_search)
    return True


def _kkt_formulation(instance: CapacityInstance, cost_limit: float) -> Formulation:
    return kkt_formulation(bilevel_model(instance, cost_limit, every_design=True))


MODELS = {"kkt": _kkt_formulation, "milp": linear_formulation}
