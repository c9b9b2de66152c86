"""Conflicts: stretches of a route for which the present latencies give a shorter path with the same ends."""

from typing import NamedTuple

import numpy as np

from mpec.cndp.from_scratch.route_bound.paths import PathFinder, search_from
from mpec.cndp.from_scratch.route_bound.routes import RouteTable
from mpec.core.compiled import inlined, kernel
from mpec.core.types import Floats, Indices

_NONE = -1
_CONFLICTS_A_TRIP = 8
_ARCS_A_SHORTER_PATH = 16


class Conflicts(NamedTuple):
    """Buffers for what one call of `find_conflicts` finds. Conflicts that do not fit are found by a later call."""

    trip: Indices
    first: Indices
    """The place on the OD pair's route at which the stretch starts."""
    last: Indices
    lead: Floats
    """By how much the shorter path is quicker."""
    shorter_path_starts: Indices
    shorter_path_arcs: Indices
    """Each shorter path runs backwards here, from the stretch's end."""

    @classmethod
    def allocate(cls, trip_count: int, node_count: int) -> "Conflicts":
        size = _CONFLICTS_A_TRIP * trip_count
        return cls(
            trip=np.zeros(size, np.int32),
            first=np.zeros(size, np.int32),
            last=np.zeros(size, np.int32),
            lead=np.zeros(size),
            shorter_path_starts=np.zeros(size + 1, np.int32),
            shorter_path_arcs=np.zeros(_ARCS_A_SHORTER_PATH * size + node_count, np.int32),
        )


@kernel
def find_conflicts(
    finder: PathFinder, table: RouteTable, slack: float, times: Floats, tolerance: float, found: Conflicts
) -> int:
    """Compare each run of consecutive forced arcs with the shortest paths from its start, under `times` by arc.

    A path counts as shorter if it saves the share `tolerance` of the time from the run's start. An arc of infinite time
    is closed. Returns the number of conflicts.
    """
    # The runs that start at one node share a search. They are chained by their entries in the table.
    width = table.arcs.shape[1]
    first_run = np.full(len(finder.distance), _NONE)
    next_run = np.empty(table.arcs.size, np.int64)
    radius = np.zeros(len(finder.distance))
    for trip in range(len(table.demand)):
        start = _NONE
        time = 0.0
        for place in range(table.sizes[trip]):
            arc = table.arcs[trip, place]
            if table.stakes[trip, place] < slack:
                start = _NONE
                continue
            if start == _NONE:
                start = finder.tail[arc]
                time = 0.0
                next_run[trip * width + place] = first_run[start]
                first_run[start] = trip * width + place
            time += times[arc]
            radius[start] = max(radius[start], time)

    count = 0
    place_of_node = np.full(len(finder.distance), _NONE)
    for start in range(len(first_run)):
        entry = first_run[start]
        if entry != _NONE:
            search_from(finder, times, start, _NONE, radius[start])
        while entry != _NONE:
            count = _follow_run(finder, table, entry, slack, times, tolerance, place_of_node, found, count)
            entry = next_run[entry]
    return count


@inlined
def _follow_run(
    finder: PathFinder,
    table: RouteTable,
    entry: int,
    slack: float,
    times: Floats,
    tolerance: float,
    place_of_node: Indices,
    found: Conflicts,
    count: int,
) -> int:
    """Wherever the tree of shortest paths beats the run's next arc, follow the tree back to the run."""
    trip, first = divmod(entry, table.arcs.shape[1])
    place = first
    while place < table.sizes[trip] and table.stakes[trip, place] >= slack:
        arc = table.arcs[trip, place]
        place_of_node[finder.tail[arc]] = place
        arrival = finder.distance[finder.tail[arc]] + times[arc]
        lead = arrival - finder.distance[finder.head[arc]]
        arcs_left = len(found.shorter_path_arcs) - found.shorter_path_starts[count]
        fits = count < len(found.trip) and len(place_of_node) <= arcs_left
        if lead > tolerance * arrival and fits:
            node = finder.head[arc]
            end = found.shorter_path_starts[count]
            while place_of_node[node] == _NONE:
                found.shorter_path_arcs[end] = finder.arc_into[node]
                node = finder.tail[finder.arc_into[node]]
                end += 1
            found.trip[count] = trip
            found.first[count] = place_of_node[node]
            found.last[count] = place
            found.lead[count] = lead
            found.shorter_path_starts[count + 1] = end
            count += 1
        place += 1
    for passed in range(first, place):
        place_of_node[finder.tail[table.arcs[trip, passed]]] = _NONE
    return count


@kernel
def worst_by_last_arc(table: RouteTable, found: Conflicts, count: int, worst: Indices) -> None:
    """For each arc, the conflict with the greatest lead among those whose stretch ends on it, or −1."""
    for arc in range(len(worst)):
        worst[arc] = _NONE
    for conflict in range(count):
        arc = table.arcs[found.trip[conflict], found.last[conflict]]
        if worst[arc] == _NONE or found.lead[conflict] > found.lead[worst[arc]]:
            worst[arc] = conflict
