"""The exact methods for tolls, and the prover that `exact` picks."""

import copy
import math
from collections.abc import Callable
from functools import partial

from mpec.core.run import Run
from mpec.core.sittings.sitting import Sitting
from mpec.modelling.formulation import Formulation
from mpec.modelling.kkt import kkt_formulation
from mpec.solvers import choose_solver
from mpec.tolls.branching import TollSearch
from mpec.tolls.instance import TIE_BREAK, Tolls
from mpec.tolls.kkt import bilevel_model
from mpec.tolls.local_search import LocalSearch, begin
from mpec.tolls.milp import linear_formulation
from mpec.tolls.pairs.search import PairSearch
from mpec.tolls.series import links_worth_tolling
from mpec.wardrop import provers
from mpec.wardrop.turns import Improver, take_turns

# In origins × arcs. Up to this size spatial branch and bound goes first, but for one or two tolls.
LARGEST_FOR_PROGRAMS = 600
TOO_MANY_TOLLS = "there is no time to search the sets and ranges of so many tolls"

# The Lagrangian bound takes no less than this many steps for a set of links, raised to the number of tolls.
_STEPS_A_TOLL = 3
# About the least that one of its steps takes: these seconds, and these more for each origin and arc.
_SECONDS_A_STEP = 2e-4
_SECONDS_A_FLOW = 5e-8
_COUNTLESS = 10**100  # Which a float can still hold.
# Beyond this many pairs of links, the search over pairs goes first.
_MANY_PAIRS = 500
# The Lagrangian bound then has turns only if it might go through them all in these seconds.
_BRIEF = 60.0
# With a checkpoint, the user is taken to have this many more seconds for the proof.
_LATER_SITTINGS = 24 * 3600.0
# Local search before a proof: its most time, and the failed swaps after which it ends.
_SEARCH_SHARE = 0.2
_PATIENCE = 20


def exact(instance: Tolls, run: Run, *, local_search: bool = True) -> None:
    """The strongest exact route for the instance.

    If there is time for all sets of links, the Lagrangian bound and spatial branch and bound share it by their
    progress. Otherwise the second has it all. Only the first can give a certificate. Local search gets a
    share for as long as no proof is in sight, and all the time that the provers leave.
    Two tolls have a search of their own, but on small networks.
    """
    instance, run = _begin(instance, run, local_search)
    if run.is_over or run.objective == math.inf:
        return
    by_strong_duality = partial(_by_strong_duality, instance, local_search)
    by_branching = partial(_on_model, provers.by_branching, instance, local_search, provers.LARGEST_FOR_TIGHTENING)
    improve = LocalSearch(instance, run).go_on if local_search else None
    goes_first = bool(run.recorder or run.sitting.cluster or run.sitting.has_tree)
    if _suits_pairs(instance, run):
        _prove_two_tolls(instance, local_search, run, improve)
        if not run.is_over:
            why_stopped = run.notes.limit
            take_turns(by_branching, None, run, improve)
            run.notes.limit = why_stopped
    elif not (goes_first or _has_time_for_all_sets(instance, run)):
        take_turns(by_branching, None, run, improve)
        if run.notes.limit == provers.TOO_LARGE:
            run.notes.limit = f"{TOO_MANY_TOLLS}, and {provers.TOO_LARGE}"
    elif goes_first or _suits_strong_duality(instance):
        provers.share_time(instance, by_strong_duality, by_branching, run, improve)
    else:
        provers.share_time(instance, by_branching, by_strong_duality, run, improve)
    while improve and not run.is_over:
        improve()


def milp(instance: Tolls, run: Run, *, local_search: bool = True) -> None:
    """A linear relaxation for HiGHS, refined until the gap closes."""
    instance, run = _begin(instance, run, local_search)
    _on_model(provers.by_milp, instance, local_search, math.inf, run)


def kkt(instance: Tolls, run: Run, *, local_search: bool = True) -> None:
    """The complementarity model, tightened, and solved globally by SCIP."""
    choose_solver(run, is_linear=False)
    instance, run = _begin(instance, run, local_search)
    _on_model(provers.by_kkt, instance, local_search, math.inf, run)


def _begin(instance: Tolls, run: Run, local_search: bool) -> tuple[Tolls, Run]:
    """Get the first bound and a good design. Returns the instance and the run in units near 1."""
    if not begin(instance, run.by("relaxation")):
        return instance, run.share(0)
    if not run.is_over:
        instance, run = run.rescaled(instance, run.lower_bound or run.objective)
        if (local_search and not run.sitting.has_tree) or run.objective == math.inf:
            LocalSearch(instance, run.share(_SEARCH_SHARE)).search([], _PATIENCE)
    return instance, run


def _has_time_for_all_sets(instance: Tolls, run: Run) -> bool:
    """Until the Lagrangian search has looked at every set of links, its bound is the system optimum."""
    seconds = run.sitting.seconds_before + run.remaining + _LATER_SITTINGS * run.sitting.is_open_ended
    return _seconds_for_all_sets(instance) < seconds * run.settings.threads


def _seconds_for_all_sets(instance: Tolls) -> float:
    sets = math.comb(int(instance.is_candidate.sum()), instance.most_tolled)
    steps = min(sets * _STEPS_A_TOLL**instance.most_tolled, _COUNTLESS)
    return steps * (_SECONDS_A_STEP + _SECONDS_A_FLOW * instance.graph.flow_count)


def _suits_strong_duality(instance: Tolls) -> bool:
    """Whether it is likely to be the quicker prover, and so goes first."""
    return instance.most_tolled <= 2 or instance.graph.flow_count > LARGEST_FOR_PROGRAMS


def _suits_pairs(instance: Tolls, run: Run) -> bool:
    """The search over pairs writes no certificate. On a small network with few pairs, the other provers are quicker."""
    if instance.most_tolled != 2 or run.recorder:
        return False
    is_large = _has_many_pairs(instance) or instance.graph.flow_count > LARGEST_FOR_PROGRAMS
    return is_large and len(links_worth_tolling(instance)) >= 2


def _has_many_pairs(instance: Tolls) -> bool:
    return math.comb(int(instance.is_candidate.sum()), 2) > _MANY_PAIRS


def _prove_two_tolls(instance: Tolls, local_search: bool, run: Run, improve: Improver | None) -> None:
    """The bound at corners is the quicker on many pairs, and on links of constant latency.

    The Lagrangian bound is the tighter near an optimum on congested links. So the two take turns.
    """
    by_pairs = partial(_by_pairs, instance, local_search)
    by_strong_duality = partial(_by_strong_duality, instance, local_search)
    has_many_pairs = _has_many_pairs(instance)
    first, second = (by_pairs, by_strong_duality) if has_many_pairs else (by_strong_duality, by_pairs)
    is_outpaced = has_many_pairs and _seconds_for_all_sets(instance) > min(run.remaining, _BRIEF)
    take_turns(first, None if is_outpaced else partial(_unsaved, second), run, improve)


def _unsaved(prove: Callable[[Run], None], run: Run) -> None:
    """A checkpoint holds one tree, which is the first prover's."""
    run = copy.copy(run)
    run.sitting = Sitting()
    prove(run)


def _by_pairs(instance: Tolls, local_search: bool, run: Run) -> None:
    PairSearch(instance, run.by("pairs of tolls"), _polisher(instance, run, local_search)).prove()


def _by_strong_duality(instance: Tolls, local_search: bool, run: Run) -> None:
    TollSearch(instance, run, _polisher(instance, run, local_search)).prove()


def _on_model(prover: provers.Prover, instance: Tolls, local_search: bool, largest: float, run: Run) -> None:
    """Run a prover on the bilevel model, if that has at most `largest` origins × arcs."""
    if provers.is_within_reach(instance, run, largest):
        prover(partial(bilevel_model, instance), run, _polisher(instance, run, local_search))
        # The model's designs lie just below each tie, but some ties are better broken from above.
        run.offer(instance.within_limits(run.design * (1 + 20 * TIE_BREAK)))


def _polisher(instance: Tolls, run: Run, local_search: bool) -> provers.Polish:
    return LocalSearch(instance, run).polish if local_search else provers.no_polish


def _kkt_formulation(instance: Tolls, cost_limit: float) -> Formulation:
    return kkt_formulation(bilevel_model(instance, cost_limit))


MODELS = {"kkt": _kkt_formulation, "milp": linear_formulation}
