"""The two kinds of traffic assignment that the bound at corners needs, and the flows that no toll can remove."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mpec.core.run import Run
from mpec.core.types import Floats
from mpec.equilibrium.assignment import Assignment
from mpec.equilibrium.traffic import Traffic
from mpec.tolls.forced_flows import forced_flow
from mpec.tolls.instance import Tolls

Tolled = tuple[tuple[int, float], ...]
"""Links, each with its toll."""

# An assignment's error enters the bound 1 + λ times. It may be this share of what a finite λ costs anyway,
_SHARE_OF_SPREAD = 0.05
# and need not be below this share of the run's gap.
_SHARE_OF_GAP = 0.05
_FINEST_GAP = 1e-14
_BYTES_OF_CORNERS = 200e6


class Corner(NamedTuple):
    """F(τ), the least T(v) + λ · (B(v) + τ · v) over all flows v."""

    lower_bound: float
    slope: float
    """By λ, which is B(v) + τ · v at the best flow."""
    flows: Floats
    """That flow, roughly. It only helps to choose a split."""


class Assignments:
    """Solves them warm, and no more exactly than the bound needs."""

    def __init__(self, instance: Tolls, run: Run) -> None:
        self._instance = instance
        self._run = run
        self._least_time = instance.system_optimum.total_travel_time
        self.trip_time = self._least_time / float(instance.graph.demand.sum()) or 1.0
        """That of a typical OD pair."""
        self._equilibria = instance.traffic()
        self._by_exponent: dict[int, Traffic] = {}
        self.forced_flow: Callable[..., float] = functools.cache(functools.partial(forced_flow, instance))
        self.forced_flows = np.zeros(len(instance.links))
        for link in np.flatnonzero(instance.is_candidate).tolist():
            self.forced_flows[link] = self.forced_flow(link)
        corner_count = int(_BYTES_OF_CORNERS / (4 * len(instance.links) + 1000))
        self.corner: Callable[[Tolled, int], Corner] = functools.lru_cache(corner_count)(self._corner)

    def equilibrium(self, tolls: Floats, exponent: int, *, from_cold: bool = False) -> Assignment:
        """Near enough to be a test flow at λ = 2^exponent. A cold start leaves no trace of earlier routes."""
        if from_cold:
            self._equilibria = self._instance.traffic()
        return self._equilibria.solve(tolls=tolls, gap=self._gap(tolls, 2.0**exponent), should_stop=self._is_late)

    def _corner(self, tolled: Tolled, exponent: int) -> Corner:
        """Divided by 1 + λ, F is the objective of travellers who count a share of the delay that they cause."""
        multiplier = 2.0**exponent
        scale = 1 + multiplier
        tolls = np.zeros(len(self._instance.links))
        for link, toll in tolled:
            tolls[link] = toll
        if exponent not in self._by_exponent:
            self._by_exponent[exponent] = self._instance.traffic()
        found = self._by_exponent[exponent].solve(
            tolls=tolls * (multiplier / scale),
            social_weight=1 / scale,
            gap=self._gap(tolls, multiplier),
            should_stop=self._is_late,
        )
        slope = (scale * found.objective - found.total_travel_time) / multiplier
        return Corner(scale * found.lower_bound, slope, found.flows.astype(np.float32))

    def _gap(self, tolls: Floats, multiplier: float) -> float:
        """The relative gap is measured against all that travellers pay, tolls included."""
        spread = 1 - self._least_time / self._run.objective
        error = max(_SHARE_OF_SPREAD * spread / (1 + multiplier), _SHARE_OF_GAP * self._run.settings.tolerance)
        paid = 1 + float(tolls @ self.forced_flows) / self._run.objective
        return max(error / (1 + multiplier) / paid, _FINEST_GAP)

    def _is_late(self) -> bool:
        return self._run.remaining == 0
