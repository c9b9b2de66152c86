"""The first designs for tolls, and local search by the gradients of the equilibrium."""

import contextlib
from dataclasses import dataclass

import numpy as np

from mpec.core.errors import UnroutableError
from mpec.core.run import Run
from mpec.core.types import Floats, Indices
from mpec.tolls.instance import Tolls
from mpec.tolls.moves import QUICK_EFFORT, Moves, Point, by_cost, without
from mpec.tolls.relaxation import prove_system_optimum
from mpec.tolls.rules import RULES, rank_links
from mpec.wardrop.strong_duality.only_design import prove_only_design

# About how many equilibria a polish may take: of a prover's design, and at the end of a walk.
_THOROUGH_EFFORT = 100
_FINAL_EFFORT = 200
# The best start is not always in the best valley, so this many are followed, each with this part of the patience.
_STARTS_FOLLOWED = 3
_SHARE_OF_PATIENCE = 1 / 4
# A swap moves one more link with this probability.
_ANOTHER_LINK = 0.55
# The share of a walk's steps that keep its links and shake their tolls: if it may choose links, and if they are given.
_SHAKES_IF_FREE = 0.1
_SHAKES_IF_GIVEN = 0.7
# A walk goes on from a point that is worse than its best by up to this share of the excess over the system optimum.
# That lets groups of tolls form that only help together.
_LEEWAY = 0.03
# A step counts as a success if it gains this share of the cost.
_GAIN = 1e-6
# The endless search starts a new walk after this many failures in a row.
_FAILURES_A_WALK = 40


def begin(instance: Tolls, run: Run) -> bool:
    """Try no tolls, and marginal-cost tolls. False if the system optimum, which every search needs, is not found."""
    if not prove_system_optimum(instance, run):
        return False
    run.offer(np.zeros(len(instance.links)))
    if not instance.most_tolled:
        prove_only_design(instance, run)
    elif not run.is_over:
        run.offer(instance.within_limits(instance.system_optimum.delays_caused))
    return True


@dataclass
class _Walk:
    point: Point
    best: Point
    failures: int = 0
    """Steps since its best was last beaten."""


class LocalSearch:
    """Offers the run each design that beats its best."""

    def __init__(self, instance: Tolls, run: Run) -> None:
        self._instance = instance
        self._run = run
        self._moves = Moves(instance, run)
        self._endless_walk: _Walk | None = None

    def polish(self, tolls: Floats) -> None:
        """Improve the tolls on the same links."""
        with contextlib.suppress(TimeoutError, UnroutableError):
            self._moves.polished(tolls, _THOROUGH_EFFORT)

    def search(self, starts: list[Floats], patience: int) -> None:
        """Walk from the best of these starts and of our own, until `patience` steps in a row have failed."""
        with contextlib.suppress(TimeoutError, UnroutableError):
            points = [*map(self._moves.polished, starts), *self._own_starts()]
            best_on_links = {tuple(point.links): point for point in sorted(points, key=by_cost, reverse=True)}
            followed = sorted(best_on_links.values(), key=by_cost)[:_STARTS_FOLLOWED]
            ends = [self._walked(point, int(_SHARE_OF_PATIENCE * patience)) for point in followed]
            self._walked(min(ends, key=by_cost), patience)

    def go_on(self) -> None:
        """One step of a search that never ends. It walks from the run's best design, and then from ever new starts."""
        with contextlib.suppress(TimeoutError, UnroutableError):
            walk = self._endless_walk
            if walk is None:
                start = self._moves.at(self._run.design)
            elif walk.failures >= _FAILURES_A_WALK:
                self._moves.polished(walk.best.tolls, _FINAL_EFFORT)
                start = self._new_start()
            else:
                walk.failures += 1  # So that steps which raise an error count too.
                self._step(walk)
                return
            self._endless_walk = _Walk(start, start)

    def _own_starts(self) -> list[Point]:
        """Tolls on the links of each of the paper's rules, tolls added greedily, and thinned marginal-cost tolls."""
        instance = self._instance
        moves = self._moves
        if self._moves.are_links_given:
            link_sets: list[Indices] = [np.flatnonzero(instance.is_candidate)]
        else:
            ranked = (np.sort(rank_links(instance, rule)[: instance.most_tolled]) for rule in RULES)
            link_sets = list({tuple(links): links for links in ranked}.values())
        starts = [moves.polished(moves.matching_optimal_flows(links).tolls) for links in link_sets]
        starts.append(moves.grown(moves.at(np.zeros(len(instance.links))), instance.most_tolled))
        starts.append(moves.thinned(moves.polished(instance.system_optimum.delays_caused * instance.is_candidate)))
        return starts

    def _new_start(self) -> Point:
        """The run's best design with about half of its tolls chosen anew."""
        tolls = self._run.design
        tolls[self._run.random.random(len(tolls)) < 0.5] = 0.0
        if self._moves.are_links_given:
            is_new = self._instance.is_candidate & (tolls == 0)
            return self._moves.polished(np.where(is_new, self._random_tolls(), tolls))
        return self._moves.grown(self._moves.at(tolls), self._instance.most_tolled, is_random=True)

    def _walked(self, start: Point, patience: int) -> Point:
        walk = _Walk(start, start)
        while walk.failures < patience:
            walk.failures += 1
            self._step(walk)
        return self._moves.polished(walk.best.tolls, _FINAL_EFFORT)

    def _step(self, walk: _Walk) -> None:
        """Try a neighbour, and move there unless it is much worse than the walk's best."""
        trial = self._neighbour(walk.point)
        excess = walk.best.cost - self._instance.system_optimum.lower_bound
        if trial.cost < walk.best.cost + _LEEWAY * excess:
            walk.point = trial = self._moves.polished(trial.tolls)
        if trial.cost < walk.best.cost * (1 - _GAIN):
            walk.failures = 0
        walk.best = min(walk.best, trial, key=by_cost)

    def _neighbour(self, point: Point) -> Point:
        """Draw a few tolls anew. Or else drop a few links and add as many, in either order."""
        moves = self._moves
        random = self._run.random
        count = int(random.geometric(1 - _ANOTHER_LINK))
        links = np.flatnonzero(self._instance.is_candidate) if self._moves.are_links_given else point.links
        if len(links) and random.random() < (_SHAKES_IF_GIVEN if self._moves.are_links_given else _SHAKES_IF_FREE):
            shaken = random.choice(links, count)
            tolls = point.tolls.copy()
            tolls[shaken] = self._random_tolls()[shaken]
            return moves.polished(tolls, QUICK_EFFORT)

        if len(point.links) and random.random() < 0.5:
            fewer = moves.at(without(point.tolls, random.choice(point.links, count)))
            return moves.grown(fewer, self._instance.most_tolled, is_random=True)
        more = moves.grown(point, len(point.links) + count, is_random=True)
        added = np.setdiff1d(more.links, point.links)
        return moves.thinned(more, keep=added if random.random() < 0.5 else None)

    def _random_tolls(self) -> Floats:
        typical = self._moves.typical
        return np.minimum(typical * self._run.random.lognormal(-0.3, 1.0, len(typical)), self._instance.toll_cap)
