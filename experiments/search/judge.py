"""A method's ratio on any instance, against the best design that `exact` finds."""

import contextlib
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import mpec
from mpec.core.errors import InputError, NotApplicableError, RejectedDesignError
from mpec.core.instance import Instance
from mpec.core.method import Method
from mpec.core.result import Result, is_interrupted
from mpec.core.runtime import clock
from mpec.experiments.search.instance_data import Data, as_data

# These nearly always prove an instance of a few links. They are counted, so that a search can repeat exactly.
_EXACT_EVALUATIONS = 200
_EXACT_SECONDS = 10.0


class Judged(NamedTuple):
    """The ratio is to the cost of `design`, and so is never above the true one. It is 0 if there is none."""

    ratio: float
    data: Data
    design: Sequence[float] | None = None


class Judge:
    """Every call raises TimeoutError once what `allow` has given is spent."""

    def __init__(self, method: Method, settings: Mapping[str, Any]) -> None:
        self.trials = 0
        self._most_trials = math.inf
        self._deadline = math.inf
        self._method = method
        self._settings = settings

    def allow(self, seconds: float, trials: int | None) -> None:
        """From now on. The count of `trials` starts again."""
        self.trials = 0
        self._most_trials = trials or math.inf
        self._deadline = clock.now() + seconds

    def __call__(self, data: Data, least: float = 0.0) -> Judged:
        """Where the method's own bound shows that its ratio is below `least`, the answer is 0."""
        if clock.now() > self._deadline or self.trials >= self._most_trials:
            raise TimeoutError
        self.trials += 1
        try:
            instance = mpec.from_dict(data)
        except InputError:
            return Judged(0.0, data)
        # A user's own method may well count on a price, a slope, a capacity or a free-flow time on every link.
        refusals = () if self._method in mpec.methods() else (TypeError, ArithmeticError, RejectedDesignError)
        with contextlib.suppress(NotApplicableError, *refusals):
            return self.of(instance, least)
        return Judged(0.0, data)

    def of(self, instance: Instance, least: float = 0.0) -> Judged:
        """As a call, but with no limits, and with the method's errors passed on."""
        data = as_data(instance)
        result = _unless_interrupted(mpec.solve(instance, self._method, **self._settings))
        if not result.objective or result.objective < least * (result.lower_bound or 0.0):
            return Judged(0.0, data)
        limits: dict[str, Any] = {"max_evaluations": _EXACT_EVALUATIONS, "time_limit": _EXACT_SECONDS}
        best = _unless_interrupted(mpec.solve(instance, start=result.design, **limits))
        if not best.objective or best.design is None:
            return Judged(0.0, data)
        return Judged(result.objective / best.objective, data, best.design)


def _unless_interrupted(result: Result) -> Result:
    if is_interrupted(result):
        raise KeyboardInterrupt
    return result
