"""Good designs: add projects by benefit over cost, and then exchange them."""

import math
from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np

from mpec.core.errors import UnroutableError
from mpec.core.run import Run
from mpec.core.types import Floats, Indices, Mask
from mpec.dndp.instance import Dndp

SEARCH_SHARE = 0.15
"""The most of its remaining time that an exact method gives to local search."""

# Designs are compared at this relative gap. One counts as better if it saves this share.
_GAP = 1e-9
_LEAST_GAIN = 1e-7
# A kick drops this many projects at random.
_KICK = 3
# In an exchange, only this many projects may come in, and as many go out: those at the margin of benefit over cost.
_AT_THE_MARGIN = 30


class LocalSearch:
    """Works on sets of projects. Each equilibrium starts from the last, and only the outcomes go to the evaluator."""

    def __init__(self, instance: Dndp, run: Run) -> None:
        self._instance = instance
        self._run = run
        self._traffic = instance.traffic()
        self._known_times: dict[bytes, float] = {}

    def search(self, patience: int) -> None:
        """Improve the run's design. Then kick the best one and improve that, until `patience` kicks in a row fail."""
        best = self.descend(self.add_greedily(self._instance.projects.chosen_in(self._run.design)))
        failures = 0
        while failures < patience and not self._run.is_over:
            dropped = self._run.random.permutation(np.flatnonzero(best))[:_KICK]
            kicked = self.add_greedily(_flipped(best, *dropped), banned=_flipped(np.zeros_like(best), *dropped))
            found = self.descend(kicked)
            failures += 1
            if self._is_better(found, best):
                best = found
                failures = 0

    def add_greedily(self, chosen: Mask, banned: Mask | None = None) -> Mask:
        """Add the affordable project that saves the most time for its cost, for as long as one saves any."""
        costs = self._instance.projects.costs
        while self._run.remaining:
            ranks = {}
            for project in np.flatnonzero(~chosen if banned is None else ~chosen & ~banned).tolist():
                larger = _flipped(chosen, project)
                if self._is_better(larger, chosen):
                    benefit = self.travel_time(chosen) - self.travel_time(larger)
                    # Projects that cost nothing come first, by their benefit.
                    ranks[project] = (benefit / costs[project] if costs[project] else math.inf, benefit)
            if not ranks:
                break
            chosen = _flipped(chosen, max(ranks, key=ranks.__getitem__))
        return chosen

    def descend(self, chosen: Mask) -> Mask:
        """Move to a better neighbour for as long as there is one, and offer the last design."""
        while not self._run.is_over:
            better = next((other for other in self._neighbours(chosen) if self._is_better(other, chosen)), None)
            if better is None:
                break
            chosen = better
        if self.travel_time(chosen) < self._run.objective:
            self._run.offer(self._instance.design_of(chosen))
        return chosen

    def exchange(self, chosen: Mask) -> None:
        """Measure what each project saves by itself, try the exchanges that this suggests, and so on while one helps.

        A round takes two equilibria for each project, where `descend` takes one for each pair of them.
        """
        instance = self._instance
        while self.travel_time(chosen) < math.inf:
            if self.travel_time(chosen) < self._run.objective:
                self._run.offer(instance.design_of(chosen))
            start = chosen
            budget_left = instance.spending_limit - instance.investment(start)
            savings = self._savings(start)
            for flips in promising_exchanges(start, savings, instance.projects.costs, budget_left, len(start)):
                is_untouched = (chosen == start)[list(flips)].all()
                if is_untouched and self._is_better(_flipped(chosen, *flips), chosen):
                    chosen = _flipped(chosen, *flips)
            if chosen is start:
                return

    def _savings(self, chosen: Mask) -> Floats:
        """The time that each project saves in this design, or would save if it were added, whatever the budget."""
        times = np.full(len(chosen), math.inf)
        for project in range(len(chosen)):
            if self._run.remaining:
                times[project] = self._solve(_flipped(chosen, project))
        return np.where(chosen, 1, -1) * (times - self.travel_time(chosen))

    def travel_time(self, chosen: Mask) -> float:
        """Infinite if the design is not feasible, or if there was no time to find out."""
        key = chosen.tobytes()
        if key not in self._known_times:
            if not (self._run.remaining and self._instance.can_afford(chosen)):
                return math.inf
            self._known_times[key] = self._solve(chosen)
        return self._known_times[key]

    def _solve(self, chosen: Mask) -> float:
        capacities = self._instance.capacities_with(chosen)
        try:
            found = self._traffic.solve(capacities=capacities, gap=_GAP, should_stop=lambda: not self._run.remaining)
        except UnroutableError:
            return math.inf
        return found.total_travel_time if found.converged or self._run.remaining else math.inf

    def _is_better(self, chosen: Mask, other: Mask) -> bool:
        return self.travel_time(chosen) < self.travel_time(other) * (1 - _LEAST_GAIN)

    def _neighbours(self, chosen: Mask) -> Iterator[Mask]:
        """One project added or dropped, and then one exchanged for another."""
        for project in range(len(chosen)):
            yield _flipped(chosen, project)
        for dropped in self._run.random.permutation(np.flatnonzero(chosen)):
            for added in np.flatnonzero(~chosen).tolist():
                if not self._run.remaining:
                    return
                yield _flipped(chosen, dropped, added)


def _flipped(chosen: Mask, *projects: int) -> Mask:
    changed = chosen.copy()
    changed[list(projects)] ^= True
    return changed


class _Groups(NamedTuple):
    """Sets of up to two projects, with the sums of their savings and of their costs."""

    members: list[tuple[int, ...]]
    savings: Floats
    costs: Floats

    @classmethod
    def of(cls, projects: Indices, savings: Floats, costs: Floats) -> "_Groups":
        members = [group for size in range(3) for group in combinations(projects.tolist(), size)]
        return cls(
            members,
            np.array([savings[list(group)].sum() for group in members]),
            np.array([costs[list(group)].sum() for group in members]),
        )


def promising_exchanges(
    chosen: Mask, savings: Floats, costs: Floats, budget_left: float, count: int
) -> list[tuple[int, ...]]:
    """Up to `count` affordable sets of projects to flip, with the largest estimated gain first.

    `savings` is the time that each project saves, if it alone is added or dropped. It is not finite where unknown.
    """
    is_known = np.isfinite(savings)
    with np.errstate(divide="ignore", invalid="ignore"):
        worst_first = np.argsort(np.nan_to_num(savings / costs), kind="stable")
    may_go = worst_first[(chosen & is_known)[worst_first]]
    may_come = worst_first[(~chosen & is_known)[worst_first]]
    dropped = _Groups.of(may_go[:_AT_THE_MARGIN], savings, costs)
    added = _Groups.of(may_come[-_AT_THE_MARGIN:], savings, costs)

    gains = added.savings - dropped.savings[:, None]
    is_affordable = added.costs - dropped.costs[:, None] <= budget_left
    rows, columns = np.nonzero(is_affordable & (gains > 0))
    best_first = np.argsort(-gains[rows, columns], kind="stable")[:count]
    return [dropped.members[rows[index]] + added.members[columns[index]] for index in best_first]
