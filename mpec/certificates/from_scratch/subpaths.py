"""The routes that a node of the route bound allows each OD pair: a row of subpaths (docs/checker.md)."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mpec.certificates.arithmetic.intervals import Array, Interval, down
from mpec.certificates.format import InvalidError
from mpec.certificates.roads.network import TripNetwork

_SUBPATHS_REMEMBERED = 100_000


class Subpath(NamedTuple):
    """The paths from `start` to `end` that take no banned arc and enter no blocked node. Or else just one arc."""

    start: int
    end: int
    banned: frozenset[int] = frozenset()
    blocked: frozenset[int] = frozenset()
    only_arc: int | None = None


RouteSet = tuple[Subpath, ...]


class Lengths(NamedTuple):
    """Lower bounds on the length of any path of a subpath, and on how much longer one is that avoids some arc."""

    least: float
    arcs: Array
    extra_lengths: Array


class Subpaths:
    """Divides and measures subpaths. `lengths` has a lower bound on each link's least unit cost."""

    def __init__(self, network: TripNetwork, lengths: Array) -> None:
        self._network = network
        self._lengths = lengths[network.arcs.link]
        self.measure = lru_cache(_SUBPATHS_REMEMBERED)(self._measure)

    def branch(self, route_set: RouteSet, position: int, arc: int) -> tuple[RouteSet, RouteSet]:
        """(Branch) The simple routes whose subpath at this position takes the arc, and those whose does not."""
        if position >= len(route_set) or route_set[position].only_arc is not None:
            raise InvalidError("it branches on a subpath that the OD pair does not have")
        if len(route_set) > 2 * len(self._lengths) + 1:
            raise InvalidError("it makes an OD pair take more arcs than there are")
        subpath = route_set[position]
        tail = int(self._network.arcs.tail[arc])
        head = int(self._network.arcs.head[arc])
        up_to = Subpath(subpath.start, tail, subpath.banned, subpath.blocked | {head, subpath.end})
        onwards = Subpath(head, subpath.end, subpath.banned, subpath.blocked | {subpath.start, tail})
        taking = (up_to, Subpath(tail, head, only_arc=arc), onwards)
        avoiding = (subpath._replace(banned=subpath.banned | {arc}),)
        before = route_set[:position]
        after = route_set[position + 1 :]
        return before + taking + after, before + avoiding + after

    def _measure(self, subpath: Subpath) -> Lengths:
        """(Replacement path) A path that avoids an arc is no shorter than the shortest in the graph without it."""
        if subpath.only_arc is not None:
            return Lengths(float(self._lengths[subpath.only_arc]), np.array([subpath.only_arc]), np.array([np.inf]))
        lengths = np.where(np.isin(self._network.arcs.head, list(subpath.blocked)), np.inf, self._lengths)
        lengths[list(subpath.banned)] = np.inf
        # Any distinct arcs would be valid. Only those of a shortest path can have a longer replacement.
        arcs = self._network.shortest_path(lengths, subpath.start, subpath.end)
        cases = np.tile(lengths, (1 + len(arcs), 1))
        cases[1 + np.arange(len(arcs)), arcs] = np.inf
        least, *without = self._network.distance_in_each_case(cases, subpath.start, subpath.end).tolist()
        return Lengths(least, arcs, down(np.array(without) - least))


class TripTable:
    """The present route set of each OD pair that is followed. Row by row, some arcs and what is at stake on each."""

    def __init__(self, network: TripNetwork, subpaths: Subpaths, followed: Array, lengths: Array) -> None:
        self._network = network
        self._subpaths = subpaths
        self._followed = followed
        self._demand = network.demand.low[followed]
        self._costs = np.maximum(down(network.demand.low * network.distances(lengths)), 0.0)
        self.arcs = np.zeros((len(followed), 0), int)
        self.stakes = np.zeros((len(followed), 0))
        """A lower bound on the demand times the replacement path's extra length. NaN where a row has no more arcs."""
        self.route_sets: list[RouteSet] = [()] * len(followed)
        for row, trip in enumerate(followed):
            self.set_route_set(row, (Subpath(int(network.sources[trip]), int(network.sinks[trip])),))

    @property
    def least_cost(self) -> float:
        """A lower bound on Σ demand · (the g*-length of the route), over all OD pairs."""
        return float(Interval.of_sum(self._costs.sum(), len(self._costs)).low)

    def set_route_set(self, row: int, route_set: RouteSet) -> None:
        measured = [self._subpaths.measure(subpath) for subpath in route_set]
        length = Interval.of_sum(np.sum([subpath.least for subpath in measured]), len(measured)).low
        arcs = np.concatenate([subpath.arcs for subpath in measured])
        extra_lengths = np.concatenate([subpath.extra_lengths for subpath in measured])
        if (missing := len(arcs) - self.arcs.shape[1]) > 0:
            self.arcs = np.pad(self.arcs, ((0, 0), (0, missing)))
            self.stakes = np.pad(self.stakes, ((0, 0), (0, missing)), constant_values=np.nan)
        self.route_sets[row] = route_set
        self._costs[self._followed[row]] = max(down(self._demand[row] * length), 0.0)
        self.arcs[row, : len(arcs)] = arcs
        self.stakes[row] = np.nan
        self.stakes[row, : len(arcs)] = down(self._demand[row] * extra_lengths)

    def forced_flows(self, is_forced: Array) -> Array:
        """A lower bound on each link's flow, and 0 where it is forced for no OD pair.

        A link that is forced on two subpaths of one OD pair counts twice. No route takes a link twice, so the node
        is then empty, and any bound is true.
        """
        rows = np.nonzero(is_forced)[0]
        links = self._network.arcs.link[self.arcs[is_forced]]
        flows = np.bincount(links, self._demand[rows], self._network.link_count)
        return np.maximum(Interval.of_sum(flows, len(rows)).low, 0.0)
