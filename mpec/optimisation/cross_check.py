"""A solver's bound is a claim. Our own search, which shares none of its arithmetic, gets a turn to check it.

HiGHS and SCIP prune by tolerances, and on a badly scaled model they can call a feasible region empty. Our searches
work every bound out from dual values, so rounding can weaken them but not make them false.
"""

import math
from collections.abc import Callable

from mpec.core.result import exceeds
from mpec.core.run import Run
from mpec.core.runtime import clock
from mpec.network.graph import Graph
from mpec.solvers import BADLY_SCALED

# The check gets this share of the solver's time, and at least these seconds. That settles most small instances.
_CHECK_SHARE = 0.1
_LEAST_SECONDS = 1.0
# A solver's tolerance on flows is no longer small beside a demand below this share of the mean.
_SMALLEST_DEMAND = 1e-2


def has_mixed_demands(graph: Graph) -> bool:
    """Whether some demand is so small beside the others that a solver's bound needs confirming."""
    return bool(graph.demand.min() < _SMALLEST_DEMAND * graph.demand.mean())


def cross_check(run: Run, by_solver: Callable[[Run], object], own_search: Callable[[Run], None]) -> None:
    """The solver's bound stands unless a design beats it. If badly scaled or hurried, it must be confirmed.

    The check never adds to a bound that stands, so the result still measures the solver's model.
    `own_search` may decline, by doing nothing. `details["solver_bound"]` says what became of the bound.
    """
    with run.unchecked():
        _solve_and_check(run, by_solver, own_search)


def _solve_and_check(run: Run, by_solver: Callable[[Run], object], own_search: Callable[[Run], None]) -> None:
    proven = run.lower_bound
    earlier_prover = run.details.get("prover", "")
    started = clock.now()
    kept_for_check = max(_CHECK_SHARE, _LEAST_SECONDS / max(run.remaining, 2 * _LEAST_SECONDS))
    by_solver(run.share(1 - kept_for_check))

    claimed = run.lower_bound
    notes = run.notes
    if notes.solver_failure:
        run.by(earlier_prover).revise_bound(proven)
        return
    if claimed <= proven and not notes.distrust:
        return

    is_believed = not notes.distrust and not exceeds(claimed, run.objective)
    has_design = run.objective < math.inf
    check = run.afresh(proven, gap=1 - claimed / run.objective if is_believed and has_design else 0.0)
    if is_believed and not has_design:
        check = check.below(claimed)
    seconds_left = check.remaining
    if not check.is_over:
        seconds = max(_LEAST_SECONDS, _CHECK_SHARE * (clock.now() - started))
        if notes.is_badly_scaled or not is_believed:
            seconds = seconds_left
        own_search(check.share(min(seconds / seconds_left, 1.0)))
    has_searched = _has_searched(check, proven, run.objective)
    if check.objective < math.inf:
        run.offer(check.design)

    notes.distrust = _cause_of_distrust(run, check, claimed, seconds_left)
    if notes.distrust:
        run.by(check.details.get("prover", earlier_prover)).revise_bound(check.lower_bound)
        run.details["solver_bound"] = "dropped"
    elif check.is_closed:
        run.revise_bound(min(claimed, check.lower_bound))
        run.details["solver_bound"] = "confirmed"
    else:
        run.details["solver_bound"] = "not refuted" if has_searched else "not checked"


def _has_searched(check: Run, first_bound: float, first_objective: float) -> bool:
    """By its traces: a search that has run has bounded a root, raised the bound, or found a better design."""
    has_raised_bound = exceeds(check.lower_bound, first_bound)
    return "nodes" in check.details or has_raised_bound or check.objective < first_objective


def _cause_of_distrust(run: Run, check: Run, claimed: float, seconds_for_check: float) -> str | None:
    if exceeds(claimed, run.objective):
        return "a design costs less than the solver's bound"
    if run.notes.is_badly_scaled and not check.is_closed:
        return BADLY_SCALED
    if seconds_for_check < _LEAST_SECONDS / 2 and not check.is_closed:
        return "no time was left to check the solver's bound"
    return run.notes.distrust
