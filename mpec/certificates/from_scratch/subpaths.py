"""The routes that a node of the route bound allows each trip: a row of legs (docs/checker.md)."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mpec.certificates.arithmetic.intervals import Array, Interval, down
from mpec.certificates.format import InvalidError
from mpec.certificates.roads.network import TripNetwork

_LEGS_REMEMBERED = 100_000


class Leg(NamedTuple):
    """The paths from `start` to `end` that take no banned arc and enter no blocked node. Or else just one arc."""

    start: int
    end: int
    banned: frozenset[int] = frozenset()
    blocked: frozenset[int] = frozenset()
    only_arc: int | None = None


Itinerary = tuple[Leg, ...]


class Lengths(NamedTuple):
    """Lower bounds on the length of any path of a leg, and on how much longer one is that avoids some arc."""

    least: float
    arcs: Array
    detours: Array


class Legs:
    """Divides and measures legs. `lengths` has a lower bound on each link's least unit cost."""

    def __init__(self, network: TripNetwork, lengths: Array) -> None:
        self._network = network
        self._lengths = lengths[network.arcs.link]
        self.measure = lru_cache(_LEGS_REMEMBERED)(self._measure)

    def branch(self, itinerary: Itinerary, position: int, arc: int) -> tuple[Itinerary, Itinerary]:
        """(Branch) The routes whose leg at this position takes the arc, and the others. No route has a node twice."""
        if position >= len(itinerary) or itinerary[position].only_arc is not None:
            raise InvalidError("it branches on a leg that the trip does not have")
        if len(itinerary) > 2 * len(self._lengths) + 1:
            raise InvalidError("it makes a trip take more arcs than there are")
        leg = itinerary[position]
        tail = int(self._network.arcs.tail[arc])
        head = int(self._network.arcs.head[arc])
        up_to = Leg(leg.start, tail, leg.banned, leg.blocked | {head, leg.end})
        onwards = Leg(head, leg.end, leg.banned, leg.blocked | {leg.start, tail})
        taking = (up_to, Leg(tail, head, only_arc=arc), onwards)
        avoiding = (leg._replace(banned=leg.banned | {arc}),)
        before = itinerary[:position]
        after = itinerary[position + 1 :]
        return before + taking + after, before + avoiding + after

    def _measure(self, leg: Leg) -> Lengths:
        """(Detour) A path that avoids an arc is no shorter than the shortest one in the graph without that arc."""
        if leg.only_arc is not None:
            return Lengths(float(self._lengths[leg.only_arc]), np.array([leg.only_arc]), np.array([np.inf]))
        lengths = np.where(np.isin(self._network.arcs.head, list(leg.blocked)), np.inf, self._lengths)
        lengths[list(leg.banned)] = np.inf
        # Any distinct arcs would be valid. Only those of a shortest path can have a detour.
        arcs = self._network.shortest_path(lengths, leg.start, leg.end)
        cases = np.tile(lengths, (1 + len(arcs), 1))
        cases[1 + np.arange(len(arcs)), arcs] = np.inf
        least, *without = self._network.distance_in_each_case(cases, leg.start, leg.end).tolist()
        return Lengths(least, arcs, down(np.array(without) - least))


class TripTable:
    """The present itinerary of each trip that is followed. Row by row, some arcs and what is at stake on each."""

    def __init__(self, network: TripNetwork, legs: Legs, followed: Array, lengths: Array) -> None:
        self._network = network
        self._legs = legs
        self._followed = followed
        self._demand = network.demand.low[followed]
        self._costs = np.maximum(down(network.demand.low * network.distances(lengths)), 0.0)
        self.arcs = np.zeros((len(followed), 0), int)
        self.stakes = np.zeros((len(followed), 0))
        """A lower bound on the demand times the detour. NaN where a row has no more arcs."""
        self.itineraries: list[Itinerary] = [()] * len(followed)
        for row, trip in enumerate(followed):
            self.set_itinerary(row, (Leg(int(network.sources[trip]), int(network.sinks[trip])),))

    @property
    def least_cost(self) -> float:
        """A lower bound on Σ demand · (the g*-length of the route), over all trips."""
        return float(Interval.of_sum(self._costs.sum(), len(self._costs)).low)

    def set_itinerary(self, row: int, itinerary: Itinerary) -> None:
        measured = [self._legs.measure(leg) for leg in itinerary]
        length = Interval.of_sum(np.sum([leg.least for leg in measured]), len(measured)).low
        arcs = np.concatenate([leg.arcs for leg in measured])
        detours = np.concatenate([leg.detours for leg in measured])
        if (missing := len(arcs) - self.arcs.shape[1]) > 0:
            self.arcs = np.pad(self.arcs, ((0, 0), (0, missing)))
            self.stakes = np.pad(self.stakes, ((0, 0), (0, missing)), constant_values=np.nan)
        self.itineraries[row] = itinerary
        self._costs[self._followed[row]] = max(down(self._demand[row] * length), 0.0)
        self.arcs[row, : len(arcs)] = arcs
        self.stakes[row] = np.nan
        self.stakes[row, : len(arcs)] = down(self._demand[row] * detours)

    def forced_flows(self, is_forced: Array) -> Array:
        """A lower bound on each link's flow, and 0 where it is forced for no trip.

        A link that is forced on two legs of one trip counts twice. No route is like that, so any bound is then true.
        """
        rows = np.nonzero(is_forced)[0]
        links = self._network.arcs.link[self.arcs[is_forced]]
        flows = np.bincount(links, self._demand[rows], self._network.link_count)
        return np.maximum(Interval.of_sum(flows, len(rows)).low, 0.0)
