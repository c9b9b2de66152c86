"""Where to split a polygon of tolls. Any choice is valid.

A route pays one toll, both or none. So travellers respond only to each toll, their sum and their difference, and
those are the four normals of all cuts. The cut goes across the normal along which the most flow moves the furthest.
"""

import math
from typing import NamedTuple

import numpy as np

from mpec.tolls.pairs.bound import CornerBound, Links, TestFlow
from mpec.tolls.pairs.polygons import DIFFERENCE, FIRST, SECOND, SUM, Polygon, Vector, dot
from mpec.tolls.pairs.ranking import Ranking

# This share of a typical flow is taken to move across any polygon, so that no normal is passed over for ever.
_LEAST_RESPONSE = 1e-3
# A diagonal cut makes more corners. It pays if this share of the moving flow moves on both links.
_MOSTLY_SHARED = 0.8
# Relative to the link's unit: the narrowest extent that is cut, and the highest cut.
_NARROWEST = 1e-9
_HIGHEST = 1e6
# For a recession direction, the normal that is perpendicular to it.
_ACROSS = {FIRST: SECOND, SECOND: FIRST, SUM: DIFFERENCE}


class Cut(NamedTuple):
    error: float
    """A guess at what the polygon's size along the normal costs the bound, for each unit of λ."""
    normal: Vector
    level: float


def cuts(polygon: Polygon, links: Links, test_flow: TestFlow, found: CornerBound, ranking: Ranking) -> list[Cut]:
    """Those that the precision of numbers allows."""
    directions = polygon.directions
    candidates = []
    for direction in directions:
        others = [_ACROSS[other] for other in directions if other != direction]
        normal = others[0] if others else direction
        moved = found.flows[found.corner] - test_flow.equilibrium.flows
        candidates.append(
            _cut_off_the_end(polygon, normal, direction, links, abs(dot(direction, links.pick(moved))), ranking)
        )
    for normal, response in _responses(polygon, links, found).items():
        low, high = polygon.extent(normal)
        unit = _unit(normal, links, ranking)
        width = high - low
        if width > _NARROWEST * max(unit, abs(low), abs(high)):
            moved_flow = response * width + _LEAST_RESPONSE * ranking.typical_flow
            candidates.append(Cut(moved_flow * width / 8, normal, _level(low, high, unit)))
    return [cut for cut in candidates if abs(cut.level) <= _HIGHEST * _unit(cut.normal, links, ranking)]


def _cut_off_the_end(
    polygon: Polygon, normal: Vector, direction: Vector, links: Links, moved_flow: float, ranking: Ranking
) -> Cut:
    if dot(normal, direction) < 0:
        normal = -normal[0], -normal[1]
    _, start = polygon.extent(normal)
    unit = _unit(normal, links, ranking)
    return Cut(moved_flow * (unit / 2 + max(start, 0.0)), normal, _level(start, math.inf, unit))


def _responses(polygon: Polygon, links: Links, found: CornerBound) -> dict[Vector, float]:
    """For each normal along which the polygon is bounded, the flow that a unit of toll moves."""
    directions = polygon.directions
    if len(directions) > 1:
        return {}
    tolls = np.array(list(found.flows))
    flows = np.array([links.pick(flows) for flows in found.flows.values()])
    if directions:
        normal = _ACROSS[directions[0]]
        width = float(np.ptp(tolls @ normal))
        return {normal: float(np.ptp(flows @ normal)) / dot(normal, normal) / width} if width else {}
    # Fit the flows' fall as a linear function of the tolls.
    slopes = np.linalg.lstsq(tolls - tolls.mean(axis=0), flows.mean(axis=0) - flows)[0]
    shared = float(slopes[0, 1] + slopes[1, 0]) / 2
    first, second = np.abs(slopes.diagonal()).tolist()
    if abs(shared) <= _MOSTLY_SHARED * max(first, second):
        return {FIRST: first, SECOND: second}
    diagonal = SUM if shared > 0 else DIFFERENCE
    return {FIRST: max(first - abs(shared), 0), SECOND: max(second - abs(shared), 0), diagonal: abs(shared)}


def _unit(normal: Vector, links: Links, ranking: Ranking) -> float:
    ends = links.first, links.partners[0]
    return min(float(ranking.units[link]) for link, entry in zip(ends, normal, strict=True) if entry)


def _level(low: float, high: float, unit: float) -> float:
    """A number between the two with few binary digits, so that polygons share corners.

    A wide range is cut at the unit and its doublings, since high tolls differ little.
    """
    if high <= 0:
        return -_level(-high, -low, unit)
    if low < 0 and high - low > 4 * unit:
        return 0.0
    doubled = 2.0 ** math.floor(math.log2(max(2 * low, unit)))
    if high == math.inf or 2 * doubled < high:
        return doubled
    step = 2.0 ** math.floor(math.log2((high - low) / 2))
    return step * round((low + high) / 2 / step)
