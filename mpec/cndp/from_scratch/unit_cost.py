"""What one unit of flow costs on a link that is built from scratch."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mpec.core.types import Floats
from mpec.network.latency import Latency, Power, last_where

# The excess is sampled at u* times e to these powers, and to their negatives.
_STEPS = np.geomspace(1e-5, 40, 300)


class Tangent(NamedTuple):
    """excess ≥ intercept + slope · delay."""

    intercept: float
    slope: float


class _Samples(NamedTuple):
    """Delays on one side of u*, from near to far, with their excesses."""

    delays: Floats
    excesses: Floats


@dataclass(frozen=True)
class UnitCost:
    """At utilisation u, a unit of flow takes the time S(u) and needs capacity that costs price / u.

    The sum g is least at u*. A *delay* is a latency less S(u*), and its *excess* is g less that least value.
    The excess is convex in the delay.
    """

    latency: Latency
    price: float

    @cached_property
    def best_utilisation(self) -> float:
        """u*. It is infinite where capacity is useless, and may be 0 where it is free."""
        latency = self.latency
        if latency.is_constant or not self.price:
            return latency.utilisation_at(latency.at(0.0))
        if isinstance(latency, Power):
            return (self.price / (latency.scale * latency.power)) ** (1 / (latency.power + 1))
        return last_where(lambda u: latency.slope(u) * u * u <= self.price, latency.ceiling)

    @cached_property
    def best_time(self) -> float:
        """S(u*)."""
        return self.latency.at(0.0 if self.latency.is_constant else self.best_utilisation)

    @cached_property
    def best_building(self) -> float:
        """price / u*: the investment for a unit of flow."""
        return self.price / self.best_utilisation if self.price else 0.0

    @property
    def least(self) -> float:
        """g* = g(u*)."""
        return self.best_time + self.best_building

    def excess(self, delay: float) -> float:
        """g − g*, where the latency is S(u*) + delay. Infinite if no capacity makes the link that quick."""
        if not self.price or self.latency.is_constant:
            return delay
        utilisation = self.latency.utilisation_at(self.best_time + delay)
        if not utilisation:
            return math.inf
        return delay + self.price / utilisation - self.best_building

    def tangent(self, delay: float) -> Tangent | None:
        """A line below the excess that touches it here, with the slope 1 − price / (u² · S′). None if vertical."""
        if not self.price:
            return Tangent(0.0, 1.0)
        utilisation = self.latency.utilisation_at(self.best_time + float(delay))
        if not utilisation:
            return None
        steepness = utilisation * utilisation * self.latency.slope(utilisation)
        if not steepness:
            return None
        slope = 1 - self.price / steepness
        return Tangent(self.excess(delay) - slope * delay, slope)

    def delay_range(self, excess: Floats) -> tuple[Floats, Floats]:
        """For each limit on the excess, an interval that holds every delay whose excess is within the limit.

        The excess grows on both sides of 0, so the first sample beyond the limit on each side is a safe end.
        """
        if self.latency.is_constant:
            return np.zeros_like(excess), np.zeros_like(excess)
        if not self.price:
            return np.zeros_like(excess), excess
        faster, slower = self._samples
        when_empty = self.latency.at(0.0) - self.best_time
        low = np.append(faster.delays, when_empty)[np.searchsorted(faster.excesses, excess, "right")]
        high = np.append(slower.delays, math.inf)[np.searchsorted(slower.excesses, excess, "right")]
        # No delay saves more than the whole investment.
        return low, np.minimum(high, excess + self.best_building)

    @cached_property
    def _samples(self) -> tuple[_Samples, _Samples]:
        return self._sample(-_STEPS), self._sample(_STEPS)

    def _sample(self, steps: Floats) -> _Samples:
        utilisations = self.best_utilisation * np.exp(steps)
        utilisations = utilisations[utilisations < self.latency.ceiling]
        with np.errstate(over="ignore"):
            delays = self.latency.at(utilisations) - self.best_time
        excesses = delays + self.price / utilisations - self.best_building
        return _Samples(delays, np.maximum.accumulate(excesses))  # Rounding must not make them fall.
