"""A network as arrays: numbered nodes, directed arcs, and OD pairs grouped by origin."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from functools import cached_property
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from mpec.core.types import Floats, Indices, Mask

Node = int | str

# With more origins than this, it pays to look for a hub before searching from each.
_MANY_ORIGINS = 50


class _Trees(NamedTuple):
    """Shortest-path trees, with a row for each start."""

    distance: Floats
    previous: Indices
    link_between: dict[tuple[int, int], int]


class Graph:
    """Links become arcs: one if directed, two if not, sorted by tail.

    A zone becomes two nodes, one for leaving and one for arriving. No route can then pass through it,
    and no algorithm or model needs to know about zones.
    Repeated OD pairs are merged. OD pairs with no demand, or from a node to itself, are left out.
    """

    def __init__(
        self,
        ends: Sequence[tuple[Node, Node]],
        trips: Iterable[tuple[Node, Node, float]] = (),
        *,
        directed: bool = True,
        zones: Collection[Node] = (),
    ) -> None:
        self.labels: list[Node] = list(dict.fromkeys(node for pair in ends for node in pair))
        self.leaving = {label: node for node, label in enumerate(self.labels)}
        self.arriving = dict(self.leaving)
        for zone in dict.fromkeys(zones):
            if zone in self.leaving:
                self.arriving[zone] = len(self.labels)
                self.labels.append(zone)
        self.node_count = len(self.labels)
        self.link_count = len(ends)

        self._set_arcs(ends, directed)
        self._set_trips(trips)

    def _set_arcs(self, ends: Sequence[tuple[Node, Node]], directed: bool) -> None:
        """Arc a runs from `tail[a]` to `head[a]` on `link[a]`. Those out of node v start at `first_arc[v]`."""
        arcs = []
        for link, (tail, head) in enumerate(ends):
            if tail == head:
                continue
            arcs.append((self.leaving[tail], self.arriving[head], link))
            if not directed:
                arcs.append((self.leaving[head], self.arriving[tail], link))
        columns = np.array(sorted(arcs), dtype=np.int32).reshape(-1, 3).T.copy()
        self.tail, self.head, self.link = columns
        self.first_arc = np.searchsorted(self.tail, np.arange(self.node_count + 1)).astype(np.int32)

    def _set_trips(self, trips: Iterable[tuple[Node, Node, float]]) -> None:
        """OD pair k starts at `origins[origin_of[k]]`. Those of origin i start at `first_trip[i]`."""
        demands: dict[tuple[int, int], float] = defaultdict(float)
        for source, sink, demand in trips:
            if demand > 0 and source != sink:
                demands[self.leaving[source], self.arriving[sink]] += demand
        sources, sinks = np.array(list(demands), dtype=np.int32).reshape(-1, 2).T
        order = np.lexsort((sinks, sources))
        self.source = sources[order]
        self.sink = sinks[order]
        self.demand: Floats = np.array(list(demands.values()), dtype=float)[order]
        self.origins, self.origin_of = np.unique(self.source, return_inverse=True)
        self.first_trip = np.searchsorted(self.origin_of, np.arange(len(self.origins) + 1))

    @property
    def flow_count(self) -> int:
        """Origins × arcs: the number of flows in a model of the network, and our measure of its size."""
        return len(self.origins) * len(self.link)

    @cached_property
    def arcs_out(self) -> list[list[int]]:
        return [list(range(*ends)) for ends in pairwise(self.first_arc.tolist())]

    def distances(self, length: Floats, starts: Indices, *, backward: bool = False) -> Floats:
        """A row for each start: the distance from it to every node, or to it if `backward`.

        `length` has one entry a link, and is infinite where the link is closed.
        """
        return self._search(length, starts, backward).distance

    def trip_distances(self, length: Floats) -> Floats:
        """The length of each OD pair's shortest route."""
        return self.distances(length, self.origins)[self.origin_of, self.sink]

    def centred_potentials(self, length: Floats, most: float = np.inf) -> Floats:
        """By OD pair and node: potentials that rise by the OD pair's distance, along no arc faster than its length."""
        there = self.distances(length, self.source).clip(0, most)
        back = self.distances(length, self.sink, backward=True).clip(0, most)
        whole = there[np.arange(len(self.demand)), self.sink, None]
        return (np.minimum(there, whole) - np.minimum(back, whole)) / 2

    def stranded_trips(self, is_open: Mask) -> Indices:
        """The OD pairs that have no route over the open links."""
        length = np.where(is_open, 1.0, np.inf)
        doubtful: Indices = np.arange(len(self.demand))
        if len(self.origins) > _MANY_ORIGINS:
            doubtful = self._trips_not_via_hub(is_open, length)
        if not len(doubtful):
            return doubtful
        starts, row_of = np.unique(self.source[doubtful], return_inverse=True)
        distance = self.distances(length, starts)[row_of, self.sink[doubtful]]
        return doubtful[np.isinf(distance)]

    def _trips_not_via_hub(self, is_open: Mask, length: Floats) -> Indices:
        """Most OD pairs could go by way of one busy node, which spares a search from each origin."""
        open_arcs_out = np.bincount(self.tail, is_open[self.link], self.node_count)
        open_arcs_in = np.bincount(self.head, is_open[self.link], self.node_count)
        hub = np.array([np.minimum(open_arcs_out, open_arcs_in).argmax()])
        to_hub = self.distances(length, hub, backward=True)[0]
        from_hub = self.distances(length, hub)[0]
        return np.flatnonzero(np.isinf(to_hub[self.source] + from_hub[self.sink]))

    def shortest_routes(self, length: Floats, *, backward: bool = False) -> list[list[int]]:
        """The links of a shortest route for each OD pair, which must have one.

        Routes from one origin form a tree. If `backward`, routes to one sink do.
        """
        roots, leaves = (self.sink, self.source) if backward else (self.source, self.sink)
        starts, row_of = np.unique(roots, return_inverse=True)
        trees = self._search(length, starts, backward)
        routes = []
        for row, root, node in zip(row_of.tolist(), roots.tolist(), leaves.tolist(), strict=True):
            route = []
            while node != root:
                before = int(trees.previous[row, node])
                route.append(trees.link_between[before, node])
                node = before
            routes.append(route if backward else route[::-1])
        return routes

    def load(self, routes: Sequence[Sequence[int]]) -> Floats:
        """The link flows when each OD pair takes its one route."""
        links = np.fromiter(chain.from_iterable(routes), np.int64)
        amounts = np.repeat(self.demand, [len(route) for route in routes])
        return np.bincount(links, amounts, self.link_count).astype(float)

    def describe_trip(self, trip: int) -> str:
        return f"from {self.labels[self.source[trip]]!r} to {self.labels[self.sink[trip]]!r}"

    def _search(self, length: Floats, starts: Indices, backward: bool) -> _Trees:
        from scipy.sparse import csgraph, csr_array

        tail, head = (self.head, self.tail) if backward else (self.tail, self.head)
        # A sparse matrix would add up parallel arcs, so keep the shortest of each bundle.
        arcs = np.lexsort((length[self.link], head, tail))
        arcs = arcs[np.isfinite(length[self.link[arcs]])]
        pair = tail[arcs].astype(np.int64) * self.node_count + head[arcs]
        arcs = arcs[np.diff(pair, prepend=-1) != 0]
        tail = tail[arcs]
        head = head[arcs]
        link = self.link[arcs]
        first = np.searchsorted(tail, np.arange(self.node_count + 1)).astype(np.int32)
        matrix = csr_array((length[link], head, first), shape=(self.node_count, self.node_count))
        distance, previous = csgraph.dijkstra(matrix, indices=starts, return_predecessors=True)
        ends = zip(tail.tolist(), head.tolist(), strict=True)
        return _Trees(distance, previous, dict(zip(ends, link.tolist(), strict=True)))
