"""Three ways to prove a bilevel model, all of which start by tightening its bounds, and when they are of use."""

import math
from collections.abc import Callable
from functools import partial

from mpec.core.run import Run
from mpec.core.types import Floats
from mpec.modelling.bilevel import BilevelModel
from mpec.modelling.kkt import kkt_formulation
from mpec.optimisation import solver_search
from mpec.optimisation.bound_tightening import Tightener
from mpec.optimisation.cross_check import cross_check
from mpec.optimisation.piecewise_refinement import refine
from mpec.optimisation.spatial_branching import branch_spatially
from mpec.solvers import BADLY_SCALED
from mpec.wardrop import turns
from mpec.wardrop.instance import RoadInstance

# Builds the bilevel model for the designs that cost at most a given amount.
Builder = Callable[[float], BilevelModel]
# Is given each design that improves on the incumbent, to improve it further.
Polish = Callable[[Floats], None]
Prover = Callable[[Builder, Run, Polish], None]

# Beyond this many origins × arcs, a round of bound tightening takes minutes, so `exact` builds no model.
LARGEST_FOR_TIGHTENING = 8_000
TOO_LARGE = "the network is too large for spatial branch and bound"

# A solver takes an interval of this width for a point, and a rise of this size matters.
_POINT = 1e-9
_VISIBLE_RISE = 1e-3


def no_polish(design: Floats) -> None:
    """For a prover that runs with local search off."""


def is_within_reach(instance: RoadInstance, run: Run, largest: float = math.inf) -> bool:
    """Whether a model of the whole equilibrium is worth building. If its size is why not, the run's notes say so."""
    if run.is_over or run.objective == math.inf:
        return False
    if instance.graph.flow_count > largest:
        run.notes.limit = TOO_LARGE
        return False
    return solver_search.can_build(instance.graph.flow_count, run)


def share_time(
    instance: RoadInstance, first: turns.Prover, second: turns.Prover, run: Run, improve: turns.Improver | None = None
) -> None:
    """Run the Lagrangian bound and spatial branch and bound, given in either order.

    Only the Lagrangian bound writes a certificate. If one is wanted, it must be `first`, and keeps all the time.
    """
    if not run.recorder and instance.graph.flow_count <= LARGEST_FOR_TIGHTENING:
        turns.take_turns(first, second, run, improve)
        return
    turns.take_turns(first, None, run, improve)
    why_first_stopped = run.notes.limit
    if run.recorder and why_first_stopped and not run.is_closed:
        run.details["why_certificate_ends"] = why_first_stopped
    if not run.is_over:
        turns.take_turns(second, None, run, improve)
        run.notes.limit = why_first_stopped or run.notes.limit


def by_kkt(bilevel: Builder, run: Run, polish: Polish) -> None:
    """Hand the complementarity model to a global solver."""

    def solve(tightened: BilevelModel, turn: Run) -> None:
        solver_search.prove(kkt_formulation(tightened), turn)

    _by_solver("kkt", solve, bilevel, run, polish)


def by_milp(bilevel: Builder, run: Run, polish: Polish) -> None:
    """Hand ever finer mixed-integer linear relaxations to a solver."""
    _by_solver("milp", refine, bilevel, run, polish)


def by_branching(bilevel: Builder, run: Run, polish: Polish) -> None:
    """Our own spatial branch and bound, on linear programs."""
    branch_spatially(Tightener(bilevel(run.objective), run.by("spatial branch and bound"), polish))


def _by_solver(
    name: str, solve: Callable[[BilevelModel, Run], None], bilevel: Builder, run: Run, polish: Polish
) -> None:
    tightener = Tightener(bilevel(run.objective), run.by("bound tightening"), polish)
    region = tightener.tighten(least_gain=0.1)
    if region.is_empty or run.is_over:
        return
    tightener.mccormick.store(region.box)
    tightened = tightener.mccormick.bilevel
    relations = tightened.relations
    if any(curve.argument.ub is None for curve in relations.curves):  # A small power's inverse has overflowed.
        run.notes.distrust = BADLY_SCALED
        by_branching(bilevel, run, polish)
        return
    run.notes.is_badly_scaled |= relations.is_badly_scaled or _has_steep_root(tightened)
    own_search = partial(by_branching, bilevel, polish=no_polish)
    cross_check(run.by(name), partial(solve, tightened), own_search)


def _has_steep_root(bilevel: BilevelModel) -> bool:
    """A root can rise a long way on an interval that a solver takes for a point."""
    return any(
        shape.at(argument.lb + _POINT) - shape.at(argument.lb) > _VISIBLE_RISE
        for _, argument, shape, _ in bilevel.relations.curves
        if shape.is_root and argument.ub > argument.lb
    )
