"""Prove CNDP from scratch by searches under a growing cutoff.

A small slack forces most arcs, so the first searches are quick, and each that ends is a bound. No incumbent is needed.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from mpec.cndp.from_scratch.local_search import Rerouter
from mpec.cndp.from_scratch.relaxation import relax
from mpec.cndp.from_scratch.route_bound.search import RouteSearch
from mpec.cndp.instance import Cndp
from mpec.core.run import Run
from mpec.core.runtime import clock
from mpec.optimisation.branch_and_bound import Coordinator

PROVER = "route bound"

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
    if rerouter and not run.sitting.has_tree:
        rerouter.improve(_PATIENCE_A_CUT * rerouter.cut_count, _LOCAL_SEARCH_SHARE)
    search = RouteSearch(relaxed, run, rerouter.start_from if rerouter else None)
    with Coordinator(search, run) as coordinator:
        tree = coordinator.resumed()
        schedule = _Schedule.from_notes(coordinator.notes) if tree else _Schedule()
        while not run.is_over:
            if tree is None:
                seconds_left = math.inf if run.sitting.is_open_ended else run.remaining
                schedule.plan(run.cutoff / relaxed.cost - 1, seconds_left)
                limit = relaxed.cost * (1 + schedule.slack)
                search.transcript.begin_pass()
                tree = coordinator.begun(search.root(limit), cutoff=limit, nodes=schedule.nodes, notes=schedule.notes())
            started = clock.now()
            coordinator.explore(tree, most_nodes=schedule.nodes + schedule.most_nodes, proves=False)
            if tree.is_exhausted:
                search.transcript.end_pass(tree.bound)
                run.prove(tree.bound)
                if tree.why_stuck and not run.is_closed:
                    run.notes.limit = tree.why_stuck
                    return
            slack = min(schedule.slack, run.cutoff / relaxed.cost - 1)
            effort = _Effort(slack, tree.nodes - schedule.nodes, clock.now() - started)
            schedule.note(effort, has_ended=tree.is_exhausted)
            tree = None
            if rerouter:  # The workers wait meanwhile, so it gets as much of the time as it would with none.
                rerouter.improve(_PATIENCE_A_NODE * effort.nodes / coordinator.jobs, _LOCAL_SEARCH_SHARE)


class _Effort(NamedTuple):
    """What a search has taken."""

    slack: float
    nodes: int
    seconds: float


class _Schedule:
    """Chooses each slack, as a share of the relaxation's cost. It assumes that the nodes grow as a power of it."""

    def __init__(self) -> None:
        self.slack = _FIRST_SLACK
        """Of the search under way."""
        self.nodes = 0
        """Of all searches before it."""
        self.most_nodes = _NODES_FOR_ANY_SEARCH
        self._ended: list[_Effort] = []
        self._given_up: _Effort | None = None

    def notes(self) -> dict[str, Any]:
        """For a checkpoint of the search that is about to start."""
        return {"slack": self.slack, "nodes": self.nodes, "most_nodes": self.most_nodes, "ended": list(self._ended)}

    @classmethod
    def from_notes(cls, notes: Mapping[str, Any]) -> "_Schedule":
        schedule = cls()
        schedule.slack = notes["slack"]
        schedule.nodes = notes["nodes"]
        schedule.most_nodes = notes["most_nodes"]
        schedule._ended = [_Effort(*effort) for effort in notes["ended"]]
        return schedule

    def note(self, effort: _Effort, *, has_ended: bool) -> None:
        self.nodes += effort.nodes
        self._given_up = None if has_ended else effort
        if has_ended:
            self._ended.append(effort)
            self.most_nodes = max(self.most_nodes, _OVERRUN * effort.nodes)
        else:
            self.most_nodes *= 2

    def plan(self, closing_slack: float, seconds_left: float) -> None:
        self.slack = self._next_slack(closing_slack, seconds_left)

    def _next_slack(self, closing_slack: float, seconds_left: float) -> float:
        """Infinite once the slack that would close the gap is near."""
        proven = self._ended[-1].slack if self._ended else 0.0
        if self._given_up:
            return (proven + self._given_up.slack) / 2
        if not self._ended:
            return _FIRST_SLACK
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
