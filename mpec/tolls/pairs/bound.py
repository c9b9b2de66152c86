"""A lower bound on total travel time T over a polygon of tolls, from its corners.

An equilibrium v under the tolls τ minimises B + τ · flow, where B is the Beckmann function. So for any feasible flow w,
the test flow, and any λ ≥ 0,

    T(v)  ≥  F(τ) − λ · (B(w) + τ · w),    where F(τ) is the least T(u) + λ · (B(u) + τ · u) over all flows u.

The right side is concave in τ, so it is least at a corner. It does not fall along a direction in which no flow pays
less than w. So the polygon may be unbounded in such directions.
"""

import math
from typing import NamedTuple

import numpy as np

from mpec.core.types import Floats
from mpec.equilibrium.assignment import Assignment
from mpec.tolls.pairs.assignments import Assignments, Tolled
from mpec.tolls.pairs.polygons import FIRST, SUM, Polygon, Vector, dot

# λ is a power of 2, so that polygons share their corners' assignments.
_EXPONENTS = range(-3, 25)
# The share of the terms' sizes that is subtracted for rounding.
_ROUNDING = 1e-12
# The test flow lies this far along each recession direction, in the travel times of a typical OD pair.
# The next is tried if some who could keep away do not.
_PROHIBITIVE = 1e2, 1e2, 1e4, 1e6


class Links(NamedTuple):
    """A polygon's links. With several partners, it allows any toll on one of them, and its corners have none there."""

    first: int
    partners: list[int]

    def tolls(self, point: Vector, link_count: int) -> Floats:
        tolls = np.zeros(link_count)
        tolls[self.first], tolls[self.partners] = point
        return tolls

    def tolled(self, point: Vector) -> Tolled:
        """Without tolls of 0, so that a corner on an axis serves every pair with that link."""
        return tuple((link, toll) for link, toll in zip((self.first, self.partners[0]), point, strict=True) if toll)

    def pick(self, flows: Floats) -> Vector:
        """The flow on the first link, and that on all its partners."""
        second = flows[self.partners[0]] if len(self.partners) == 1 else flows[self.partners].sum()
        return float(flows[self.first]), float(second)


class TestFlow(NamedTuple):
    tolls: Floats
    equilibrium: Assignment


class CornerBound(NamedTuple):
    value: float
    exponent: int
    """λ is 2 to this power."""
    slope: float
    """Of the value, by λ."""
    corner: Vector
    """The worst one."""
    flows: dict[Vector, Floats]
    """For each corner, the flow that attains F."""


def find_test_flow(polygon: Polygon, links: Links, exponent: int, assignments: Assignments) -> TestFlow | None:
    """The equilibrium at the polygon's centre. None if none was found that pays least in each recession direction."""
    corners = polygon.corners
    directions = polygon.directions
    centre = [sum(corner[axis] for corner in corners) / len(corners) for axis in range(2)]
    outwards = [sum(direction[axis] for direction in directions) for axis in range(2)]
    for attempt, factor in enumerate(_PROHIBITIVE):
        distance = factor * assignments.trip_time
        point = centre[0] + distance * outwards[0], centre[1] + distance * outwards[1]
        tolls = links.tolls(point, len(assignments.forced_flows))
        equilibrium = assignments.equilibrium(tolls, exponent, from_cold=attempt > 0)
        flows = links.pick(equilibrium.flows)
        if all(dot(direction, flows) <= _least_paid(direction, links, assignments) for direction in directions):
            return TestFlow(tolls, equilibrium)
    return None


def _least_paid(direction: Vector, links: Links, assignments: Assignments) -> float:
    if direction == SUM:
        return assignments.forced_flow(links.first, *links.partners)
    if direction == FIRST:
        return assignments.forced_flow(links.first)
    return float(assignments.forced_flows[links.partners].sum())


def best_bound(
    polygon: Polygon, links: Links, exponent: int, test_flow: TestFlow, assignments: Assignments, cutoff: float
) -> CornerBound:
    """Double or halve λ while the bound rises. It is concave in λ, so it has one peak.

    Returns the best value, with the corner and the flows from just beyond the peak. Those show what holds λ back.
    """
    tried: dict[int, CornerBound] = {}
    while exponent in _EXPONENTS and exponent not in tried:
        tried[exponent] = found = _least_corner(polygon, links, exponent, test_flow, assignments)
        if found.value >= cutoff:
            break
        exponent += 1 if found.slope > 0 else -1
    best = max(tried.values(), key=lambda bound: bound.value)
    beyond = tried.get(best.exponent + 1, best) if best.slope > 0 else best
    return best._replace(corner=beyond.corner, flows=beyond.flows)


def _least_corner(
    polygon: Polygon, links: Links, exponent: int, test_flow: TestFlow, assignments: Assignments
) -> CornerBound:
    multiplier = 2.0**exponent
    flows = test_flow.equilibrium.flows
    paid = float(test_flow.tolls @ flows)
    beckmann = test_flow.equilibrium.beckmann - paid
    tolled_flows = links.pick(flows)
    bounds = []
    corner_flows: dict[Vector, Floats] = {}
    for point in polygon.corners:
        corner = assignments.corner(links.tolled(point), exponent)
        corner_flows[point] = corner.flows
        potential = beckmann + dot(point, tolled_flows)
        rounding = _ROUNDING * (corner.lower_bound + multiplier * (potential + paid))
        value = corner.lower_bound - multiplier * potential - rounding
        value = value if math.isfinite(value) else -math.inf
        bounds.append(CornerBound(value, exponent, corner.slope - potential, point, corner_flows))
    return min(bounds, key=lambda bound: bound.value)
