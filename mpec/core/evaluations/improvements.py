"""The designs that a method has had scored, in whichever way, as far as each was better than all before it."""

import math
import threading
from typing import Any, NamedTuple

from mpec.core.errors import RejectedDesignError
from mpec.core.evaluations.tally import Tally, uncounted
from mpec.core.evaluations.warm import WarmStart
from mpec.core.instance import Evaluation, Instance, Units
from mpec.core.result import Improvement
from mpec.core.runtime import clock
from mpec.core.types import Floats

# Two scores of one design may differ by this share, since they come from different flow solves.
_SAME_SCORE = 1e-7


class _Watched(NamedTuple):
    instance: Instance
    units: Units


class Improvements:
    """Watches a tally. Nothing here reaches a method or a proof: only a run that was stopped takes `design`."""

    def __init__(self, instance: Instance, tally: Tally, started: float) -> None:
        self.design: Floats | None = None
        """The best so far."""
        self.objective = math.inf
        self._steps: list[Improvement] = []
        self._instance = instance
        self._watched = [_Watched(instance, Units())]
        self._tally = tally
        self._started = started
        self._warm_start: WarmStart | None = None
        self._least_estimate = math.inf
        self._lock = threading.Lock()
        tally.watcher = self._notice

    @property
    def seconds(self) -> float:
        """When the best design was scored. There must be one."""
        return self._steps[-1].seconds

    def continue_from(self, steps: list[Improvement], design: Floats | None, started: float) -> None:
        """Those of earlier sittings, which led to this design and began at this time."""
        self._started = started
        if steps and design is not None:
            self._steps = steps
            self.design = design
            self.objective = steps[-1].objective

    def watch(self, copy: Instance, units: Units) -> None:
        """Also take the designs of this copy of the instance, in which 1 stands for `units`."""
        self._watched.append(_Watched(copy, units))

    def score_estimates(self) -> None:
        """Have the evaluator score a promising design whose flow was solved only roughly, off the clock and the count.

        Otherwise such designs are passed over. Our own methods offer theirs.
        """
        self._warm_start = WarmStart(self._instance)

    def add(self, evaluation: Evaluation) -> None:
        if not evaluation.objective < self.objective:
            return
        with self._lock:
            if evaluation.objective < self.objective:
                self.design = evaluation.design.copy()
                self.objective = float(evaluation.objective)
                self._steps.append(Improvement(self._tally.count, clock.now() - self._started, self.objective))
        if (outer := self._tally.outer) and outer.watcher:
            outer.watcher(self._instance, evaluation)

    def up_to(self, answer: Improvement) -> tuple[Improvement, ...]:
        """The steps that lead to the run's answer, and that answer, dated from when its cost was first seen.

        Better designs that the method saw and passed over are left out.
        """
        slack = _SAME_SCORE * answer.objective
        worse = [step for step in self._steps if step.objective > answer.objective + slack]
        following = self._steps[len(worse) : len(worse) + 1]
        if following and following[0].objective >= answer.objective - slack:
            answer = following[0]._replace(objective=answer.objective)
        return *(step for step in worse if step.seconds <= answer.seconds), answer

    def _notice(self, subject: object, answer: Any) -> None:
        """A design has been scored by `instance.evaluate`, or a flow solved that may be the one under some design."""
        for instance, units in self._watched:
            if subject is instance:
                if answer.objective * units.cost < self.objective:
                    self.add(_in_units(answer, units))
                return
            below = max(self.objective, self._least_estimate) if self._warm_start else self.objective
            if implied := instance._implied_design(subject, answer, below / units.cost):
                evaluation, is_estimate = implied
                (self._score if is_estimate else self.add)(_in_units(evaluation, units))
                return

    def _score(self, estimate: Evaluation) -> None:
        """Estimates may all be too low or too high, so each is compared with the earlier ones, and not with scores."""
        if self._warm_start is None or not estimate.objective < self._least_estimate:
            return
        try:
            with clock.paused(), uncounted(), self._warm_start.applied():
                evaluation = self._instance.evaluate(estimate.design)
        except RejectedDesignError:
            return
        self._least_estimate = estimate.objective
        self.add(evaluation)


def _in_units(evaluation: Evaluation, units: Units) -> Evaluation:
    return Evaluation(
        objective=float(evaluation.objective * units.cost),
        flows=evaluation.flows * units.flow,
        design=evaluation.design * units.design,
    )
