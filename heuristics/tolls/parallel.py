"""Tolls on parallel links as a search in one dimension (section 3.1).

Let the untollable links carry the demand d_N, at their common latency L. The tollable ones then take the
cheapest flow in which no latency exceeds L, and tolls make up the difference to L.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from mpec.core.errors import NotApplicableError
from mpec.core.method import Proposal
from mpec.core.types import Floats, Indices
from mpec.optimisation.multipliers import find_multiplier
from mpec.tolls.instance import TIE_BREAK, Tolls

# Halving an interval more often than this would only find rounding.
_MOST_HALVINGS = 50
# A search aims at this share of the error that it promises, so that the evaluator's rounding cannot exceed it.
_AIM = 0.9


class Split(NamedTuple):
    """The best flow for one d_N. Its cost is infinite if the tollable links cannot take the rest."""

    untolled: float
    """d_N."""
    latency: float
    """L."""
    cost: float
    marginal: float
    """What one more unit would cost on the tollable links."""
    flows: Floats
    """On the tollable links."""

    @property
    def untolled_cost(self) -> float:
        return _product(self.untolled, self.latency)


class ParallelLinks:
    """Works out splits, and remembers the best. Raises NotApplicableError for other instances."""

    def __init__(self, instance: Tolls, should_stop: Callable[[], bool] = lambda: False) -> None:
        self._should_stop = should_stop
        pieces = list(instance.series_parallel_tree().members("parallel"))
        if any(piece.kind != "link" for piece in pieces):
            raise NotApplicableError("the network is not made of parallel links")
        links = np.sort([piece.link for piece in pieces])
        self.tollable = links[instance.is_candidate[links]]
        self.untollable = links[~instance.is_candidate[links]]
        if instance.most_tolled < len(self.tollable):
            raise NotApplicableError("it needs a given set of tollable links, but max_tolled leaves a choice")
        if instance.max_toll:
            raise NotApplicableError("it allows no max_toll")
        for link in links:
            if instance.latencies[link].is_root:
                raise NotApplicableError(f"it needs convex latencies, but that of link {link} is concave")
        self.instance = instance
        self.demand = float(instance.graph.demand[0])
        self.most_untolled = self.demand if len(self.untollable) else 0.0
        self.best: Split | None = None

    def flows_at(self, links: Indices, latency: float) -> Floats:
        """The most that each link can carry within this latency."""
        most = [self.instance.latencies[link].utilisation_at(latency) for link in links]
        return np.minimum(self.instance.capacities[links] * most, 2 * self.demand)

    def split(self, untolled: float) -> Split:
        """Algorithms 1 and 2: a search for L, and one for the common marginal cost of the tollable links."""
        instance = self.instance
        links = self.tollable
        latency = math.inf
        if len(self.untollable):
            lowest = float(instance.free_times[self.untollable].min())
            latency, _ = _fill(lambda time: self.flows_at(self.untollable, time), untolled, lowest)
        most_flows = self.flows_at(links, latency)
        rest = self.demand - untolled

        def flows_at_marginal(price: float) -> Floats:
            wanted = [instance.latencies[link].utilisation_at_marginal(price) for link in links]
            return np.minimum(instance.capacities[links] * wanted, most_flows)

        marginal, flows = _fill(flows_at_marginal, rest, instance.free_times[links].min(initial=math.inf))
        cost = math.inf
        if marginal < math.inf or not rest:
            cost = _product(untolled, latency) + float(flows @ self._times(flows))
        found = Split(untolled, latency, cost, marginal, flows)
        if self.best is None or found.cost < self.best.cost:
            self.best = found
        return found

    def splits(self, demands: Iterable[float]) -> Iterator[Split]:
        """The split at each d_N, for as long as there is time."""
        return map(self.split, takewhile(lambda _: not self._should_stop(), demands))

    def bound(self, left: Split, right: Split) -> float:
        """A lower bound on the cost of every d_N between the two.

        L rises with d_N, so it is at least the left one's. A tollable link can carry no more than under the right
        one's L, and the cost of those links is convex in their total flow.
        """
        if right.cost == math.inf:
            # If it is the untollable links that overflow on the right, a smaller d_N may still fit.
            return left.untolled_cost if right.latency == math.inf else math.inf
        on_tollable = float(right.flows @ self._times(right.flows))
        width = right.untolled - left.untolled
        least_slope = min(left.latency, right.marginal)
        return left.untolled_cost + on_tollable + _product(width, least_slope)

    def narrow(self, left: Split, right: Split, error: float) -> float:
        """Algorithm 3: halve the interval around the best of five points. For a convex cost, returns a bound."""
        bound = self.bound(left, right)
        points = [left, *self.splits([(left.untolled + right.untolled) / 2]), right]
        for _ in range(_MOST_HALVINGS):
            if self._should_stop():
                break
            left, middle, right = points
            second = self.split((left.untolled + middle.untolled) / 2)
            fourth = self.split((right.untolled + middle.untolled) / 2)
            five = [left, second, middle, fourth, right]
            best = _best_of(five)
            centre = min(max(best, 1), 3)
            points = five[centre - 1 : centre + 2]
            bound = min(self.bound(*points[:2]), self.bound(*points[1:]))
            if bound == math.inf or five[best].cost - bound <= max(_AIM * error, 1e-10 * bound):
                break
        return bound

    def is_within(self, bound: float, error: float) -> bool:
        """Whether the best split is proven within this error, or as near as rounding allows."""
        cost = self.best.cost if self.best else math.inf
        return cost < math.inf and cost - bound <= max(_AIM * error, 1e-9 * cost)

    def proposal(self, bound: float, error: float) -> Proposal:
        """The tolls of the best split: each makes up the difference between its link's latency and L."""
        if self.best is None or self.best.cost == math.inf:
            return Proposal(np.zeros(len(self.instance.links)))
        times = self._times(self.best.flows)
        tolls = np.zeros(len(self.instance.links))
        # With no untollable link, the tolls need only make the links in use equal.
        level = self.best.latency if self.best.latency < math.inf else times[self.best.flows > 0].max()
        tolls[self.tollable] = np.maximum(level - times, 0.0) * (1 - TIE_BREAK / 100)
        details = {"untolled_demand": self.best.untolled}
        if self.is_within(bound, error):
            details["additive_guarantee"] = error
        return Proposal(tolls, min(bound, self.best.cost) * (1 - 1e-9), details=details)

    def _times(self, flows: Floats) -> Floats:
        links = zip(self.tollable, (flows / self.instance.capacities[self.tollable]).tolist(), strict=True)
        return np.array([self.instance.latencies[link].at(utilisation) for link, utilisation in links], dtype=float)


def _best_of(splits: list[Split]) -> int:
    """The position of the cheapest. Where none fits, it is the last whose untollable links are not overfull."""
    least = min(split.cost for split in splits)
    cheapest = [index for index, split in enumerate(splits) if split.cost == least]
    not_overfull = [index for index in cheapest if splits[index].latency < math.inf]
    return not_overfull[-1] if not_overfull else cheapest[0]


def _product(flow: float, time: float) -> float:
    """No flow costs nothing, even at an infinite time."""
    return flow * time if flow else 0.0


def _fill(flows_at: Callable[[float], Floats], demand: float, lowest: float) -> tuple[float, Floats]:
    """The level at which the flows add up to the demand, and those flows. Infinite if they never do."""
    at_lowest = flows_at(lowest)
    if at_lowest.sum() >= demand:
        return lowest, at_lowest * (demand / at_lowest.sum() if demand else 0.0)
    if flows_at(1e250).sum() < demand:
        return math.inf, 0 * at_lowest
    # A high power puts the level anywhere in the range of floats.
    high, low, share = find_multiplier(
        lambda multiplier: float(flows_at(lowest + 1 / multiplier).sum()), demand, 1.0, decades=250
    )
    return lowest + 1 / low, share * flows_at(lowest + 1 / high) + (1 - share) * flows_at(lowest + 1 / low)
