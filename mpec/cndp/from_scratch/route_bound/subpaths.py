"""The routes that a node allows a trip: a row of legs, each of which is a shortest-path problem of its own.

To branch is to say whether a leg takes an arc. If not, the arc is banned on it. If so, the leg becomes three: up to
the arc, the arc itself, and onwards. So no list of routes is ever needed, however many there are.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mpec.cndp.from_scratch.route_bound.paths import PathFinder, lengths_without, shortest_path
from mpec.core.types import Floats, Indices

_LEGS_REMEMBERED = 50_000


class Leg(NamedTuple):
    """The paths from `start` to `end` that take no banned arc and enter no blocked node."""

    start: int
    end: int
    banned: frozenset[int] = frozenset()
    blocked: frozenset[int] = frozenset()
    only_arc: int | None = None
    """If the leg is this one arc."""


Itinerary = tuple[Leg, ...]


class BestPath(NamedTuple):
    """The shortest path of a leg or an itinerary, under the least unit costs g*."""

    length: float
    """Infinite if there is none."""
    arcs: Indices
    detours: Floats
    """By how much the length grows if each of those arcs is avoided."""


class Branching(NamedTuple):
    """Whether the leg at this position takes the arc, and the two itineraries that result."""

    position: int
    arc: int
    taking: Itinerary
    avoiding: Itinerary


class Planner:
    """Finds the best paths of itineraries. Many nodes share a leg, so the last ones are remembered."""

    def __init__(self, finder: PathFinder, link_lengths: Floats) -> None:
        self._finder = finder
        self._lengths = link_lengths[finder.link]
        self._of_leg = lru_cache(_LEGS_REMEMBERED)(self._search)
        self.best_path = lru_cache(_LEGS_REMEMBERED)(self._join)

    def branch(self, itinerary: Itinerary, place: int) -> Branching:
        """Branch on the arc at this place of the best path."""
        position = 0
        while place >= len(self._of_leg(itinerary[position]).arcs):
            place -= len(self._of_leg(itinerary[position]).arcs)
            position += 1
        leg = itinerary[position]
        arc = int(self._of_leg(leg).arcs[place])
        tail = int(self._finder.tail[arc])
        head = int(self._finder.head[arc])

        # A route passes no node twice.
        up_to = Leg(leg.start, tail, leg.banned, leg.blocked | {head, leg.end})
        onwards = Leg(head, leg.end, leg.banned, leg.blocked | {leg.start, tail})
        taking = (up_to, Leg(tail, head, only_arc=arc), onwards)
        avoiding = (leg._replace(banned=leg.banned | {arc}),)
        before = itinerary[:position]
        after = itinerary[position + 1 :]
        return Branching(position, arc, before + taking + after, before + avoiding + after)

    def _join(self, itinerary: Itinerary) -> BestPath:
        paths = [self._of_leg(leg) for leg in itinerary]
        return BestPath(
            length=sum(path.length for path in paths),
            arcs=np.concatenate([path.arcs for path in paths]),
            detours=np.concatenate([path.detours for path in paths]),
        )

    def _search(self, leg: Leg) -> BestPath:
        if leg.only_arc is not None:
            return BestPath(float(self._lengths[leg.only_arc]), np.array([leg.only_arc], np.int32), np.array([np.inf]))
        is_blocked = np.zeros(len(self._finder.distance), bool)
        is_blocked[list(leg.blocked)] = True
        lengths = np.where(is_blocked[self._finder.head], np.inf, self._lengths)
        lengths[list(leg.banned)] = np.inf

        room = np.empty(len(is_blocked), np.int32)
        length, count = shortest_path(self._finder, lengths, leg.start, leg.end, room)
        arcs = room[:count].copy()
        without = np.empty(count)
        lengths_without(self._finder, lengths, arcs, without)
        return BestPath(length, arcs, without - length)
