"""The exact methods for discrete network design."""

from functools import partial

from mpec.core.run import Run
from mpec.dndp.branching import ProjectSearch
from mpec.dndp.first_design import find_first_design, rounded_relaxation
from mpec.dndp.instance import Dndp
from mpec.dndp.kkt import bilevel_model
from mpec.dndp.local_search import SEARCH_SHARE, LocalSearch
from mpec.dndp.milp import linear_formulation
from mpec.modelling.formulation import Formulation
from mpec.modelling.kkt import kkt_formulation
from mpec.solvers import choose_solver
from mpec.wardrop import provers

# With no more than these, branch and bound starts at once, and calls local search only if it takes long.
_FEW_PROJECTS = 24
# The most time for the first exchanges. They end much sooner unless there are too many projects for a proof.
_EXCHANGE_SHARE = 0.5


def exact(instance: Dndp, run: Run, *, local_search: bool = True) -> None:
    """Branch and bound on the projects, with traffic assignments for its bounds. It can write a certificate."""
    has_many_projects = len(instance.projects.costs) > _FEW_PROJECTS
    if _begin(instance, run, local_search and has_many_projects and not run.sitting.has_tree):
        ProjectSearch(instance, run, local_search=local_search).prove()


def milp(instance: Dndp, run: Run, *, local_search: bool = True) -> None:
    """A linear relaxation for HiGHS, refined until the gap closes."""
    _on_model(provers.by_milp, instance, run, local_search)


def kkt(instance: Dndp, run: Run, *, local_search: bool = True) -> None:
    """The complementarity model, tightened, and solved globally by SCIP."""
    choose_solver(run, is_linear=False)
    _on_model(provers.by_kkt, instance, run, local_search)


def _begin(instance: Dndp, run: Run, local_search: bool) -> bool:
    """Get a first bound and a good design. False if there is no design, or nothing is left to do."""
    run.prove(0.0)
    if not find_first_design(instance, run):
        return False
    if local_search:
        opening = run.share(_EXCHANGE_SHARE)
        LocalSearch(instance, opening).exchange(rounded_relaxation(instance, opening))
        LocalSearch(instance, run.share(SEARCH_SHARE)).search(patience=0)
    return not run.is_over


def _on_model(prover: provers.Prover, instance: Dndp, run: Run, local_search: bool) -> None:
    if not _begin(instance, run, local_search):
        return
    ProjectSearch(instance, run).bound_root()
    instance, run = run.rescaled(instance, run.lower_bound or run.objective)
    if provers.is_within_reach(instance, run):
        prover(partial(bilevel_model, instance), run, provers.no_polish)


def _kkt_formulation(instance: Dndp, cost_limit: float) -> Formulation:
    return kkt_formulation(bilevel_model(instance, cost_limit))


MODELS = {"kkt": _kkt_formulation, "milp": linear_formulation}
