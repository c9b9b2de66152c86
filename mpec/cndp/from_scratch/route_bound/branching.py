"""Which OD pair and arc to branch on. Any choice is valid, and a good one raises the bounds of both children."""

import math

import numpy as np

from mpec.cndp.from_scratch.route_bound.conflicts import Conflicts
from mpec.cndp.from_scratch.route_bound.multipliers import LinkState
from mpec.cndp.from_scratch.route_bound.routes import RouteTable
from mpec.core.compiled import inlined, kernel
from mpec.core.types import Floats, Indices

NO_TRIP = -1

# A child that gains nothing counts as gaining this share of the slack, so that the other child still decides.
_LEAST_GAIN = 1e-6


@kernel
def choose_entry(
    table: RouteTable,
    link_of_arc: Indices,
    slack: float,
    links: LinkState,
    softness: Floats,
    conflicts: Conflicts,
    conflict_count: int,
) -> tuple[int, int]:
    """The OD pair, and the place on its route, with the greatest product of the two children's estimated gains.

    In the child that takes the arc, the pair's demand pays the link's excess, and each conflict on the arc comes one
    arc nearer to being a cut. The child that avoids the arc gains exactly the stake. Large stakes are common, so they
    count only by their square root. If all arcs are forced, the pair is NO_TRIP.
    """
    worth_on_stretch = np.zeros(table.stakes.shape)
    worth_as_shorter_path = np.zeros(len(softness))
    for conflict in range(conflict_count):
        worth = _worth_of_a_step(table, link_of_arc, slack, links.flow, softness, conflicts, conflict)
        for place in range(conflicts.first[conflict], conflicts.last[conflict] + 1):
            worth_on_stretch[conflicts.trip[conflict], place] += worth
        for entry in range(conflicts.shorter_path_starts[conflict], conflicts.shorter_path_starts[conflict + 1]):
            link = link_of_arc[conflicts.shorter_path_arcs[entry]]
            if links.flow[link] == 0.0:
                worth_as_shorter_path[link] = max(worth_as_shorter_path[link], worth)

    best_score = -1.0
    best = (NO_TRIP, 0)
    for trip in range(len(table.demand)):
        for place in range(table.sizes[trip]):
            stake = table.stakes[trip, place]
            if stake >= slack:
                continue
            link = link_of_arc[table.arcs[trip, place]]
            own_excess = table.demand[trip] * max(links.excess[link], 0.0)
            gain = worth_on_stretch[trip, place] + worth_as_shorter_path[link] + own_excess
            score = min(gain / slack, 1.0) * math.sqrt(max(stake / slack, _LEAST_GAIN))
            if score > best_score:
                best_score = score
                best = (trip, place)
    return best


@inlined
def _worth_of_a_step(
    table: RouteTable,
    link_of_arc: Indices,
    slack: float,
    forced_flow: Floats,
    softness: Floats,
    conflicts: Conflicts,
    conflict: int,
) -> float:
    """About what the bound gains when one more arc of a conflict is forced or opened.

    To remove a violation v by changing latencies costs about v² / (2 · Σ softness), as for springs in series. That is
    shared equally among the arcs that must yet be forced or opened before the conflict is a cut.
    """
    trip = conflicts.trip[conflict]
    total_softness = 1e-300
    missing = 0
    for place in range(conflicts.first[conflict], conflicts.last[conflict] + 1):
        total_softness += softness[link_of_arc[table.arcs[trip, place]]]
        missing += table.stakes[trip, place] < slack
    for entry in range(conflicts.shorter_path_starts[conflict], conflicts.shorter_path_starts[conflict + 1]):
        link = link_of_arc[conflicts.shorter_path_arcs[entry]]
        total_softness += softness[link]
        missing += forced_flow[link] == 0.0
    return min(conflicts.lead[conflict] ** 2 / (2.0 * total_softness), slack) / max(missing, 1)
