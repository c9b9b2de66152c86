"""Links with levels of capacity. At a flow v, a level costs v / (capacity − v) + its own cost."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mpec.core.types import Floats, Indices


class Step(NamedTuple):
    """A level that is best up to `limit`, and from the limit of the step before."""

    level: int
    capacity: float
    limit: float


class FlowRanges(NamedTuple):
    """By link and level: the flows at which the level is the cheapest. If it never is, `least` is above `most`."""

    least: Floats
    most: Floats


# From the smaller capacity, the larger one and its extra cost: the flow or the price at which the larger takes over.
Crossing = Callable[[float, float, float], float]


@dataclass(frozen=True)
class Levels:
    """A row for each link. Rows are padded with levels of infinite cost."""

    capacities: Floats
    costs: Floats

    @property
    def counts(self) -> Indices:
        """How many levels each link has."""
        return np.isfinite(self.costs).sum(axis=1)

    @property
    def top(self) -> Indices:
        """The design with the most capacity."""
        return self.capacities.argmax(axis=1)

    def totals(self, flows: Floats) -> Floats:
        """What each level would cost at these flows, its delay included."""
        flow = flows[:, None]
        spare = self.capacities - flow
        with np.errstate(divide="ignore", invalid="ignore"):
            delays = np.where(spare > 0, flow / spare, np.inf)
        return self.costs + np.where(flow > 0, delays, 0.0)

    def best(self, flows: Floats) -> Indices:
        """The cheapest level for each flow, or the top one if none fits."""
        totals = self.totals(flows)
        fits = totals.min(axis=1) < np.inf
        return np.where(fits, totals.argmin(axis=1), self.top)

    def cost(self, flows: Floats) -> float:
        """The objective of these flows, with the cheapest level for each."""
        return float(self.totals(flows).min(axis=1).sum())

    def conjugate(self, prices: Floats) -> Floats:
        """For each link, the most that price · v less its cost can be.

        For one level that is (√(price · capacity) − 1)₊² − cost.
        """
        can_open = self.capacities.any(axis=1)
        price = np.where(can_open, prices, 0.0)[:, None]
        surplus = np.maximum(np.sqrt(price * self.capacities) - 1, 0) ** 2
        return (surplus - self.costs).max(axis=1)

    @cached_property
    def by_flow(self) -> list[list[Step]]:
        """The steps of each link's cost. The limits are the paper's breakpoints γ."""
        return self._steps(_crossing_flow)

    @cached_property
    def by_price(self) -> list[list[Step]]:
        """The steps of each link's convex envelope. The limits are the slopes of its straight parts."""
        return self._steps(_crossing_price)

    @cached_property
    def ranges(self) -> FlowRanges:
        ranges = FlowRanges(least=np.ones(self.costs.shape), most=np.zeros(self.costs.shape))
        for link, steps in enumerate(self.by_flow):
            start = 0.0
            for step in steps:
                ranges.least[link, step.level] = start
                ranges.most[link, step.level] = min(step.limit, step.capacity)
                start = step.limit
        return ranges

    def _steps(self, crossing: Crossing) -> list[list[Step]]:
        rows = zip(self.capacities.tolist(), self.costs.tolist(), self.counts.tolist(), strict=True)
        return [_lower_envelope(capacities[:count], costs[:count], crossing) for capacities, costs, count in rows]

    @property
    def envelope_gap(self) -> float:
        """Δ of Proposition 1: the sum of each link's largest height above its convex envelope."""
        return float(sum(self._height_above_envelope(link) for link in range(len(self.costs))))

    def _height_above_envelope(self, link: int) -> float:
        """The largest is at a breakpoint, where the envelope is the highest of its straight parts."""
        own = Levels(self.capacities[[link]], self.costs[[link]])
        slopes = [step.limit for step in self.by_price[link][:-1]]
        intercepts = [-own.conjugate(np.array([slope])).item() for slope in slopes]
        heights = []
        for step, following in pairwise(self.by_flow[link]):
            flow = step.limit
            cost = flow / (following.capacity - flow) + self.costs[link, following.level]
            envelope = max(slope * flow + intercept for slope, intercept in zip(slopes, intercepts, strict=True))
            heights.append(cost - envelope)
        return max(heights, default=0.0)


def _lower_envelope(capacities: list[float], costs: list[float], crossing: Crossing) -> list[Step]:
    """One link's levels that are ever the best. Each new one drops those that it overtakes before their turn."""
    steps: list[Step] = []
    for level, (capacity, cost) in enumerate(zip(capacities, costs, strict=True)):
        while steps:
            last = steps.pop()
            extra_cost = cost - costs[last.level]
            if extra_cost <= 0:
                continue
            limit = crossing(last.capacity, capacity, extra_cost)
            if not steps or limit > steps[-1].limit:
                steps.append(last._replace(limit=limit))
                break
        steps.append(Step(level, capacity, math.inf))
    return steps


def threshold_cost(small: float, large: float, share: float) -> float:
    """The cost at which the larger capacity pays once the smaller is full to this share (the paper's α)."""
    return share / (1 - share) - share * small / (large - share * small)


def _crossing_flow(small: float, large: float, extra: float) -> float:
    """The flow at which the larger capacity saves just its extra cost: the smaller root of a quadratic."""
    middle = small + large + (large - small) / extra
    return 2 * small * large / (middle + math.sqrt(middle**2 - 4 * small * large))


def _crossing_price(small: float, large: float, extra: float) -> float:
    """The price m at which (√(m · large) − 1)₊² − (√(m · small) − 1)₊² reaches the extra cost."""
    root = (1 + math.sqrt(extra)) / math.sqrt(large)
    if root * math.sqrt(small) > 1:  # The smaller level carries flow at that price too.
        half = 1 / (math.sqrt(large) + math.sqrt(small))
        root = half + math.sqrt(half**2 + extra / (large - small))
    return root**2
