"""One route for each OD pair, and what it would cost the pair to avoid each of its arcs."""

from typing import NamedTuple

import numpy as np

from mpec.core.compiled import kernel
from mpec.core.types import Floats, Indices, Mask

ALL_FORCED = -1.0
"""A slack under which every arc of every route is forced."""


class RouteTable(NamedTuple):
    """A row for each OD pair. Only the first `sizes[trip]` entries of a row mean anything."""

    demand: Floats
    sizes: Indices
    arcs: Indices
    stakes: Floats
    """For each arc, the demand times the extra length of the best route that avoids it.

    The slack is the cutoff less the node's bound. If the stake is at least that, no design below the cutoff avoids the
    arc, so it is *forced*. This is reduced-cost fixing.
    """

    @classmethod
    def empty(cls, demand: Floats) -> "RouteTable":
        return cls(
            demand, np.zeros(len(demand), np.int32), np.zeros((len(demand), 1), np.int32), np.zeros((len(demand), 1))
        )

    def route(self, trip: int) -> Indices:
        return self.arcs[trip, : self.sizes[trip]]

    def with_route(self, trip: int, arcs: Indices, stakes: Floats | float = np.inf) -> "RouteTable":
        """Change a row in place. Returns the table, which is a wider copy if the route did not fit."""
        table = self
        if len(arcs) > self.arcs.shape[1]:
            padding = ((0, 0), (0, len(arcs)))
            table = self._replace(arcs=np.pad(self.arcs, padding), stakes=np.pad(self.stakes, padding))
        table.sizes[trip] = len(arcs)
        table.arcs[trip, : len(arcs)] = arcs
        table.stakes[trip, : len(arcs)] = stakes
        return table


@kernel
def load_forced(table: RouteTable, link_of_arc: Indices, slack: float, flow: Floats) -> int:
    """Fill `flow` with the demand for which each link is forced. Returns the number of forced entries."""
    for link in range(len(flow)):
        flow[link] = 0.0
    forced = 0
    for trip in range(len(table.demand)):
        for place in range(table.sizes[trip]):
            if table.stakes[trip, place] >= slack:
                flow[link_of_arc[table.arcs[trip, place]]] += table.demand[trip]
                forced += 1
    return forced


@kernel
def find_users(table: RouteTable, is_marked: Mask, least: int, is_user: Mask) -> None:
    """Mark the OD pairs whose route has at least this many of the marked arcs."""
    for trip in range(len(table.demand)):
        count = 0
        for place in range(table.sizes[trip]):
            count += is_marked[table.arcs[trip, place]]
        is_user[trip] = count >= least
