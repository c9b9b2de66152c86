"""The best design from scratch in which each OD pair keeps a given route.

It chooses the links' times, at least cost, so that every route is shortest among the open links. That is a convex
program: the route bound with every arc of every route forced.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from mpec.cndp.from_scratch.relaxation import Relaxation
from mpec.cndp.from_scratch.route_bound.bound import NO_CUTS, Bounder, Dual
from mpec.cndp.from_scratch.route_bound.routes import ALL_FORCED, RouteTable
from mpec.core.run import Run
from mpec.core.types import Floats, Indices


class Timing(NamedTuple):
    """The latencies that make some routes shortest at least cost."""

    cost: float
    """Our own figure. Only the evaluator's counts."""
    flows: Floats
    times: Floats
    excess: Floats
    """Each link's unit cost at its time, less the least."""
    dual: Dual


class FixedRoutes:
    """Holds a route of arcs for each OD pair, and their `timing`. It has none until `try_routes` first succeeds."""

    def __init__(self, relaxed: Relaxation, run: Run) -> None:
        demand = relaxed.instance.graph.demand
        self.relaxed = relaxed
        self.bounder = Bounder(relaxed.instance, run, len(demand))
        self.table = RouteTable.empty(demand)
        self.timing: Timing | None = None

    def try_routes(self, changes: Mapping[int, Indices], to_beat: float = math.inf) -> bool:
        """Give these OD pairs these routes, if all routes then cost less than `to_beat`."""
        before = {trip: self.table.route(trip).copy() for trip in changes}
        self._write(changes)
        timing = self._retime(changes, to_beat)
        if timing is None:
            self._write(before)
            return False
        self.timing = timing
        return True

    @property
    def design(self) -> Floats:
        assert self.timing is not None
        return self.relaxed.capacity_for(self.timing.flows, self.timing.times)

    def _write(self, routes: Mapping[int, Indices]) -> None:
        for trip, arcs in routes.items():
            self.table = self.table.with_route(trip, arcs)

    def _retime(self, changed: Mapping[int, Indices], to_beat: float) -> Timing | None:
        bounder = self.bounder
        bounder.load(self.table, ALL_FORCED)
        flows = bounder.links.flow
        least = float(flows[flows > 0] @ bounder.lengths[flows > 0])
        if least >= to_beat:
            return None
        # If no latencies make the routes shortest, the dual is unbounded, so its ascent needs a limit. Routes that cost
        # three times the least are of no use: bring-to-equilibrium costs at most twice the relaxation.
        enough = min(to_beat, 3 * least) - least
        dual = bounder.bound(self.table, ALL_FORCED, self._cuts_that_hold(changed), enough)
        cost = least + float(flows @ bounder.links.excess)
        if dual.excess > enough or not cost < to_beat:
            return None
        return Timing(cost, flows.copy(), bounder.links.time.copy(), bounder.links.excess.copy(), dual)

    def _cuts_that_hold(self, changed: Mapping[int, Indices]) -> Dual:
        """The cuts of the last timing whose OD pair has not moved, and whose links are all still open."""
        if self.timing is None:
            return NO_CUTS
        cuts, multipliers, _ = self.timing.dual
        is_open = (self.bounder.links.flow > 0) | self.relaxed.instance.always_open
        kept = [place for place, cut in enumerate(cuts) if cut.trip not in changed and is_open[cut.links].all()]
        return Dual([cuts[place] for place in kept], multipliers[kept], 0.0)


def as_arcs(relaxed: Relaxation, routes: Sequence[Sequence[int]]) -> dict[int, Indices]:
    """Each OD pair's route of links, as a route of the graph's arcs."""
    graph = relaxed.instance.graph
    heads = graph.head.tolist()
    arc_of = {pair: arc for arc, pair in enumerate(zip(graph.tail.tolist(), graph.link.tolist(), strict=True))}
    found: dict[int, Indices] = {}
    for trip, (node, links) in enumerate(zip(graph.source.tolist(), routes, strict=True)):
        arcs = []
        for link in links:
            arcs.append(arc_of[node, link])
            node = heads[arcs[-1]]
        found[trip] = np.array(arcs, np.int32)
    return found


def retime(relaxed: Relaxation, routes: Sequence[Sequence[int]], run: Run) -> tuple[Floats, float]:
    """Offer the best design for these routes of links. Returns its latencies and its cost, which may be infinite."""
    fixed = FixedRoutes(relaxed, run)
    if not run.remaining or not fixed.try_routes(as_arcs(relaxed, routes)):
        return relaxed.times, math.inf
    assert fixed.timing is not None
    return fixed.timing.times, run.offer(fixed.design)
