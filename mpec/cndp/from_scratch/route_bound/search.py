"""One depth-first search over the OD pairs' routes, under one cutoff."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mpec.cndp.from_scratch.relaxation import Relaxation
from mpec.cndp.from_scratch.route_bound.bound import NO_CUTS, Bounder, Dual
from mpec.cndp.from_scratch.route_bound.branching import NO_TRIP, choose_entry
from mpec.cndp.from_scratch.route_bound.routes import ALL_FORCED, RouteTable, load_forced
from mpec.cndp.from_scratch.route_bound.subpaths import Planner, RouteSet, Subpath
from mpec.cndp.from_scratch.route_bound.transcript import Transcript
from mpec.core.run import Run
from mpec.core.types import Indices

MOST_TRIPS = 3000
"""Only this many OD pairs, the largest, are followed. The others count with their least cost, which is a relaxation."""

# The search works to a cutoff that is higher by this share, so that a checker's rounding changes none of its steps.
_MARGIN = 1e-10
# A node's design is offered if it promises to gain this share of the tolerance.
_LEAST_GAIN = 1e-3


class _Visit(NamedTuple):
    """A node: its parent, with another route set for one OD pair."""

    trip: int
    route_set: RouteSet
    dual: Dual | None
    """The parent's. None if this is no node, and only puts the parent's route set back."""


class RouteSearch:
    """`polish` is given the routes of each design that improves on the incumbent."""

    def __init__(self, relaxed: Relaxation, run: Run, polish: Callable[[dict[int, Indices]], None]) -> None:
        graph = relaxed.instance.graph
        followed = np.sort(np.argsort(-graph.demand, kind="stable")[:MOST_TRIPS])
        self.nodes = 0
        self.follows_all_trips = len(followed) == len(graph.demand)
        self._relaxed = relaxed
        self._run = run
        self._polish = polish
        self._bounder = Bounder(relaxed.instance, run, len(followed))
        self._planner = Planner(self._bounder.finder, self._bounder.lengths)
        self._transcript = Transcript(relaxed.instance, followed, run)
        self._used = np.zeros(graph.link_count)

        ends = zip(graph.source[followed].tolist(), graph.sink[followed].tolist(), strict=True)
        self._root: list[RouteSet] = [(Subpath(source, sink),) for source, sink in ends]
        self._route_sets = list(self._root)
        self._table = RouteTable.empty(graph.demand[followed])
        self._costs = np.zeros(len(followed))
        others = np.delete(np.arange(len(graph.demand)), followed)
        self._cost_of_others = float(graph.demand[others] @ graph.trip_distances(self._bounder.lengths)[others])

    def search(self, limit: float, most_nodes: float = math.inf) -> float | None:
        """Look at all designs below the limit and the run's cutoff.

        Returns the bound that this proves, or None if it runs out of time or of nodes.
        """
        last_node = self.nodes + most_nodes
        for trip, route_set in enumerate(self._root):
            if not self._run.remaining:
                return None
            self._set_route_set(trip, route_set)

        self._transcript.begin_pass()
        least_open_leaf = math.inf
        stack = [_Visit(0, self._root[0], NO_CUTS)]
        while stack:
            if not self._run.remaining or self.nodes > last_node:
                return None
            visit = stack.pop()
            self._set_route_set(visit.trip, visit.route_set)
            if visit.dual is None:
                continue
            self.nodes += 1
            dual = self._raise_bound(visit.dual, self._closing_excess(limit))
            if children := self._children(dual, limit):
                stack += children
            else:
                self._transcript.leaf()
                least_open_leaf = min(least_open_leaf, self._least_cost() + dual.excess)

        bound = min(limit, self._run.cutoff, least_open_leaf / (1 + _MARGIN / 2))
        self._transcript.end_pass(bound)
        return bound

    def _raise_bound(self, dual: Dual, enough: float) -> Dual:
        """A higher bound leaves less slack, which forces more arcs, which may raise the bound again."""
        forced = -1
        while dual.excess < enough:
            slack = enough - dual.excess
            forced_before = forced
            forced = self._bounder.load(self._table, slack)
            if forced == forced_before:
                break
            found = self._bounder.bound(self._table, slack, dual, enough)
            if found.excess > dual.excess:
                self._transcript.step(found)
            dual = found._replace(excess=max(dual.excess, found.excess))
        return dual

    def _children(self, dual: Dual, limit: float) -> list[_Visit]:
        """In the order of a stack. There are none if the node is closed, or if every arc is forced."""
        slack = self._closing_excess(limit) - dual.excess
        if slack <= 0:
            return []
        bounder = self._bounder
        load_forced(self._table, bounder.finder.link, ALL_FORCED, self._used)
        conflict_count = bounder.find_conflicts(self._table, ALL_FORCED, self._used)
        if not conflict_count:
            self._offer_design()
        # The node is closed on its bound, and never on its design's cost.
        if dual.excess >= self._closing_excess(limit):
            return []

        softness = bounder.sensitivity / np.maximum(self._used, 1e-100)
        trip, place = choose_entry(
            self._table, bounder.finder.link, slack, bounder.links, softness, bounder.conflicts, conflict_count
        )
        if trip == NO_TRIP:
            return []
        route_set = self._route_sets[trip]
        branching = self._planner.branch(route_set, place)
        self._transcript.branch(trip, branching)
        return [
            _Visit(trip, route_set, None),
            _Visit(trip, branching.avoiding, dual),
            _Visit(trip, branching.taking, dual),
        ]

    def _offer_design(self) -> None:
        """No shorter path undercuts the best routes, so they and the node's latencies are a design."""
        run = self._run
        links = self._bounder.links
        promise = self._least_cost() + self._used @ links.excess
        incumbent = run.objective
        if not self.follows_all_trips or promise >= incumbent * (1 - _LEAST_GAIN * run.settings.tolerance):
            return
        if run.offer(self._relaxed.capacity_for(self._used, links.time)) < incumbent:
            self._polish({trip: self._table.route(trip).copy() for trip in range(len(self._root))})

    def _set_route_set(self, trip: int, route_set: RouteSet) -> None:
        path = self._planner.best_path(route_set)
        demand = self._table.demand[trip]
        self._route_sets[trip] = route_set
        self._costs[trip] = demand * path.length
        self._table = self._table.with_route(trip, path.arcs, demand * path.extra_lengths)

    def _least_cost(self) -> float:
        """Of all OD pairs on their best routes, at the least unit costs."""
        return float(self._costs.sum()) + self._cost_of_others

    def _closing_excess(self, limit: float) -> float:
        """The excess that would close the node."""
        return min(limit, self._run.cutoff) * (1 + _MARGIN) - self._least_cost()
