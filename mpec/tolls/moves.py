"""The moves of the local search for tolls: polish the tolls on a set of links, add links, and drop links."""

from operator import attrgetter
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, minimize

from mpec.core.run import Run
from mpec.core.settings import RESOLUTION
from mpec.core.types import Floats, Indices
from mpec.equilibrium.assignment import Assignment
from mpec.tolls.instance import Tolls

# About how many equilibria a polish may take: between two moves, and by default.
QUICK_EFFORT = 12
USUAL_EFFORT = 30

# Equilibria are solved to the first gap, and count as failed above the second.
_ASSIGNMENT_GAP = 1e-10
_FAILED_GAP = 1e-7
# A link's typical toll is at least this share of a mean route's time.
# Beyond this multiple of it, a toll only adds rounding.
_LEAST_TYPICAL = 0.03
_HIGHEST_MULTIPLE = 1e4
# The line search for a new toll starts at this share of the typical one, and goes up or down by these factors.
_FIRST_LEVEL = 0.5
_UP = 2.5
_DOWN = 0.3
_LEVELS = 5
# A new link is the best of so many with a steep gradient, and so many with surplus flow. Half as many, if at random.
_BY_GRADIENT = 4
_BY_SURPLUS = 2
# A typical toll moves about this share of its link's flow.
_SURPLUS_SHARE = 0.1
# The standard deviation of the noise on the logarithm of a link's score.
_NOISE = 1.5
# One more link is added at a time for each so many that are missing, and one more dropped for each so many spare.
_MISSING_PER_ADDITION = 12
_SPARE_PER_DROP = 4


class Point(NamedTuple):
    """Tolls, with their total travel time. That is infinite if their equilibrium could not be found."""

    cost: float
    tolls: Floats

    @property
    def links(self) -> Indices:
        return np.flatnonzero(self.tolls)


by_cost = attrgetter("cost")


class Moves:
    """A point may have more tolls than are allowed. The run is offered each allowed one that beats its best.

    Every move raises TimeoutError once the run is over.
    """

    def __init__(self, instance: Tolls, run: Run) -> None:
        self._instance = instance
        self._run = run
        self._traffic = instance.traffic()
        self._optimum = instance.system_optimum
        self.are_links_given = bool(instance.most_tolled == instance.is_candidate.sum())

        delays_caused = np.maximum(self._optimum.delays_caused, self._traffic.solve().delays_caused)
        trip_time = self._optimum.total_travel_time / instance.graph.demand.sum() or 1.0
        self.typical = np.minimum(np.maximum(delays_caused, _LEAST_TYPICAL * trip_time), instance.toll_cap)
        """For each link, a toll of the size that matters there."""
        self._cap = min(instance.toll_cap, _HIGHEST_MULTIPLE * self.typical.max())

    def at(self, tolls: Floats) -> Point:
        found = self._equilibrium(tolls)
        return Point(found.total_travel_time if found.relative_gap < _FAILED_GAP else np.inf, tolls)

    def polished(self, tolls: Floats, effort: int = USUAL_EFFORT) -> Point:
        """The best point that L-BFGS-B meets on the same links, or on all if they are given.

        Its variables are in units of the typical tolls, and its objective is the share of the start's excess cost.
        """
        links = np.flatnonzero(self._instance.is_candidate if self.are_links_given else tolls)
        best = self.at(np.minimum(tolls, self._cap))
        units = self.typical[links]
        excess = best.cost - self._optimum.lower_bound

        def objective(variables: Floats) -> tuple[float, Floats]:
            nonlocal best
            trial = np.zeros(len(tolls))
            trial[links] = np.clip(variables * units, 0, self._cap)
            point = self.at(trial)
            best = min(best, point, key=by_cost)
            gradient = self._traffic.gradient().tolls[links]
            return (point.cost - self._optimum.lower_bound) / excess, gradient * units / excess

        options = {"maxfun": effort + len(links) // 2, "ftol": 1e-3 / effort**2, "gtol": 1e-7, "maxls": effort // 4}
        try:
            if len(links) and 0 < excess < np.inf:
                bounds = Bounds(0, self._cap / units)
                minimize(
                    objective, best.tolls[links] / units, jac=True, method="L-BFGS-B", bounds=bounds, options=options
                )
        finally:  # Also when the time is up.
            if best.cost < self._run.objective * (1 - 1e-10) and len(best.links) <= self._instance.most_tolled:
                self._run.offer(best.tolls)
        return best

    def matching_optimal_flows(self, links: Indices) -> Point:
        """The tolls that bring each of these links down to its flow at the system optimum, as the paper's do.

        They maximise the concave function  Beckmann(τ) − τ · v*,  whose gradient is the surplus flow v − v*.
        That has no local optima, unlike the total time, and often leads to a better valley of it.
        """
        tolls = np.zeros(len(self.typical))
        if not len(links):
            return self.at(tolls)
        units = self.typical[links]
        targets = self._optimum.flows[links]
        # About what a typical toll changes, so that the first step is of a sensible length.
        value_unit = _SURPLUS_SHARE * float(units @ targets) / len(links) or 1.0

        def negated(variables: Floats) -> tuple[float, Floats]:
            tolls[links] = np.clip(variables * units, 0, self._cap)
            found = self._equilibrium(tolls)
            value = found.beckmann - self._optimum.beckmann - float(tolls[links] @ targets)
            return -value / value_unit, (targets - found.flows[links]) * units / value_unit

        start = np.minimum(self._optimum.delays_caused[links], self._cap) / units
        options = {"maxfun": USUAL_EFFORT + len(links), "ftol": 1e-8}
        best = minimize(
            negated, start, jac=True, method="L-BFGS-B", bounds=Bounds(0, self._cap / units), options=options
        )
        tolls[links] = np.clip(best.x * units, 0, self._cap)
        return self.at(tolls)

    def grown(self, point: Point, size: int, *, is_random: bool = False) -> Point:
        """Add links, each the best of a few after a line search, until there are `size` or none helps."""
        for _ in range(2 * size):  # A polish may take a toll away again.
            missing = size - len(point.links)
            if missing <= 0:
                break
            trials = [self._with_best_toll(point, link) for link in self._promising_links(point, is_random)]
            trials.sort(key=by_cost)
            if not trials or (trials[0].cost >= point.cost and not is_random):
                break
            added = trials[: 1 + missing // _MISSING_PER_ADDITION]
            point = self.polished(np.max([trial.tolls for trial in added], axis=0), QUICK_EFFORT)
        return point

    def thinned(self, point: Point, keep: Indices | None = None) -> Point:
        """Drop the tolls that are missed least, a few at a time, until few enough are left. Spare those in `keep`."""
        while (spare := len(point.links) - self._instance.most_tolled) > 0:
            links = point.links
            if keep is not None and spare <= len(others := np.setdiff1d(links, keep)):
                links = others
            costs_without = [self.at(without(point.tolls, link)).cost for link in links]
            dropped = links[np.argsort(costs_without, kind="stable")[: 1 + spare // _SPARE_PER_DROP]]
            point = self.polished(without(point.tolls, dropped), QUICK_EFFORT)
        return point

    def _equilibrium(self, tolls: Floats) -> Assignment:
        if self._run.is_over:
            raise TimeoutError
        return self._traffic.solve(tolls=tolls, gap=_ASSIGNMENT_GAP, should_stop=lambda: not self._run.remaining)

    def _promising_links(self, point: Point, is_random: bool) -> Indices:
        """Untolled links with a steep gradient, and links that carry more than at the system optimum."""
        flows = self._equilibrium(point.tolls).flows
        steepness = -self._traffic.gradient().tolls * self.typical
        surplus = (flows - self._optimum.flows) * self.typical
        is_untolled = self._instance.is_candidate & (point.tolls == 0)
        chosen = []
        for all_scores, count in [(steepness, _BY_GRADIENT), (surplus, _BY_SURPLUS)]:
            scores = np.where(is_untolled, all_scores, 0.0)
            if is_random:
                scores *= self._run.random.lognormal(0, _NOISE, len(scores))
            best = np.argsort(-scores)[: count // 2 if is_random else count]
            chosen.append(best[scores[best] > 0])
        return np.union1d(*chosen)

    def _with_best_toll(self, point: Point, link: int) -> Point:
        """A rough line search for one more toll."""

        def at_level(level: float) -> Point:
            tolls = point.tolls.copy()
            tolls[link] = min(level * self.typical[link], self._cap)
            return self.at(tolls)

        level = _FIRST_LEVEL
        best = at_level(level)
        factor = _UP if best.cost <= point.cost * (1 + RESOLUTION) else _DOWN
        for _ in range(_LEVELS):
            level *= factor
            trial = at_level(level)
            if trial.cost > best.cost * (1 + RESOLUTION):
                break
            best = trial
        return best


def without(tolls: Floats, links: Indices | int) -> Floats:
    fewer = tolls.copy()
    fewer[links] = 0.0
    return fewer
