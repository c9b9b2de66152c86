"""The search from a given instance: tune its numbers by CMA-ES, and drop the links that it does not need."""

import itertools
from collections.abc import Callable

import numpy as np
from cmaes import CMA

from mpec.core.types import Floats
from mpec.experiments.search.candidates import REACH
from mpec.experiments.search.instance_data import Data, near_ties, numbers_of, smaller, with_numbers
from mpec.experiments.search.judge import Judge, Judged

# The first steps of successive rounds, in the logarithm of a number.
_STEPS = 0.3, 0.05, 1.0
# A round ends after so many generations in a row that have not raised its ratio by this share.
_PATIENCE = 12
_LEAST_GAIN = 1e-5


class Tuning:
    """`best` is never less bad than the start. Each number stays within a factor of about 1000 of a round's start."""

    def __init__(self, judge: Judge, start: Judged, seed: int, on_progress: Callable[[float], object]) -> None:
        self.best = start
        self._judge = judge
        self._random = np.random.default_rng(seed)
        self._on_progress = on_progress

    def explore(self) -> None:
        """Until the judge raises TimeoutError. Near ties move as one in the first rounds, and apart in the next."""
        for keeps_ties, step in itertools.cycle(itertools.product([True, False], _STEPS)):
            if not numbers_of(self.best.data):
                return
            self._tune(step, keeps_ties)
            for data in smaller(self.best.data):
                self._trial(data)

    def _tune(self, step: float, keeps_ties: bool) -> None:
        start = self.best.data
        numbers = numbers_of(start)
        groups = near_ties(numbers) if keeps_ties else [[place] for place in numbers]

        def ratio(logarithms: Floats) -> float:
            factors = zip(groups, np.exp(logarithms.clip(-REACH, REACH)).tolist(), strict=False)
            changes = {place: factor * numbers[place] for group, factor in factors for place in group}
            return self._trial(with_numbers(start, changes))

        # CMA-ES needs two variables.
        optimiser = CMA(np.zeros(max(len(groups), 2)), step, seed=int(self._random.integers(2**31)))
        highest = 0.0
        idle = 0
        while idle < _PATIENCE and not optimiser.should_stop():
            points = [optimiser.ask() for _ in range(optimiser.population_size)]
            ratios = [ratio(point) for point in points]
            optimiser.tell([(point, -found) for point, found in zip(points, ratios, strict=True)])
            idle = 0 if max(ratios) > highest * (1 + _LEAST_GAIN) else idle + 1
            highest = max(highest, *ratios)

    def _trial(self, data: Data) -> float:
        judged = self._judge(data)
        if judged.ratio > self.best.ratio * (1 + _LEAST_GAIN):
            self.best = judged
        self._on_progress(self.best.ratio)
        return judged.ratio
