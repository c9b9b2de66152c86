"""A lower bound on a node's excess cost, by Lagrangian relaxation of its shortest-path conditions.

Each part of a route is a shortest path. So if a *stretch* of arcs is forced on an OD pair's route, and another path
with the same ends is surely open, then  t(stretch) ≤ t(other path).  These cuts are added as they are violated.
"""

from typing import NamedTuple

import numpy as np

from mpec.cndp.from_scratch.route_bound.conflicts import Conflicts, find_conflicts, worst_by_last_arc
from mpec.cndp.from_scratch.route_bound.link_costs import LinkCosts, best_response
from mpec.cndp.from_scratch.route_bound.multipliers import CutRows, LinkState, ascend
from mpec.cndp.from_scratch.route_bound.paths import PathFinder
from mpec.cndp.from_scratch.route_bound.routes import RouteTable, load_forced
from mpec.cndp.instance import Cndp
from mpec.core.run import Run
from mpec.core.types import Floats, Indices

# In shares of the run's tolerance: the size of the barrier term in `ascend`, the violation of a cut that is accepted,
# and the least violation that makes a new cut.
_BARRIER = 1e-3
_CUT_TOLERANCE = 1e-4
_CONFLICT_TOLERANCE = 1e-2
_MOST_ROUNDS = 30
# Newton's method holds a dense matrix of this many cuts.
_MOST_CUTS = 600


class Cut(NamedTuple):
    """The inequality t(stretch) ≤ t(shorter_path), where `shorter_path` was the quicker when the cut was made."""

    trip: int
    stretch: tuple[int, ...]
    shorter_path: tuple[int, ...]
    links: Indices
    signs: Floats

    @classmethod
    def of(cls, trip: int, stretch: tuple[int, ...], shorter_path: tuple[int, ...], link_of_arc: Indices) -> "Cut":
        signs = np.array([1.0] * len(stretch) + [-1.0] * len(shorter_path))
        return cls(trip, stretch, shorter_path, link_of_arc.take(stretch + shorter_path), signs)


class Dual(NamedTuple):
    """Cuts with positive multipliers, and the bound on the excess that they give."""

    cuts: list[Cut]
    multipliers: Floats
    excess: float


NO_CUTS = Dual([], np.empty(0), 0.0)


class Bounder:
    """After `bound`, `links` holds the forced flows and the latencies that go with the multipliers."""

    def __init__(self, instance: Cndp, run: Run, trip_count: int) -> None:
        graph = instance.graph
        self._run = run
        self._always_open = instance.always_open
        self.finder = PathFinder.of(graph)
        self.conflicts = Conflicts.allocate(trip_count, graph.node_count)
        self.costs = LinkCosts.of(instance)
        self._worst = np.zeros(len(graph.tail), np.int64)

        responses = [best_response(self.costs, link, 1.0) for link in range(graph.link_count)]
        delay, investment, self.sensitivity = np.array(responses).T.copy()
        self.links = LinkState(delay, delay + investment, *np.zeros((6, graph.link_count)))
        self.lengths = np.where(instance.can_open, self.costs.free + self.links.least_cost, np.inf)
        """g*: the least cost of a unit of flow on each link, in time and investment."""
        self._barrier = _BARRIER * run.settings.tolerance * run.lower_bound / graph.demand.sum()

    def load(self, table: RouteTable, slack: float) -> int:
        """Set the flows V that are forced under this slack. Returns the number of forced entries in the table."""
        return load_forced(table, self.finder.link, slack, self.links.flow)

    def bound(self, table: RouteTable, slack: float, start: Dual, enough: float) -> Dual:
        """Add cuts and improve the multipliers, until no forced stretch is undercut or the excess is `enough`.

        The flows must be loaded for this slack, and the cuts to start from must hold under it.
        """
        dual = self._ascend(start.cuts, start.multipliers.copy(), enough)
        for _ in range(_MOST_ROUNDS):
            if dual.excess >= enough or not self._run.remaining:
                break
            added = self._new_cuts(table, self.find_conflicts(table, slack, self.links.flow), dual.cuts)
            if not added:
                break
            dual = self._ascend(dual.cuts + added, np.append(dual.multipliers, np.zeros(len(added))), enough)
        return dual

    def find_conflicts(self, table: RouteTable, slack: float, flow: Floats) -> int:
        """Fill `conflicts` at the present latencies, with shorter paths on links that are always open or have flow."""
        times = np.where((flow > 0) | self._always_open, self.links.time, np.inf)[self.finder.link]
        tolerance = _CONFLICT_TOLERANCE * self._run.settings.tolerance
        return find_conflicts(self.finder, table, slack, times, tolerance, self.conflicts)

    def _new_cuts(self, table: RouteTable, conflict_count: int, known: list[Cut]) -> list[Cut]:
        """Many OD pairs share a conflict. So of the stretches that end on one arc, only the most violated is cut."""
        if not conflict_count:
            return []
        found = self.conflicts
        worst_by_last_arc(table, found, conflict_count, self._worst)
        known_paths = {(cut.stretch, cut.shorter_path) for cut in known}
        cuts = []
        for conflict in self._worst[self._worst >= 0].tolist():
            trip = int(found.trip[conflict])
            stretch = tuple(table.arcs[trip, found.first[conflict] : found.last[conflict] + 1].tolist())
            start, end = found.shorter_path_starts[conflict : conflict + 2]
            shorter_path = tuple(found.shorter_path_arcs[start:end][::-1].tolist())
            if (stretch, shorter_path) not in known_paths:
                cuts.append(Cut.of(trip, stretch, shorter_path, self.finder.link))
        return cuts[: _MOST_CUTS - len(known)]

    def _ascend(self, cuts: list[Cut], multipliers: Floats, enough: float) -> Dual:
        tolerance = _CUT_TOLERANCE * self._run.settings.tolerance
        excess = ascend(self.costs, _rows(cuts), multipliers, self.links, enough, self._barrier, tolerance)
        is_active = multipliers > 0
        active = [cut for cut, keep in zip(cuts, is_active.tolist(), strict=True) if keep]
        return Dual(active, multipliers[is_active], excess)


def _rows(cuts: list[Cut]) -> CutRows:
    return CutRows(
        starts=np.cumsum([0] + [len(cut.links) for cut in cuts]),
        links=np.concatenate([np.empty(0, np.int32)] + [cut.links for cut in cuts]),
        signs=np.concatenate([np.empty(0)] + [cut.signs for cut in cuts]),
    )
