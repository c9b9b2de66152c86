"""Local search from scratch, over the routes of the OD pairs.

For fixed routes, the cheapest design under which they are all shortest solves a convex program (`fixed_routes`).
So a move changes only routes. A *cut* is a constraint of that program: a stretch of a route is no slower than
another open path between its ends. A link's *excess* is its unit cost less the least possible one, g*.
"""

import math
from collections.abc import Mapping, Sequence
from typing import TypeVar

import numpy as np

from mpec.cndp.from_scratch.fixed_routes import FixedRoutes, Timing, as_arcs
from mpec.cndp.from_scratch.relaxation import Relaxation
from mpec.cndp.from_scratch.route_bound.paths import shortest_path
from mpec.cndp.from_scratch.route_bound.routes import find_users
from mpec.core.run import Run
from mpec.core.runtime import clock
from mpec.core.types import Floats, Indices, Mask

Option = TypeVar("Option")
Routes = dict[int, Indices]
"""For some OD pairs, by their index, a route of arcs."""

# A design counts as better if it gains this share of the cost.
_LEAST_GAIN = 1e-8
# Scoring a design takes far longer than a move, so a better one is offered at most this often.
_SECONDS_BETWEEN_OFFERS = 1.0
# The temperature, in units of the mean cost of a cut. It falls from the first value to the second over a cycle of
# moves, and the next cycle starts from the best routes.
_HOTTEST = 1.0
_COLDEST = 0.01
_MOVES_A_CYCLE = 200
# A new route is shortest under the lengths g* + a · excess + b · time, times 1 + c on closed links.
# Each move draws a, b and c from these lists.
_EXCESS_WEIGHTS = (0.0, 1.0, 1.0, 2.0)
_TIME_WEIGHTS = (0.0, 0.0, 0.1, 0.5)
_CLOSED_SHARES = (0.0, 0.0, 0.1, 1.0)
# The lengths are then blurred by a log-normal factor, with one of these deviations.
_BLURS = (0.0, 0.0, 0.05, 0.2)
# The chance that a move which could reroute several OD pairs reroutes just one.
_CHANCE_OF_ONE = 0.35
_CHANCE_OF_ANY_LINK = 0.3


class Rerouter:
    """Simulated annealing on routes, from those of the relaxation. It offers the run its best design."""

    def __init__(self, relaxed: Relaxation, run: Run) -> None:
        self._relaxed = relaxed
        self._graph = relaxed.instance.graph
        self._run = run
        self._fixed = FixedRoutes(relaxed, run)
        self._cheapest = as_arcs(relaxed, relaxed.routes)
        self._moves = 0
        self._best_cost = math.inf
        self._unoffered: Timing | None = None
        self._last_offer = -math.inf
        self.best_routes = self._cheapest
        self.start_from(self._cheapest)

    def start_from(self, routes: Mapping[int, Indices]) -> None:
        """Go on from these routes of all OD pairs, if they are better than any so far."""
        if self._run.remaining and self._fixed.try_routes(routes, self._best_cost):
            self._keep_if_best()
            self._offer()

    @property
    def cut_count(self) -> int:
        """The number of cuts in the convex program of the present routes."""
        return len(self._fixed.timing.dual.cuts) if self._fixed.timing else 0

    def improve(self, patience: float, share: float = 1.0) -> None:
        """Until `patience` moves in a row have found nothing better, or for this share of the remaining time."""
        turn = self._run.share(share)
        last_success = self._moves
        while (timing := self._fixed.timing) and self._moves + 1 <= last_success + patience and not turn.is_over:
            self._moves += 1
            move = self._pick([self._avoid_a_link, self._leave_a_stretch, self._take_back])(timing)
            if move and self._fixed.try_routes(move, timing.cost + self._allowed_loss(timing)) and self._keep_if_best():
                last_success = self._moves
            if self._moves % _MOVES_A_CYCLE == 0:
                self._fixed.try_routes(self.best_routes)
            if clock.now() > self._last_offer + _SECONDS_BETWEEN_OFFERS:
                self._offer()
        self._offer()

    def _allowed_loss(self, timing: Timing) -> float:
        """By how much a move may raise the cost, by the Metropolis rule. The first cycle only descends."""
        cycle, step = divmod(self._moves, _MOVES_A_CYCLE)
        if cycle == 0:
            return 0.0
        temperature = _HOTTEST * (_COLDEST / _HOTTEST) ** (step / _MOVES_A_CYCLE)
        typical_excess = (timing.cost - self._relaxed.cost) / (self.cut_count + 1)
        return temperature * typical_excess * self._run.random.exponential()

    def _avoid_a_link(self, timing: Timing) -> Routes:
        """Reroute OD pairs off a link, most often one of a cut. If the link closes, the cuts through it go too."""
        links: Indices = np.flatnonzero(timing.flows)
        if timing.dual.cuts and self._run.random.random() > _CHANCE_OF_ANY_LINK:
            links = self._pick(timing.dual.cuts).links
        is_on_link = self._graph.link == self._pick(links.tolist())
        lengths = np.where(is_on_link, np.inf, self._arc_lengths(timing))
        return self._rerouted(self._all_or_one(self._users(is_on_link, 1)), lengths)

    def _leave_a_stretch(self, timing: Timing) -> Routes:
        """Reroute all OD pairs that use the stretch of a cut. The cut then no longer applies."""
        if not timing.dual.cuts:
            return {}
        stretch = self._pick(timing.dual.cuts).stretch
        is_on_stretch = np.zeros(len(self._graph.link), bool)
        is_on_stretch[list(stretch)] = True
        lengths = self._arc_lengths(timing)
        lengths[self._pick(stretch)] = np.inf
        return self._rerouted(self._users(is_on_stretch, len(stretch)), lengths)

    def _take_back(self, timing: Timing) -> Routes:
        """Make an arc of the relaxation's routes as short as g*, and reroute the OD pairs that have left it."""
        route = self._fixed.table.route
        moved = [trip for trip, cheapest in self._cheapest.items() if route(trip).tobytes() != cheapest.tobytes()]
        if not moved:
            return {}
        trip = self._pick(moved)
        arc = self._pick(sorted(set(self._cheapest[trip].tolist()) - set(route(trip).tolist())) or route(trip).tolist())
        lengths = self._arc_lengths(timing)
        lengths[arc] = self._fixed.bounder.lengths[self._graph.link[arc]]
        return self._rerouted(self._all_or_one([other for other in moved if arc in self._cheapest[other]]), lengths)

    def _arc_lengths(self, timing: Timing) -> Floats:
        lengths = self._fixed.bounder.lengths + self._pick(_EXCESS_WEIGHTS) * np.maximum(timing.excess, 0.0)
        lengths += self._pick(_TIME_WEIGHTS) * timing.times
        is_closed = (timing.flows == 0) & ~self._relaxed.instance.always_open
        lengths[is_closed] *= 1 + self._pick(_CLOSED_SHARES)
        lengths *= self._run.random.lognormal(0, self._pick(_BLURS), len(lengths))
        return lengths[self._graph.link]

    def _rerouted(self, trips: Sequence[int], lengths: Floats) -> Routes:
        """Shortest routes for these OD pairs, leaving out those that are on theirs already."""
        arcs = np.empty(self._graph.node_count, np.int32)
        changes: Routes = {}
        for trip in trips:
            ends = (int(self._graph.source[trip]), int(self._graph.sink[trip]))
            length, count = shortest_path(self._fixed.bounder.finder, lengths, *ends, arcs)
            if length < np.inf and arcs[:count].tobytes() != self._fixed.table.route(trip).tobytes():
                changes[trip] = arcs[:count].copy()
        return changes

    def _users(self, is_marked: Mask, least: int) -> list[int]:
        is_user = np.empty(len(self._graph.demand), bool)
        find_users(self._fixed.table, is_marked, least, is_user)
        return np.flatnonzero(is_user).tolist()

    def _all_or_one(self, trips: list[int]) -> list[int]:
        return [self._pick(trips)] if trips and self._run.random.random() < _CHANCE_OF_ONE else trips

    def _pick(self, options: Sequence[Option]) -> Option:
        return options[int(self._run.random.integers(len(options)))]

    def _keep_if_best(self) -> bool:
        timing = self._fixed.timing
        if timing is None or timing.cost >= self._best_cost * (1 - _LEAST_GAIN):
            return False
        self._best_cost = timing.cost
        self._unoffered = timing
        self.best_routes = {trip: self._fixed.table.route(trip).copy() for trip in self._cheapest}
        return True

    def _offer(self) -> None:
        if self._unoffered:
            self._run.offer(self._relaxed.capacity_for(self._unoffered.flows, self._unoffered.times))
            self._unoffered = None
            self._last_offer = clock.now()


def reroute(relaxed: Relaxation, routes: list[list[int]], run: Run, patience: int) -> list[list[int]]:
    """Search from these routes of links until `patience` moves in a row have failed. Returns the best routes."""
    rerouter = Rerouter(relaxed, run)
    rerouter.start_from(as_arcs(relaxed, routes))
    rerouter.improve(patience)
    return [relaxed.instance.graph.link[arcs].tolist() for arcs in rerouter.best_routes.values()]
