"""Tune the numbers of small networks by CMA-ES, and change the structure of the best."""

import contextlib
import math
from collections.abc import Callable, Mapping
from functools import partial
from itertools import islice, repeat
from typing import Any, NamedTuple

import numpy as np
from cmaes import CMA

import mpec
from mpec.core.errors import InputError, NotApplicableError, RejectedDesignError
from mpec.core.instance import Instance
from mpec.core.method import Method
from mpec.core.result import CLAIM_TOLERANCE, Result, is_interrupted
from mpec.core.runtime import clock
from mpec.core.types import Floats
from mpec.experiments.search.candidates import REACH, Candidate
from mpec.experiments.search.moves import Moves
from mpec.experiments.search.reference_designs import swapped
from mpec.experiments.search.spaces import Space

# The share of the ratio that a simpler or rounder instance may give up.
_SIMPLER = 5e-5
# CMA-ES's first step, in the logarithm of a number.
_LARGE_STEP = 0.7
_MIDDLE_STEP = 0.2
_SMALL_STEP = 0.1
# The chance that a round starts from a new network, and that another one only tunes the best again.
_FRESH_CHANCE = 0.5
_RETUNE_CHANCE = 0.3
# A method that has refused so many instances, and taken none, does not cover the class.
_MOST_REFUSALS = 300
# The weight of two terms that only break ties: the gap to a method's own bound, and genes out of range.
_TIE_BREAK = 1e-3


class Scored(NamedTuple):
    """The ratio is to the best reference design, and is 0 where the instance or the method has no design."""

    ratio: float
    candidate: Candidate
    instance: Instance | None = None
    reference: Floats | None = None


class Evolution:
    def __init__(self, method: Method, space: Space, settings: Mapping[str, Any], most_links: int, seed: int) -> None:
        self.best: Scored | None = None
        self.refusal: NotApplicableError | None = None
        self.trials = 0
        self._method = method
        self._space = space
        self._settings = settings
        self._random = np.random.default_rng(seed)
        self._moves = Moves(len(space.genes), most_links, space.constant is not None, self._random)
        self._most_trials = math.inf
        self._deadline = math.inf
        self._on_progress: Callable[[int, float], None] | None = None

    def explore(self, deadline: float, trials: float, on_progress: Callable[[int, float], None] | None) -> None:
        """Tune new networks and changed copies of the best, in turn, until TimeoutError."""
        self._deadline = deadline
        self._most_trials = trials
        self._on_progress = on_progress
        elite: dict[object, Scored] = {}
        while True:
            start, step = self._next_start(sorted(elite.values(), key=_ratio, reverse=True))
            found = self._simplified(self._tuned(start, step), self._trial)
            # One of each size, or else copies of the best with idle links would crowd out the rest.
            key = len(found.candidate.links), len(found.candidate.trips), len(found.candidate.nodes)
            elite[key] = max(found, elite.get(key, found), key=_ratio)

    def _next_start(self, ranked: list[Scored]) -> tuple[Scored, float]:
        """A new network, the best one, or a changed copy of a good one, with the step to tune it by."""
        if not ranked or self._random.random() < _FRESH_CHANCE:
            draws = 4 if self._space.is_promising else 24  # A promising network takes many draws to find.
            return self._best_of(draws, self._fresh), _LARGE_STEP
        if self._random.random() < _RETUNE_CHANCE:
            return ranked[0], _SMALL_STEP
        rank = min(self._random.geometric(0.5), len(ranked))
        parent = ranked[rank - 1].candidate
        child = self._best_of(int(self._random.integers(1, 4)), partial(self._moves.mutated, parent))
        return child, self._random.choice([_MIDDLE_STEP, _LARGE_STEP])

    def simplest(self, best: Scored, deadline: float) -> Scored:
        """With as few links, OD pairs and digits as nearly keep the ratio."""
        simple = self._simplified(best, lambda one: self.measure(one) if clock.now() < deadline else Scored(0.0, one))
        rounded = (self.measure(simple.candidate, digits) for digits in (2, 3, 4, 5, 6, 8) if clock.now() < deadline)
        return next((one for one in rounded if one.ratio >= best.ratio * (1 - _SIMPLER)), simple)

    def measure(self, candidate: Candidate, digits: int = 15, must_be_promising: bool = False) -> Scored:
        """Run the method on the candidate's instance, whose numbers are rounded to these digits."""
        instance = self._instance(candidate, digits)
        is_promising = self._space.is_promising
        if instance is None or (must_be_promising and is_promising and not is_promising(instance)):
            return Scored(0.0, candidate)
        result = self._solved(candidate, instance)
        if result is None or not result.objective:
            return Scored(0.0, candidate)
        cost, reference = self._best_reference(candidate, instance, np.array(result.design))
        ratio = result.objective / cost if cost else 0.0
        if ratio < 1 + CLAIM_TOLERANCE:
            # Nothing beats the method here, so prefer instances with a large gap to its own lower bound.
            ratio = 1 - _TIE_BREAK * (result.lower_bound or result.objective) / result.objective
        return Scored(ratio, candidate, instance, reference)

    def _solved(self, candidate: Candidate, instance: Instance) -> Result | None:
        """None if the method does not take the instance."""
        try:
            result = mpec.solve(instance, self._method, **self._settings)
        except NotApplicableError as error:
            self.refusal = error
            return None
        except RejectedDesignError as error:
            # A user's own method may well score doing nothing, which is infeasible where links have yet to be built.
            if self._method in mpec.methods():
                raise
            self.refusal = NotApplicableError(f"{self._method.name} scores a design that is rejected: {error}")
            return None
        except (TypeError, ArithmeticError):
            # A user's own method may well count on a price and a slope on every link.
            if self._method in mpec.methods() or not any(link.is_constant for link in candidate.links):
                raise
            return None
        if is_interrupted(result):
            raise KeyboardInterrupt
        return result

    def _best_reference(
        self, candidate: Candidate, instance: Instance, own_design: Floats
    ) -> tuple[float, Floats | None]:
        """Its cost and its design."""
        designs = self._space.references_for(candidate, instance)
        if copies := candidate.copies:
            designs += [swapped(design, copies) for design in (*designs[:1], own_design)]
        least_cost = math.inf
        best = None
        for design in designs:
            with contextlib.suppress(RejectedDesignError):
                cost = instance.evaluate(design).objective
                if cost < least_cost:
                    least_cost = cost
                    best = design
        return least_cost, best

    def _trial(self, candidate: Candidate, must_be_promising: bool = False) -> Scored:
        # A few refusals do not show that the method takes no network, so the clock alone never ends such a search.
        has_only_refusals = self.best is None and self.refusal is not None
        is_over = self.trials > _MOST_REFUSALS if has_only_refusals else clock.now() > self._deadline
        if is_over or self.trials >= self._most_trials:
            raise TimeoutError
        self.trials += 1
        scored = self.measure(candidate, must_be_promising=must_be_promising)
        if scored.ratio > (self.best.ratio if self.best else 0.0):
            self.best = scored
        if self._on_progress and self.best:
            self._on_progress(self.trials, self.best.ratio)
        return scored

    def _best_of(self, count: int, draw: Callable[[], Candidate]) -> Scored:
        """Draws that the method refuses do not count. So one that needs a special shape is given that shape."""
        tried = (self._trial(draw()) for _ in repeat(None))
        return max(islice((one for one in tried if one.ratio), count), key=_ratio)

    def _fresh(self) -> Candidate:
        """A random network. Most are cut down from promising ones, as far as they stay so. Half get a private route."""
        candidate = self._moves.drawn()
        if self._space.is_promising and self._random.random() < 0.7:
            candidate = next(filter(self._is_promising, (self._moves.drawn() for _ in range(100))), candidate)
            while simpler := next(filter(self._is_promising, candidate.simpler(self._moves.allows_constants)), None):
                candidate = simpler
        return self._moves.with_private_route(candidate) if self._random.random() < 0.5 else candidate

    def _tuned(self, start: Scored, step: float) -> Scored:
        """The best that CMA-ES finds for the numbers of one network."""
        shape = start.candidate
        genes = shape.genes.clip(-REACH, REACH)
        optimiser = CMA(genes, step, seed=int(self._random.integers(2**31)))
        must_be_promising = self._is_promising(shape)
        best = start
        history = []
        while not optimiser.should_stop():
            points = [optimiser.ask() for _ in range(optimiser.population_size)]
            scored = [self._trial(shape.with_genes(point.clip(-REACH, REACH)), must_be_promising) for point in points]
            optimiser.tell([(point, _strayed(point) - one.ratio) for point, one in zip(points, scored, strict=True)])
            best = max(best, *scored, key=_ratio)
            history.append(best.ratio)
            if _is_plateau(scored, best.ratio) or self._is_too_slow(history, lap=6 + len(genes) // 2):
                break
        return best

    def _is_too_slow(self, history: list[float], lap: int) -> bool:
        """Whether five more laps of generations, at the pace of the last, would not reach the best ratio so far.

        The tuning that holds the best ratio gets laps of twice the length.
        """
        ratio = history[-1]
        behind = (self.best.ratio if self.best else 1.0) - ratio
        patience = lap if behind > 1e-4 else 2 * lap
        if len(history) <= patience:
            return False
        progress = ratio - history[-1 - patience]
        return progress < max(behind / 5, 1e-4 * ratio)

    def _simplified(self, found: Scored, score: Callable[[Candidate], Scored]) -> Scored:
        enough = found.ratio * (1 - _SIMPLER)
        while True:
            tried = map(score, found.candidate.simpler(self._moves.allows_constants))
            if not (simpler := next((one for one in tried if one.ratio >= enough), None)):
                return found
            found = simpler

    def _is_promising(self, candidate: Candidate) -> bool:
        test = self._space.is_promising
        return bool(test and (instance := self._instance(candidate)) and test(instance))

    def _instance(self, candidate: Candidate, digits: int = 15) -> Instance | None:
        """None if an OD pair has no route."""
        try:
            return mpec.from_dict({"problem": self._method.problem, **self._space.as_data(candidate, digits)})
        except InputError:
            return None


def _ratio(scored: Scored) -> float:
    return scored.ratio


def _strayed(genes: Floats) -> float:
    """The penalty that draws CMA-ES back into the genes' range."""
    return _TIE_BREAK * float(np.square(genes - genes.clip(-REACH, REACH)).sum())


def _is_plateau(generation: list[Scored], best_ratio: float) -> bool:
    """Where most of a generation ties, there is no direction to learn."""
    ties = sum(abs(one.ratio - best_ratio) < 1e-7 for one in generation)
    return ties > 0.8 * len(generation)
