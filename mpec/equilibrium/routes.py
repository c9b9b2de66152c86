"""The routes in use, and the step that adds each OD pair's shortest one."""

from typing import NamedTuple

import numpy as np

from mpec.core.compiled import inlined, kernel
from mpec.core.types import Floats, Indices
from mpec.equilibrium.shortest_paths import Arcs, Workspace, repair_tree
from mpec.network.graph import Graph

# A route is new only if it is shorter than the known ones by more than rounding.
_SHORTER = 1.0 - 4e-15


class Trips(NamedTuple):
    """Origin i has the OD pairs from `first[i]` to `first[i + 1]`. An OD pair is an origin–destination pair."""

    origins: Indices
    first: Indices
    sink: Indices
    demand: Floats

    @classmethod
    def of(cls, graph: Graph) -> "Trips":
        return cls(
            origins=graph.origins.astype(np.int64),
            first=graph.first_trip.astype(np.int64),
            sink=graph.sink.astype(np.int64),
            demand=graph.demand,
        )


class Routes(NamedTuple):
    """OD pair k has the routes from `first[k]` to `first[k + 1]`; route r the links from `start[r]`, sink first."""

    first: Indices
    start: Indices
    links: Indices
    flow: Floats

    @classmethod
    def empty(cls, trips: int, routes: int = 0, links: int = 0) -> "Routes":
        return cls(
            first=np.zeros(trips + 1, np.int64),
            start=np.zeros(routes + 1, np.int64),
            links=np.empty(links, np.uint32),
            flow=np.empty(routes),
        )

    def large_enough_for(self, other: "Routes") -> "Routes":
        """A buffer that can take the other's routes, and one more for each OD pair."""
        trips = len(self.first) - 1
        needed = other.first[-1] + trips
        if needed <= len(self.flow):
            return self
        return Routes.empty(trips, needed + needed // 4, max(len(self.links), len(other.links)))

    def with_more_links(self, at_least: int) -> "Routes":
        # Pages that are never written cost no memory, so be generous.
        size = max(2 * len(self.links) + at_least, 32 * len(self.first))
        return self._replace(links=np.empty(size, np.uint32))


FINISHED, STRANDED, BUFFER_FULL = range(3)


@kernel
def extend_routes(
    arcs: Arcs, trips: Trips, cost: Floats, trees: Indices, old: Routes, new: Routes, work: Workspace
) -> tuple[int, float, float, bool]:
    """Copy the used routes from `old` to `new`, and add a shortest route to each OD pair that lacks one.

    Returns a status, the cost of all demand on shortest routes, the excess of the present routes over that,
    and whether flow was moved because it had no open route.
    """
    length = np.empty(len(arcs.link))
    for arc in range(len(length)):
        length[arc] = cost[arcs.link[arc]]
    old_links = old.links
    new_links = new.links
    distance = work.distance
    shortest_cost = 0.0
    excess = 0.0
    has_moved = False
    count = 0
    size = 0
    for row in range(len(trips.origins)):
        origin = trips.origins[row]
        parent = trees[row]
        repair_tree(arcs, length, origin, parent, work)
        cost_from_origin = 0.0
        for trip in range(trips.first[row], trips.first[row + 1]):
            least = distance[trips.sink[trip]]
            if least == np.inf:
                return STRANDED, 0.0, 0.0, False
            known_size = old.start[old.first[trip + 1]] - old.start[old.first[trip]]
            if size + known_size + len(parent) > len(new_links):
                return BUFFER_FULL, 0.0, 0.0, False
            cost_from_origin += trips.demand[trip] * least

            best_known = np.inf
            unrouted = trips.demand[trip] if known_size == 0 else 0.0
            for route in range(old.first[trip], old.first[trip + 1]):
                flow = old.flow[route]
                if flow <= 0.0:
                    continue
                route_cost = _copy_route(old_links, old.start[route], old.start[route + 1], cost, new_links, size)
                if route_cost == np.inf:  # It crosses a link that is now closed.
                    unrouted += flow
                    continue
                excess += flow * max(route_cost - least, 0.0)
                best_known = min(best_known, route_cost)
                size += old.start[route + 1] - old.start[route]
                new.flow[count] = flow
                count += 1
                new.start[count] = size

            if unrouted > 0.0 or least < best_known * _SHORTER:
                has_moved |= unrouted > 0.0
                size = _trace_route(arcs.link, arcs.tail, parent, origin, trips.sink[trip], new_links, size)
                new.flow[count] = unrouted
                count += 1
                new.start[count] = size
            new.first[trip + 1] = count
        shortest_cost += cost_from_origin
    return FINISHED, shortest_cost, excess, has_moved


@inlined
def _copy_route(old_links: Indices, start: int, stop: int, cost: Floats, new_links: Indices, size: int) -> float:
    """Copy a route's links to the place `size`, and return its cost."""
    route_cost = 0.0
    place = np.uint64(size)
    for position in range(np.uint64(start), np.uint64(stop)):
        route_cost += cost[old_links[position]]
        new_links[place] = old_links[position]
        place += np.uint64(1)
    return route_cost


@inlined
def _trace_route(
    arc_link: Indices, arc_tail: Indices, parent: Indices, origin: int, sink: int, links: Indices, size: int
) -> int:
    """Write the tree's route from the sink back to the origin, from the place `size` on. Returns the new size."""
    node = sink
    while node != origin:
        links[size] = arc_link[parent[node]]
        size += 1
        node = int(arc_tail[parent[node]])
    return size


@kernel
def load_links(routes: Routes, flow: Floats) -> None:
    """Fill `flow` with the sum, for each link, of the flows of the routes over it."""
    for link in range(len(flow)):
        flow[link] = 0.0
    links = routes.links
    for route in range(routes.first[-1]):
        amount = routes.flow[route]
        for position in range(np.uint64(routes.start[route]), np.uint64(routes.start[route + 1])):
            flow[links[position]] += amount


@kernel
def restore_demands(routes: Routes, demand: Floats) -> None:
    """Undo the rounding that gathers in each OD pair's total over millions of shifts."""
    for trip in range(len(demand)):
        total = 0.0
        for route in range(routes.first[trip], routes.first[trip + 1]):
            total += max(routes.flow[route], 0.0)
        for route in range(routes.first[trip], routes.first[trip + 1]):
            routes.flow[route] = max(routes.flow[route], 0.0) * (demand[trip] / total)
