"""The exact methods for tolls."""

import math
from collections.abc import Callable

from pyomo.common.collections import ComponentMap

from mpec.bounds.tolling import TollSearch, begin
from mpec.exact import skeletons
from mpec.exact.branching import branch_and_bound
from mpec.exact.solvers import choose_solver
from mpec.exact.tightening import Tightener
from mpec.exact.toll_boxes import TollBoxes
from mpec.formulations.kkt import kkt_formulation
from mpec.formulations.piecewise import piecewise_formulation
from mpec.formulations.tolls.skeleton import toll_skeleton
from mpec.problems.tolls import TIE_BREAK, Tolls
from mpec.run import Run

# Up to this many origins × arcs, linear programs beat traffic assignments, which do best on few, capped tolls.
_SMALL = 600
# The least that it takes to bound one set of tolled links, for each origin and arc.
_SECONDS_EACH = 2e-8


def exact(instance: Tolls, run: Run) -> None:
    """The strongest exact route for the instance."""
    instance, run = _prepare(instance, run)
    if run.is_over:
        return
    sets = math.comb(int(instance.is_candidate.sum()), instance.most_tolled)
    size = len(instance.graph.origins) * len(instance.graph.link)
    boxes_can_finish = instance.most_tolled <= 3 and sets * _SECONDS_EACH * (size + 1000) < run.remaining
    is_capped_pair = instance.most_tolled == 2 and instance.max_toll is not None
    if instance.most_tolled > 1 and (size <= (_SMALL / 3 if is_capped_pair else _SMALL) or not boxes_can_finish):
        _on_skeleton(instance, run, branch_and_bound)
    elif boxes_can_finish:
        TollBoxes(instance, run, TollSearch(instance, run).polish).prove()
        _on_skeleton(instance, run, branch_and_bound)
    if not run.is_over:
        TollSearch(instance, run).search([run.design], patience=len(instance.links))


def milp(instance: Tolls, run: Run) -> None:
    """A linear relaxation for HiGHS, refined until the gap closes."""
    _on_skeleton(*_prepare(instance, run), skeletons.by_milp)


def kkt(instance: Tolls, run: Run) -> None:
    """The complementarity model, tightened, and solved globally by SCIP."""
    choose_solver(run, is_linear=False)
    _on_skeleton(*_prepare(instance, run), skeletons.by_kkt)


def _prepare(instance: Tolls, run: Run) -> tuple[Tolls, Run]:
    begin(instance, run)
    if not run.is_over:
        instance, run = run.rescaled(instance, run.lower_bound or run.objective)
        TollSearch(instance, run.share(0.2)).search([], patience=20)
    return instance, run


def _on_skeleton(instance: Tolls, run: Run, finish: Callable[[Tightener], None]) -> None:
    if skeletons.is_within_reach(instance, run, is_asked_for=finish is not branch_and_bound):
        finish(Tightener(toll_skeleton(instance, run.objective), run, TollSearch(instance, run).polish))
        # The model's designs lie just below each tie, but some ties are better broken from above.
        run.offer(instance.within_limits(run.design * (1 + 20 * TIE_BREAK)))


MODELS = {
    "kkt": lambda *given: kkt_formulation(toll_skeleton(*given)),
    "milp": lambda *given: piecewise_formulation(toll_skeleton(*given), ComponentMap()),
}
