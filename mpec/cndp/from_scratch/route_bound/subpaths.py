"""The routes that a node allows an OD pair: a sequence of subpaths, each a shortest-path problem of its own.

A branching asks whether a subpath takes an arc. If not, the arc is banned on it. If so, the subpath becomes three: up
to the arc, the arc itself, and onwards. So no list of routes is ever needed, however many there are.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mpec.cndp.from_scratch.route_bound.paths import PathFinder, lengths_without, shortest_path
from mpec.core.types import Floats, Indices

_SUBPATHS_REMEMBERED = 50_000


class Subpath(NamedTuple):
    """The paths from `start` to `end` that take no banned arc and enter no blocked node."""

    start: int
    end: int
    banned: frozenset[int] = frozenset()
    blocked: frozenset[int] = frozenset()
    only_arc: int | None = None
    """If the subpath is this one arc."""


RouteSet = tuple[Subpath, ...]


class BestPath(NamedTuple):
    """The shortest path of a subpath or a route set, under the least unit costs g*."""

    length: float
    """Infinite if there is none."""
    arcs: Indices
    extra_lengths: Floats
    """For each of those arcs, how much longer its replacement path is: the shortest path that avoids the arc."""


class Decision(NamedTuple):
    """Whether an OD pair's subpath at this position takes the arc."""

    trip: int
    position: int
    arc: int
    takes: bool


class Planner:
    """Finds the best paths of route sets. Many nodes share a subpath, so the last ones are remembered."""

    def __init__(self, finder: PathFinder, link_lengths: Floats) -> None:
        self._finder = finder
        self._lengths = link_lengths[finder.link]
        self._of_subpath = lru_cache(_SUBPATHS_REMEMBERED)(self._search)
        self.best_path = lru_cache(_SUBPATHS_REMEMBERED)(self._join)

    def taking(self, trip: int, route_set: RouteSet, place: int) -> Decision:
        """The decision to take the arc at this place of the best path."""
        position = 0
        while place >= len(self._of_subpath(route_set[position]).arcs):
            place -= len(self._of_subpath(route_set[position]).arcs)
            position += 1
        return Decision(trip, position, int(self._of_subpath(route_set[position]).arcs[place]), takes=True)

    def narrowed(self, route_set: RouteSet, decision: Decision) -> RouteSet:
        """The routes of the set that obey the decision."""
        _, position, arc, takes = decision
        subpath = route_set[position]
        parts: RouteSet = (subpath._replace(banned=subpath.banned | {arc}),)
        if takes:
            tail = int(self._finder.tail[arc])
            head = int(self._finder.head[arc])
            # A route passes no node twice.
            up_to = Subpath(subpath.start, tail, subpath.banned, subpath.blocked | {head, subpath.end})
            onwards = Subpath(head, subpath.end, subpath.banned, subpath.blocked | {subpath.start, tail})
            parts = (up_to, Subpath(tail, head, only_arc=arc), onwards)
        return route_set[:position] + parts + route_set[position + 1 :]

    def _join(self, route_set: RouteSet) -> BestPath:
        paths = [self._of_subpath(subpath) for subpath in route_set]
        return BestPath(
            length=sum(path.length for path in paths),
            arcs=np.concatenate([path.arcs for path in paths]),
            extra_lengths=np.concatenate([path.extra_lengths for path in paths]),
        )

    def _search(self, subpath: Subpath) -> BestPath:
        if subpath.only_arc is not None:
            return BestPath(
                float(self._lengths[subpath.only_arc]), np.array([subpath.only_arc], np.int32), np.array([np.inf])
            )
        is_blocked = np.zeros(len(self._finder.distance), bool)
        is_blocked[list(subpath.blocked)] = True
        lengths = np.where(is_blocked[self._finder.head], np.inf, self._lengths)
        lengths[list(subpath.banned)] = np.inf

        buffer = np.empty(len(is_blocked), np.int32)
        length, count = shortest_path(self._finder, lengths, subpath.start, subpath.end, buffer)
        arcs = buffer[:count].copy()
        without = np.empty(count)
        lengths_without(self._finder, lengths, arcs, without)
        return BestPath(length, arcs, without - length)
