"""Prove CNDP from scratch by searches under a growing cutoff.

A small slack forces most arcs, so the first searches are quick, and each that ends is a bound. No incumbent is needed.
"""

import math
from typing import NamedTuple

from mpec.cndp.from_scratch.local_search import Rerouter
from mpec.cndp.from_scratch.relaxation import relax
from mpec.cndp.from_scratch.route_bound.search import MOST_TRIPS, RouteSearch
from mpec.cndp.instance import Cndp
from mpec.core.run import Run
from mpec.core.runtime import clock

PROVER = "route bound"
STUCK = "for one choice of routes, no design was found that is as cheap as the route bound"
TOO_MANY_TRIPS = f"the route bound follows only the {MOST_TRIPS} largest OD pairs"

# The first slack, as a share of the relaxation's cost.
_FIRST_SLACK = 1e-4
# Each search should have about this many times the nodes of the last, or fewer if that fits the time better.
_MOST_EFFORT_FACTOR = 4.0
_LEAST_EFFORT_FACTOR = 1.3
# The share of the remaining time on which a search may count.
_TIME_SHARE = 0.6
# The slack grows by a factor in this range.
_LEAST_GROWTH = 1.01
_MOST_GROWTH = 2.0
# A search is given up beyond this many nodes, and this many times those of the longest so far.
_NODES_FOR_ANY_SEARCH = 300
_OVERRUN = 12
# Local search may fail this many times in a row: at first for each cut, and after a search for each of its nodes.
_PATIENCE_A_CUT = 4
_PATIENCE_A_NODE = 0.1
_LOCAL_SEARCH_SHARE = 0.25


def prove_by_routes(instance: Cndp, run: Run, *, local_search: bool) -> None:
    """Until the gap is closed or the time is up. If it stops for another reason, the run's notes give it."""
    run = run.by(PROVER)
    relaxed = relax(instance)
    rerouter = Rerouter(relaxed, run) if local_search else None
    if rerouter:
        rerouter.improve(_PATIENCE_A_CUT * rerouter.cut_count, _LOCAL_SEARCH_SHARE)
    search = RouteSearch(relaxed, run, rerouter.start_from if rerouter else lambda _: None)
    schedule = _Schedule(_FIRST_SLACK * relaxed.cost)
    while not run.is_over:
        slack = schedule.next_slack(run.cutoff - relaxed.cost, run.remaining)
        started = clock.now()
        nodes_before = search.nodes
        bound = search.search(relaxed.cost + slack, schedule.most_nodes)
        run.details["nodes"] = search.nodes
        effort = _Effort(min(slack, run.cutoff - relaxed.cost), search.nodes - nodes_before, clock.now() - started)
        schedule.note(effort, has_ended=bound is not None)
        if bound is not None:
            run.prove(bound)
            if bound < min(relaxed.cost + slack, run.cutoff) and not run.is_closed:
                run.notes.limit = STUCK if search.follows_all_trips else TOO_MANY_TRIPS
                return
        if rerouter:
            rerouter.improve(_PATIENCE_A_NODE * effort.nodes, _LOCAL_SEARCH_SHARE)


class _Effort(NamedTuple):
    """What a search has taken."""

    slack: float
    nodes: int
    seconds: float


class _Schedule:
    """Chooses each slack, on the assumption that the nodes grow as a power of it."""

    def __init__(self, first_slack: float) -> None:
        self.most_nodes = _NODES_FOR_ANY_SEARCH
        self._ended: list[_Effort] = []
        self._given_up: _Effort | None = None
        self._first_slack = first_slack

    def note(self, effort: _Effort, *, has_ended: bool) -> None:
        self._given_up = None if has_ended else effort
        if has_ended:
            self._ended.append(effort)
            self.most_nodes = max(self.most_nodes, _OVERRUN * effort.nodes)
        else:
            self.most_nodes *= 2

    def next_slack(self, closing_slack: float, seconds_left: float) -> float:
        """Infinite once the slack that would close the gap is near."""
        proven = self._ended[-1].slack if self._ended else 0.0
        if self._given_up:
            return (proven + self._given_up.slack) / 2
        if not self._ended:
            return self._first_slack
        growth = self._growth(seconds_left)
        return math.inf if proven * growth**1.5 >= closing_slack else proven * growth

    def _growth(self, seconds_left: float) -> float:
        last = self._ended[-1]
        if len(self._ended) < 2 or last.nodes <= _MOST_EFFORT_FACTOR:
            return _MOST_GROWTH
        before = self._ended[-2]
        affordable = _TIME_SHARE * seconds_left / max(last.seconds, 1e-9)
        wanted_factor = min(max(affordable, _LEAST_EFFORT_FACTOR), _MOST_EFFORT_FACTOR)
        last_factor = max(last.nodes / before.nodes, _LEAST_EFFORT_FACTOR)
        growth = (last.slack / before.slack) ** (math.log(wanted_factor) / math.log(last_factor))
        return min(max(growth, _LEAST_GROWTH), _MOST_GROWTH)
