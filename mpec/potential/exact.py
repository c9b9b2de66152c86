"""The exact methods for potential-based design, and the prover that `exact` picks."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from mpec.core.run import Run
from mpec.optimisation import solver_search
from mpec.optimisation.cross_check import cross_check
from mpec.potential.branching import prove_links
from mpec.potential.instance import Potential
from mpec.potential.local_search import LocalSearch
from mpec.potential.milp import convex_formulation, likely_utilisations, refine
from mpec.potential.minlp import energy_formulation, nonconvex_formulation, resized
from mpec.solvers import choose_solver

# A link's variables and planes take about as long to build as this many flows.
_FLOWS_A_LINK = 20
# Local search gets this share of the time. Before our own search, which finds designs too, it has little patience.
_SEARCH_SHARE = 0.25
_BRIEF = 5


def exact(instance: Potential, run: Run, *, local_search: bool = True) -> None:
    """The strongest exact route for the instance.

    That is branching on the built links and their sizes, under the Lagrangian bound by node. The bound needs flows
    that a grid can resolve, so the linear model gets a turn when it gains little, and whatever time it leaves.
    A solver gives no certificate, so if one is wanted our own search gets all the time.
    Without `local_search`, better designs come only from the search's own nodes.
    """
    if not _begin(instance, run, local_search, patience=_BRIEF):
        return
    instance, run = run.rescaled(instance, run.objective)
    if run.recorder:
        prove_links(instance, run)
        return

    def by_model(turn: Run) -> None:
        if not (turn.is_over or run.notes.distrust) and solver_search.fits(_flow_count(instance), run):
            cross_check(turn.by("milp"), partial(refine, instance), own_search=lambda _: None)

    prove_links(instance, run, other_prover=by_model)
    if run.details.get("prover") != "milp" and not run.notes.distrust:  # The search has overtaken the model.
        run.details.pop("solver_bound", None)
    if local_search and not run.is_over:
        LocalSearch(instance, run.share(_SEARCH_SHARE)).search(patience=len(instance.links))
    if not run.is_over and not run.notes.distrust and solver_search.can_build(_flow_count(instance), run):
        run.notes.limit = None
        by_model(run)


def milp(instance: Potential, run: Run, *, local_search: bool = True) -> None:
    """The convex model under tangent planes, for HiGHS, refined until the gap closes."""
    _by_solver("milp", refine, instance, run, local_search)


def minlp(instance: Potential, run: Run, *, local_search: bool = True, potentials: bool = False) -> None:
    """The convex model with its true energies, solved by SCIP. With `potentials`, the paper's nonconvex model."""

    def solve(scaled: Potential, turn: Run) -> None:
        if potentials:
            formulation = nonconvex_formulation(scaled, turn.objective)
        else:
            formulation = energy_formulation(scaled, turn.objective, likely_utilisations(scaled, turn))
        formulation = replace(formulation, design=partial(resized, formulation, LocalSearch(scaled, turn)))
        solver_search.prove(formulation, turn)

    choose_solver(run, is_linear=False)
    _by_solver("minlp", solve, instance, run, local_search)


def _by_solver(
    name: str, solve: Callable[[Potential, Run], None], instance: Potential, run: Run, local_search: bool
) -> None:
    if not _begin(instance, run, local_search, patience=len(instance.links)):
        return
    if solver_search.can_build(_flow_count(instance), run):
        instance, run = run.rescaled(instance, run.objective)
        cross_check(run.by(name), partial(solve, instance), own_search=partial(prove_links, instance))


def _flow_count(instance: Potential) -> int:
    return _FLOWS_A_LINK * len(instance.links)


def _begin(instance: Potential, run: Run, local_search: bool, patience: int) -> bool:
    """Find a good design. True if work remains."""
    first = LocalSearch(instance, run.by("relaxation"))
    if not first.begin() or run.is_over:
        return False
    if local_search:
        LocalSearch(instance, run.share(_SEARCH_SHARE), first.multiplier).search(patience)
    # Where free links suffice, the optimum is 0, and no relative gap can close.
    options = instance.options
    free = np.where(instance.prices == 0, instance.built_with(options.largest(options.fixed_costs == 0)), 0.0)
    if instance.flow(free).resistance <= instance.max_resistance:
        run.offer(free)
        return False
    return not run.is_over


MODELS = {"minlp": nonconvex_formulation, "milp": partial(convex_formulation, utilisations={})}
