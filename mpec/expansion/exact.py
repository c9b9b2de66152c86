"""The exact methods for capacity expansion, and the prover that `exact` picks."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from mpec.core.run import Run
from mpec.core.types import Floats
from mpec.expansion.branching import prove_levels
from mpec.expansion.instance import Expansion
from mpec.expansion.local_search import LocalSearch
from mpec.expansion.milp import linear_formulation, refine
from mpec.expansion.minlp import nonlinear_formulation
from mpec.expansion.relaxation import relax
from mpec.optimisation import solver_search
from mpec.optimisation.cross_check import cross_check, has_mixed_demands
from mpec.solvers import choose_solver

# With more OD pairs × arcs, one ascent of the Lagrangian bound would overrun the time limit.
LARGEST_FOR_LAGRANGIAN = 1_000_000
# Local search gets this share of the time if a proof can follow. Where it is thorough, it ends after this many
# failures in a row for each link.
_SEARCH_SHARE = 0.2
_THOROUGH = 15


class _Start(NamedTuple):
    """Where a proof begins, in units near 1."""

    instance: Expansion
    run: Run
    prices: Floats
    """The relaxation's link prices."""


def exact(instance: Expansion, run: Run, *, local_search: bool = True) -> None:
    """The strongest exact route for the instance.

    That is branching on the levels, under the Lagrangian bound by commodity, which beats both models at every size
    that we have tried. A network too large for it gets local search, and the bound of the convex envelopes.
    Without `local_search`, better designs come only from the search's own leaves.
    """
    can_prove = _suits_lagrangian(instance)
    if not can_prove:
        run.notes.limit = "the network is too large to branch on, so the bound is that of the convex envelopes"
    # The search finds better designs itself, so the first one need not be thorough.
    if start := _begin(instance, run, local_search, can_prove=can_prove, patience=len(instance.links) // 2):
        prove_levels(start.instance, start.run, start.prices, local_search=local_search)


def milp(instance: Expansion, run: Run, *, local_search: bool = True) -> None:
    """Perspective tangents for HiGHS, refined until the gap closes."""
    _by_solver("milp", refine, instance, run, local_search)


def minlp(instance: Expansion, run: Run, *, local_search: bool = True) -> None:
    """The model with its true delays, solved globally by SCIP."""

    def solve(scaled: Expansion, turn: Run) -> None:
        solver_search.prove(nonlinear_formulation(scaled, turn.objective), turn)

    choose_solver(run, is_linear=False)
    _by_solver("minlp", solve, instance, run, local_search)


def _suits_lagrangian(instance: Expansion) -> bool:
    return len(instance.graph.demand) * len(instance.graph.link) <= LARGEST_FOR_LAGRANGIAN


def _by_solver(
    name: str, solve: Callable[[Expansion, Run], None], instance: Expansion, run: Run, local_search: bool
) -> None:
    can_build = solver_search.can_build(instance.graph.flow_count, run.share(0.5))
    start = _begin(instance, run, local_search, can_prove=can_build, patience=_THOROUGH * len(instance.links))
    if start is None:
        return

    def own_search(check: Run) -> None:
        if _suits_lagrangian(start.instance):
            prove_levels(start.instance, check, start.prices, local_search=local_search)

    run.notes.is_badly_scaled |= has_mixed_demands(instance.graph)
    cross_check(start.run.by(name), partial(solve, start.instance), own_search)


def _begin(instance: Expansion, run: Run, local_search: bool, *, can_prove: bool, patience: int) -> _Start | None:
    """Find a good design, with all the time there is if no proof can follow. None unless one should."""
    relaxed = relax(instance, run.by("relaxation"))
    if relaxed is None:
        return None
    if local_search or run.objective == np.inf:
        run.offer(instance.levels.best(relaxed.flows))
    if local_search or run.objective == np.inf:
        if can_prove:
            LocalSearch(instance, run.share(_SEARCH_SHARE)).search(relaxed.flows, patience)
        else:
            LocalSearch(instance, run).search(relaxed.flows, _THOROUGH * len(instance.links))
    if not can_prove or run.is_over or run.objective == np.inf:
        return None
    scaled, scaled_run = run.rescaled(instance, run.objective)
    flow_unit = scaled_run.units.flow / run.units.flow
    return _Start(scaled, scaled_run, relaxed.marginal_costs * flow_unit)


MODELS = {"minlp": nonlinear_formulation, "milp": partial(linear_formulation, utilisations={})}
