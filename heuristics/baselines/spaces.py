"""The road problems as a metaheuristic sees them: a vector of variables, and a black box that scores it."""

import hashlib
from abc import ABC, abstractmethod

import numpy as np

from mpec.cndp.instance import CapacityInstance
from mpec.core.errors import UnroutableError
from mpec.core.run import Run
from mpec.core.types import Floats, Mask
from mpec.dndp.first_design import find_first_design
from mpec.dndp.instance import Dndp
from mpec.heuristics.baselines.landscape import Landscape
from mpec.tolls.instance import Tolls
from mpec.wardrop.instance import RoadInstance

# No link's scale of toll is below this share of the mean travel time.
_LEAST_TOLL_SCALE = 0.05


class Space(ABC):
    """Every point stands for a design within the limits. A variable at or below 0 leaves its link or project alone."""

    start: Floats
    scales: Floats
    """For each variable, a value of the size that matters there."""
    limits: Floats
    """For each variable, the value above which more changes nothing. It may be infinite."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self._costs: dict[bytes, float] = {}

    def cost(self, point: Floats) -> float:
        """Offers the point's design to the run. One that has been scored before takes no second evaluation."""
        design = self.design(point)
        key = hashlib.sha256(design.tobytes()).digest()
        if key not in self._costs:
            self._costs[key] = self._run.offer(design)
        return self._costs[key]

    @abstractmethod
    def design(self, point: Floats) -> Floats: ...

    @abstractmethod
    def neighbour(self, point: Floats, variable: int, step: float) -> Floats:
        """A random change of one variable, by about `step` times its scale, with what the limits then demand."""


class _Capacities(Space):
    """The capacity added to each link that can be widened."""

    def __init__(self, instance: CapacityInstance, run: Run) -> None:
        super().__init__(run)
        self._instance = instance
        landscape = Landscape(instance, run)
        self._links = landscape.links
        self.start = landscape.start[self._links]
        self.scales = landscape.scales[self._links]
        self.limits = instance.most_added()[self._links]

    def design(self, point: Floats) -> Floats:
        added = np.zeros(len(self._instance.links))
        added[self._links] = point
        return self._instance.within_limits(added)

    def neighbour(self, point: Floats, variable: int, step: float) -> Floats:
        reach = max(self.scales[variable], point[variable])  # So that a link far too wide can come back.
        moved = point.copy()
        moved[variable] += step * reach * self._run.random.normal()
        return self.design(moved)[self._links]


class _Tolls(Space):
    """The toll on each tollable link. If too many are positive, the highest count."""

    def __init__(self, instance: Tolls, run: Run) -> None:
        super().__init__(run)
        self._instance = instance
        self._links = np.flatnonzero(instance.is_candidate)
        self.start = np.zeros(len(self._links))
        self.limits = np.full(len(self._links), instance.toll_cap)
        self.scales = np.minimum(self._marginal_cost_tolls()[self._links], self.limits)

    def _marginal_cost_tolls(self) -> Floats:
        """At the untolled equilibrium."""
        instance = self._instance
        try:
            found = instance.traffic().solve(should_stop=lambda: not self._run.remaining)
        except UnroutableError:
            return np.ones(len(instance.links))
        tolls = np.maximum(
            found.delays_caused, _LEAST_TOLL_SCALE * found.total_travel_time / instance.graph.demand.sum()
        )
        return np.where((tolls > 0) & np.isfinite(tolls), tolls, 1.0)

    def design(self, point: Floats) -> Floats:
        tolls = np.zeros(len(self._instance.links))
        tolls[self._links] = point
        return self._instance.within_limits(tolls)

    def neighbour(self, point: Floats, variable: int, step: float) -> Floats:
        """If no further link may have a toll, either one toll is adjusted, or it gives way to a new one."""
        random = self._run.random
        moved = point.copy()
        tolled = np.flatnonzero(point)
        if not point[variable] and len(tolled) == self._instance.most_tolled:
            other = random.choice(tolled)
            if random.random() < 1 / 2:
                moved[other] = 0.0
                moved[variable] = self.scales[variable] * random.exponential()
                return self.design(moved)[self._links]
            variable = other
        moved[variable] += step * max(self.scales[variable], point[variable]) * random.normal()
        return self.design(moved)[self._links]


class _Projects(Space):
    """A priority for each project. Those with a positive one are built in its order, as far as the budget allows."""

    def __init__(self, instance: Dndp, run: Run) -> None:
        super().__init__(run)
        self._instance = instance
        count = len(instance.projects.costs)
        has_design = find_first_design(instance, run)
        self.start = instance.projects.chosen_in(run.design).astype(float) if has_design else np.zeros(count)
        self.scales = np.ones(count)
        self.limits = np.full(count, np.inf)

    def design(self, point: Floats) -> Floats:
        return self._instance.design_of(self._chosen(point))

    def _chosen(self, point: Floats) -> Mask:
        chosen = np.zeros(len(point), bool)
        left = self._instance.spending_limit
        for project in np.argsort(-point, kind="stable")[: np.count_nonzero(point > 0)]:
            if (cost := self._instance.projects.costs[project]) <= left:
                chosen[project] = True
                left -= cost
        return chosen

    def neighbour(self, point: Floats, variable: int, step: float) -> Floats:
        """The project is dropped, or it is built and random others make way for it."""
        priorities = point * (1 - self._run.random.random(len(point)))
        priorities[variable] = 0.0 if point[variable] else 2.0
        return self._chosen(priorities).astype(float)


def space_of(instance: RoadInstance, run: Run) -> Space:
    if isinstance(instance, CapacityInstance):
        return _Capacities(instance, run)
    if isinstance(instance, Tolls):
        return _Tolls(instance, run)
    assert isinstance(instance, Dndp)
    return _Projects(instance, run)
