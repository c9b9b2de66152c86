"""The OD pairs of an instance, and their shortest routes."""

import math
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csgraph, csr_array

from mpec.certificates.arithmetic.intervals import Array, Interval, down, up
from mpec.certificates.format import InvalidError
from mpec.certificates.instances import InstanceData

# A longer link counts as this long, so that no route's length overflows.
_LONGEST_LINK = 1e250


class Arcs(NamedTuple):
    """The directions in which links can be taken, sorted by tail and then by head."""

    tail: Array
    head: Array
    link: Array
    is_reversed: Array


class TripNetwork:
    """The links that `can_open` marks, and the OD pairs with demand. OD pairs with the same ends are one.

    A zone is two nodes, one to leave and one to arrive at. So a route may start or end there, but not pass.
    """

    def __init__(self, instance: InstanceData, can_open: Array) -> None:
        self._zones = set(instance.get("no_through", ()))
        self._numbers: dict[tuple[Any, bool], int] = {}
        self.link_count = len(instance["links"])

        demands = _demands_by_ends(instance)
        self.trip_with_ends = {ends: trip for trip, ends in enumerate(demands)}
        totals = np.array([math.fsum(parts) for parts in demands.values()])  # Each is rounded once.
        self.demand = Interval(down(totals), up(totals))
        self.sources = np.array([self._leaving(source) for source, _ in demands], int)
        self.sinks = np.array([self._arriving(sink) for _, sink in demands], int)
        self._origins, self._origin_of_trip = np.unique(self.sources, return_inverse=True)

        arcs = [
            (self._leaving(tail), self._arriving(head), link, is_reversed)
            for link in np.flatnonzero(can_open).tolist()
            for is_reversed, (tail, head) in enumerate(directions(instance, link))
        ]
        self.arcs = Arcs(*np.array(sorted(arcs), int).reshape(-1, 4).T)
        self.node_count = len(self._numbers)

        # The matrix has one entry for each bundle of parallel arcs.
        pair = self.arcs.tail * self.node_count + self.arcs.head
        self._bundle_starts = np.flatnonzero(np.diff(pair, prepend=-1))
        row_starts = np.searchsorted(self.arcs.tail[self._bundle_starts], np.arange(self.node_count + 1))
        columns = self.arcs.head[self._bundle_starts]
        entries = (np.ones(len(columns)), columns.astype(np.int32), row_starts.astype(np.int32))
        self._matrix = csr_array(entries, shape=(self.node_count, self.node_count))

    def distances(self, lengths: Array) -> Array:
        """A lower bound on the length of each OD pair's shortest route. It is infinite if, and only if, there is none.

        No length may be negative. An infinite one closes its link.
        """
        return self._at_least(self._rounded_distances(lengths, self._origins)[self._origin_of_trip, self.sinks])

    def shortest_routes_cost(self, prices: Array) -> float:
        """(SP) A lower bound on p · v, for every flow v that meets the demand: all of it on shortest routes."""
        return float(Interval((self.demand * self.distances(prices)).low).sum().low)

    def number_of(self, name: Any) -> int:
        """Of the node that a route leaves from. −1 if no OD pair and no open link has it."""
        return self._numbers.get((name, False), -1)

    def must_take(self, link: int) -> Array:
        """For each OD pair, whether all its routes take this link."""
        return self.distances(np.where(np.arange(self.link_count) == link, np.inf, 1.0)) == np.inf

    def arcs_named(self, names: Array) -> Array:
        """A certificate names an arc by twice its link's position, plus 1 if it runs from `to` to `from`."""
        arc_with_name = np.full(2 * self.link_count + 1, -1, np.int32)
        arc_with_name[2 * self.arcs.link + self.arcs.is_reversed] = np.arange(len(self.arcs.link))
        arcs = arc_with_name[np.minimum(names, 2 * self.link_count)]
        if (arcs < 0).any():
            raise InvalidError("it names a link that cannot be taken, or not in that direction")
        return arcs

    def distance_in_each_case(self, cases: Array, start: int, end: int) -> Array:
        """A lower bound on the distance between two nodes, for each row of lengths by arc.

        One search does for all, in a graph that has a separate copy of the network for each row.
        """
        copies = np.arange(len(cases), dtype=np.int32)[:, None]
        columns = self._matrix.indices + copies * self.node_count
        row_ends = self._matrix.indptr[1:] + copies * len(self._bundle_starts)
        entries = (self._bundled(cases).ravel(), columns.ravel(), np.append(np.int32(0), row_ends))
        matrix = csr_array(entries, shape=(len(cases) * self.node_count,) * 2)
        offsets = copies.ravel() * self.node_count
        return self._at_least(csgraph.dijkstra(matrix, indices=offsets + start, min_only=True)[offsets + end])

    def shortest_path(self, lengths: Array, start: int, end: int) -> Array:
        """The arcs of a path that is shortest under lengths by arc, but for rounding. None of them if there is none."""
        self._matrix.data = self._bundled(lengths)
        previous = csgraph.dijkstra(self._matrix, indices=start, return_predecessors=True)[1]
        path = []
        while previous[end] >= 0:
            bundle = np.flatnonzero((self.arcs.tail == previous[end]) & (self.arcs.head == end))
            path.append(bundle[lengths[bundle].argmin()])
            end = previous[end]
        return np.array(path[::-1], int)

    def _rounded_distances(self, lengths: Array, nodes: Array) -> Array:
        self._matrix.data = self._bundled(lengths[self.arcs.link])
        return csgraph.dijkstra(self._matrix, indices=nodes)

    def _bundled(self, lengths: Array) -> Array:
        """Of lengths by arc, the least in each bundle."""
        capped = np.where(lengths == np.inf, np.inf, np.minimum(lengths, _LONGEST_LINK))
        return np.minimum.reduceat(capped, self._bundle_starts, axis=-1)

    def _at_least(self, rounded: Array) -> Array:
        """Rounding is monotone, so Dijkstra's result is at most the rounded sum along a truly shortest route."""
        lowest = Interval.of_sum(rounded, self.node_count).positive_part().low
        return np.where(rounded == np.inf, np.inf, lowest)

    def _leaving(self, name: Any) -> int:
        return self._numbers.setdefault((name, False), len(self._numbers))

    def _arriving(self, name: Any) -> int:
        return self._numbers.setdefault((name, name in self._zones), len(self._numbers))


def directions(instance: InstanceData, link: int) -> list[tuple[Any, Any]]:
    """The pairs of a tail and a head by which a link can be taken."""
    tail = instance["links"][link]["from"]
    head = instance["links"][link]["to"]
    return [(tail, head)] if instance["directed"] else [(tail, head), (head, tail)]


def _demands_by_ends(instance: InstanceData) -> dict[tuple[Any, Any], list[float]]:
    demands = defaultdict(list)
    for trip in instance["trips"]:
        if trip["demand"] > 0 and trip["from"] != trip["to"]:
            demands[trip["from"], trip["to"]].append(trip["demand"])
    return demands
