"""How the route bound raises a node's bound, and branches on an OD pair's routes."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from mpec.cndp.from_scratch.relaxation import Relaxation
from mpec.cndp.from_scratch.route_bound import nodes
from mpec.cndp.from_scratch.route_bound.bound import NO_CUTS, Bounder, Dual
from mpec.cndp.from_scratch.route_bound.branching import NO_TRIP, choose_entry
from mpec.cndp.from_scratch.route_bound.nodes import Node
from mpec.cndp.from_scratch.route_bound.routes import ALL_FORCED, RouteTable, load_forced
from mpec.cndp.from_scratch.route_bound.subpaths import Decision, Planner, RouteSet, Subpath
from mpec.cndp.from_scratch.route_bound.transcript import Transcript
from mpec.core.run import Run
from mpec.core.sittings.sitting import Arrays
from mpec.core.types import Indices
from mpec.optimisation.branch_and_bound import PortableSearch, Stuck

MOST_TRIPS = 3000
"""Only this many OD pairs, the largest, are followed. The others count with their least cost, which is a relaxation."""
STUCK = "for one choice of routes, no design was found that is as cheap as the route bound"
TOO_MANY_TRIPS = f"the route bound follows only the {MOST_TRIPS} largest OD pairs"

# The search works to a cutoff that is higher by this share, so that a checker's rounding changes none of its steps.
_MARGIN = 1e-10
# A node's design is offered if it promises to gain this share of the tolerance.
_LEAST_GAIN = 1e-3


class RouteSearch(PortableSearch[Node]):
    """`polish` is given the routes of each design that improves on the incumbent.

    It goes depth first, so the next node mostly differs from the last in one OD pair, and only that is planned again.
    """

    name = "routes"
    most_queued = 0
    gives_up = False

    def __init__(
        self, relaxed: Relaxation, run: Run, polish: Callable[[dict[int, Indices]], None] | None = None
    ) -> None:
        graph = relaxed.instance.graph
        followed = np.sort(np.argsort(-graph.demand, kind="stable")[:MOST_TRIPS])
        self._follows_all_trips = len(followed) == len(graph.demand)
        self._relaxed = relaxed
        self._run = run
        self._polish = polish
        self._bounder = Bounder(relaxed.instance, run, len(followed))
        self._planner = Planner(self._bounder.finder, self._bounder.lengths)
        self.transcript = Transcript(relaxed.instance, followed, run)
        self.writer = self.transcript.log
        self._used = np.zeros(graph.link_count)

        ends = zip(graph.source[followed].tolist(), graph.sink[followed].tolist(), strict=True)
        self._route_sets: list[RouteSet] = [(Subpath(source, sink),) for source, sink in ends]
        self._planned_trips = 0
        # The decisions of the node in the table, each with the route set that it has replaced.
        self._applied: list[tuple[Decision, RouteSet]] = []
        self._table = RouteTable.empty(graph.demand[followed])
        self._costs = np.zeros(len(followed))
        others = np.delete(np.arange(len(graph.demand)), followed)
        self._cost_of_others = float(graph.demand[others] @ graph.trip_distances(self._bounder.lengths)[others])

    def root(self, limit: float) -> Node:
        """All designs below the limit."""
        return Node(0.0, limit, (), NO_CUTS)

    def bounded(self, node: Node) -> Node:
        """A node is bounded only when it is branched on, since the choice of an arc needs all that the bound finds."""
        return node

    def branch(self, node: Node) -> list[Node] | Stuck:
        if not self._plan_all_trips():
            return Stuck("the time was up before all OD pairs had a route")
        self._move_to(node.decisions)
        dual = self._raise_bound(node)
        closed = [replace(node, bound=math.inf)]
        slack = self._closing_excess(node) - dual.excess
        if slack <= 0:
            return closed
        bounder = self._bounder
        load_forced(self._table, bounder.finder.link, ALL_FORCED, self._used)
        conflict_count = bounder.find_conflicts(self._table, ALL_FORCED, self._used)
        if not conflict_count:
            self._offer_design()
        # The node is closed on its bound, and never on its design's cost.
        if dual.excess >= self._closing_excess(node):
            return closed

        softness = bounder.sensitivity / np.maximum(self._used, 1e-100)
        trip, place = choose_entry(
            self._table, bounder.finder.link, slack, bounder.links, softness, bounder.conflicts, conflict_count
        )
        cost = self._least_cost() + dual.excess
        if trip == NO_TRIP:  # Every arc is forced.
            return Stuck(STUCK if self._follows_all_trips else TOO_MANY_TRIPS, cost / (1 + _MARGIN / 2))
        taking = self._planner.taking(trip, self._route_sets[trip], place)
        taking_number, avoiding_number = self.transcript.branch(node.number, taking)
        bound = cost / (1 + _MARGIN)
        return [
            Node(bound, node.limit, (*node.decisions, taking._replace(takes=False)), dual, avoiding_number),
            Node(bound, node.limit, (*node.decisions, taking), dual, taking_number),
        ]

    def recipe(self) -> Callable[[Run], "RouteSearch"]:
        return partial(RouteSearch, self._relaxed)

    def layout(self) -> Arrays:
        return {"trips": self.transcript.trips, "arcs": self.transcript.arc_names}

    def pack(self, node: Node) -> dict[str, Any]:
        return nodes.pack(node, self._run.units)

    def unpack(self, fields: Arrays, bound: float, number: int) -> Node:
        return nodes.unpack(fields, bound, number, self._run.units, self._bounder.finder.link)

    def _plan_all_trips(self) -> bool:
        """Fill the table, before the first node. False if the time is up first."""
        while self._planned_trips < len(self._route_sets):
            if not self._run.remaining:
                return False
            self._set_route_set(self._planned_trips, self._route_sets[self._planned_trips])
            self._planned_trips += 1
        return True

    def _move_to(self, decisions: tuple[Decision, ...]) -> None:
        """Undo the decisions that the last node does not share with this one, and apply the rest of these."""
        shared = 0
        for (applied, _), decision in zip(self._applied, decisions, strict=False):
            if applied != decision:
                break
            shared += 1
        changed: dict[int, RouteSet] = {}
        while len(self._applied) > shared:
            undone, earlier = self._applied.pop()
            changed[undone.trip] = earlier
        for decision in decisions[shared:]:
            earlier = changed.get(decision.trip, self._route_sets[decision.trip])
            self._applied.append((decision, earlier))
            changed[decision.trip] = self._planner.narrowed(earlier, decision)
        for trip, route_set in changed.items():
            self._set_route_set(trip, route_set)

    def _raise_bound(self, node: Node) -> Dual:
        """A higher bound leaves less slack, which forces more arcs, which may raise the bound again."""
        dual = node.dual
        enough = self._closing_excess(node)
        forced = -1
        while dual.excess < enough:
            slack = enough - dual.excess
            forced_before = forced
            forced = self._bounder.load(self._table, slack)
            if forced == forced_before:
                break
            found = self._bounder.bound(self._table, slack, dual, enough)
            if found.excess > dual.excess:
                self.transcript.step(node.number, found)
            dual = found._replace(excess=max(dual.excess, found.excess))
        return dual

    def _offer_design(self) -> None:
        """No shorter path undercuts the best routes, so they and the node's latencies are a design."""
        run = self._run
        links = self._bounder.links
        promise = self._least_cost() + self._used @ links.excess
        incumbent = run.objective
        if not self._follows_all_trips or promise >= incumbent * (1 - _LEAST_GAIN * run.settings.tolerance):
            return
        if run.offer(self._relaxed.capacity_for(self._used, links.time)) < incumbent and self._polish:
            self._polish({trip: self._table.route(trip).copy() for trip in range(len(self._route_sets))})

    def _set_route_set(self, trip: int, route_set: RouteSet) -> None:
        path = self._planner.best_path(route_set)
        demand = self._table.demand[trip]
        self._route_sets[trip] = route_set
        self._costs[trip] = demand * path.length
        self._table = self._table.with_route(trip, path.arcs, demand * path.extra_lengths)

    def _least_cost(self) -> float:
        """Of all OD pairs on their best routes, at the least unit costs."""
        return float(self._costs.sum()) + self._cost_of_others

    def _closing_excess(self, node: Node) -> float:
        """The excess that would close the node."""
        return min(node.limit, self._run.cutoff) * (1 + _MARGIN) - self._least_cost()
