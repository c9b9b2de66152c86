"""The four latency types. Each is a function S of the utilisation u = flow / capacity.

`at` also takes a Pyomo expression, so the models and the algorithms share one definition.
"""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator

from mpec.core.types import NonNegative, Record

# `last_where` brackets its answer in steps of this factor, and no further than this from 1.
_STRIDE = 16
_FARTHEST = 1e290
_LAST_DIGIT = 2e-16
_ROUNDING = 1e-12


class _Shape(Record):
    """What every latency type provides."""

    @property
    def degree(self) -> float:
        """The least Δ such that S is a polynomial of degree Δ: 0 if constant, infinite if there is none."""
        raise NotImplementedError

    @property
    def is_constant(self) -> bool:
        return self.degree == 0

    @property
    def is_root(self) -> bool:
        """Whether S is strictly concave. Every other latency is convex."""
        return 0 < self.degree < 1

    @property
    def ceiling(self) -> float:
        """The utilisation at which S becomes infinite."""
        return math.inf

    def at(self, utilisation: Any) -> Any:
        """S(u)."""
        raise NotImplementedError

    def slope(self, utilisation: float) -> float:
        """S′, from the right."""
        raise NotImplementedError

    def area(self, utilisation: float) -> float:
        """The integral of S from 0."""
        raise NotImplementedError

    def utilisation_at(self, time: float) -> float:
        """The largest u with S(u) ≤ time, or 0 if there is none."""
        if time < self.at(0.0):
            return 0.0
        if self.is_constant or time == math.inf:
            return self.ceiling
        return self._invert(time)

    def surplus(self, price: float) -> float:
        """The largest u · (price − S(u)): what a unit of capacity earns if a unit of flow is worth `price`."""
        if price <= self.at(0.0):
            return 0.0
        if self.is_constant:
            return math.inf
        utilisation = self.utilisation_at_marginal(price)
        return utilisation * (price - self.at(utilisation)) if utilisation < math.inf else math.inf

    def utilisation_at_marginal(self, price: float) -> float:
        """The largest u with S(u) + u · S′(u) ≤ price, or 0 if there is none."""
        if price < self.at(0.0):
            return 0.0
        if self.is_constant or price == math.inf:
            return self.ceiling
        return self._invert_marginal(price)

    def _invert_marginal(self, price: float) -> float:
        raise NotImplementedError

    def _invert(self, time: float) -> float:
        raise NotImplementedError

    def rescaled(self, time_unit: float, utilisation_unit: float) -> Self:
        """The same function in other units: u ↦ S(u · utilisation_unit) / time_unit."""
        raise NotImplementedError


class Power(_Shape):
    """free + scale · u^power."""

    type: Literal["power"] = "power"
    free: NonNegative
    scale: NonNegative
    power: NonNegative

    @property
    def degree(self) -> float:
        return self.power if self.scale else 0.0

    def at(self, utilisation: Any) -> Any:
        if self.is_constant:
            return self.free + self.scale
        return self.free + self.scale * _raised(utilisation, self.power)

    def slope(self, utilisation: float) -> float:
        if self.is_constant:
            return 0.0
        if utilisation == 0 and self.is_root:
            return math.inf
        return self.scale * self.power * _raised(utilisation, self.power - 1)

    def area(self, utilisation: float) -> float:
        return utilisation * (self.free + (self.at(utilisation) - self.free) / (self.power + 1))

    def _invert(self, time: float) -> float:
        return _raised((time - self.free) / self.scale, 1 / self.power)

    def _invert_marginal(self, price: float) -> float:
        return _raised((price - self.free) / (self.scale * (self.power + 1)), 1 / self.power)

    def rescaled(self, time_unit: float, utilisation_unit: float) -> Self:
        scale = self.scale * utilisation_unit**self.power / time_unit
        return self.model_copy(update={"free": self.free / time_unit, "scale": scale})


class Polynomial(_Shape):
    """c₀ + c₁u + c₂u² + …"""

    type: Literal["polynomial"] = "polynomial"
    coefficients: Annotated[tuple[NonNegative, ...], Field(min_length=1)]

    @property
    def _terms(self) -> list[tuple[int, float]]:
        return [(power, factor) for power, factor in enumerate(self.coefficients) if power and factor]

    @property
    def degree(self) -> float:
        return max((power for power, _ in self._terms), default=0)

    def at(self, utilisation: Any) -> Any:
        return self.coefficients[0] + sum(factor * _raised(utilisation, power) for power, factor in self._terms)

    def slope(self, utilisation: float) -> float:
        return sum(power * factor * _raised(utilisation, power - 1) for power, factor in self._terms)

    def area(self, utilisation: float) -> float:
        terms = enumerate(self.coefficients, start=1)
        return sum(factor * _raised(utilisation, power) / power for power, factor in terms if factor)

    def _invert(self, time: float) -> float:
        return _solve_polynomial(self._terms, time - self.coefficients[0])

    def _invert_marginal(self, price: float) -> float:
        terms = [(power, (power + 1) * factor) for power, factor in self._terms]
        return _solve_polynomial(terms, price - self.coefficients[0])

    def rescaled(self, time_unit: float, utilisation_unit: float) -> Self:
        terms = enumerate(self.coefficients)
        coefficients = tuple(factor and factor * utilisation_unit**power / time_unit for power, factor in terms)
        return self.model_copy(update={"coefficients": coefficients})


class Queue(_Shape):
    """free + scale · u / (1 − u), for u < 1. With scale 0 the latency is constant."""

    type: Literal["queue"] = "queue"
    free: NonNegative
    scale: NonNegative

    @property
    def degree(self) -> float:
        return math.inf if self.scale else 0.0

    @property
    def ceiling(self) -> float:
        return 1.0 if self.scale else math.inf

    def at(self, utilisation: Any) -> Any:
        if self.is_constant:
            return self.free
        if isinstance(utilisation, int | float) and utilisation >= 1:
            return math.inf
        return self.free + self.scale * utilisation / (1 - utilisation)

    def slope(self, utilisation: float) -> float:
        if self.is_constant:
            return 0.0
        return self.scale / (1 - utilisation) ** 2 if utilisation < 1 else math.inf

    def area(self, utilisation: float) -> float:
        if self.is_constant:
            return self.free * utilisation
        if utilisation >= 1:
            return math.inf
        return self.free * utilisation - self.scale * (utilisation + math.log1p(-utilisation))

    def _invert(self, time: float) -> float:
        return (time - self.free) / (time - self.free + self.scale)

    def _invert_marginal(self, price: float) -> float:
        return -math.expm1(-math.log1p((price - self.free) / self.scale) / 2)

    def rescaled(self, time_unit: float, utilisation_unit: float) -> Self:
        assert utilisation_unit == 1, "the pole of an M/M/1 latency fixes its unit"
        return self.model_copy(update={"free": self.free / time_unit, "scale": self.scale / time_unit})


class Piecewise(_Shape):
    """Convex, and linear between the points (u, t). The last slope goes on."""

    type: Literal["piecewise"] = "piecewise"
    points: Annotated[tuple[tuple[NonNegative, NonNegative], ...], Field(min_length=2)]

    @field_validator("points")
    @classmethod
    def _check_shape(cls, points: tuple[tuple[float, float], ...]) -> tuple[tuple[float, float], ...]:
        if points[0][0] != 0:
            raise ValueError("the first point must have u = 0")
        if any(end <= start for (start, _), (end, _) in pairwise(points)):
            raise ValueError("u must increase from point to point")
        slopes = _slopes(points)
        if min(slopes) < 0:
            raise ValueError("the latency must not fall")
        if any(right < left * (1 - _ROUNDING) for left, right in pairwise(slopes)):
            raise ValueError("the latency must be convex: its slope must not fall")
        return points

    @property
    def _free(self) -> float:
        _, time = self.points[0]
        return time

    @property
    def kinks(self) -> list[tuple[float, float]]:
        """The pairs (q, rise) with S(u) = S(0) + Σ rise · max(0, u − q)."""
        rises = [right - left for left, right in pairwise([0.0, *_slopes(self.points)])]
        return [(start, rise) for (start, _), rise in zip(self.points, rises, strict=False) if rise > 0]

    @property
    def degree(self) -> float:
        kinks = self.kinks
        if not kinks:
            return 0.0
        last_start, _ = kinks[-1]
        return 1.0 if last_start == 0 else math.inf

    def at(self, utilisation: Any) -> Any:
        return self._free + sum(rise * _beyond(utilisation, start) for start, rise in self.kinks)

    def slope(self, utilisation: float) -> float:
        return sum(rise for start, rise in self.kinks if utilisation >= start)

    def area(self, utilisation: float) -> float:
        bends = sum(rise * max(0.0, utilisation - start) ** 2 / 2 for start, rise in self.kinks)
        return self._free * utilisation + bends

    def _invert(self, time: float) -> float:
        segments = zip(self.points, _slopes(self.points), strict=False)
        return min(start + (time - value) / slope for (start, value), slope in segments if slope > 0)

    def _invert_marginal(self, price: float) -> float:
        """The first piece on which the marginal cost passes the price. It may jump past it at the piece's start."""
        ends = [start for start, _ in self.points[1:-1]] + [math.inf]
        for (start, value), slope, end in zip(self.points, _slopes(self.points), ends, strict=False):
            if slope > 0 and (utilisation := (start + (price - value) / slope) / 2) < end:
                return max(start, utilisation)
        return math.inf

    def rescaled(self, time_unit: float, utilisation_unit: float) -> Self:
        points = tuple((start / utilisation_unit, time / time_unit) for start, time in self.points)
        return self.model_copy(update={"points": points})


Latency = Annotated[Power | Polynomial | Queue | Piecewise, Field(discriminator="type")]


def last_where(holds: Callable[[float], bool], high: float = math.inf) -> float:
    """The largest x in [0, high] that passes a test which holds up to some point and fails beyond it.

    The search is on a log scale, so that it is exact to the last digit in any units.
    """
    low = min(1.0, high)
    while not holds(low):
        high = low
        low /= _STRIDE
        if low < 1 / _FARTHEST:
            return 0.0
    while low * _STRIDE < high and low < _FARTHEST and holds(low * _STRIDE):
        low *= _STRIDE
    high = min(high, low * _STRIDE)
    if holds(high):
        return high
    while low < (middle := (low + high) / 2) < high:
        if holds(middle):
            low = middle
        else:
            high = middle
    return low


def _beyond(utilisation: Any, start: float) -> Any:
    """max(0, u − start). Pyomo has abs, but no max."""
    if start == 0:
        return utilisation
    return (utilisation - start + abs(utilisation - start)) / 2


def _raised(base: Any, exponent: float) -> Any:
    """Python's power raises an error where its other operations give infinity."""
    try:
        return base**exponent
    except OverflowError:
        return math.inf


def _solve_polynomial(terms: list[tuple[int, float]], value: float) -> float:
    """The u at which Σ factor · u^power reaches the value. It is convex, so Newton's steps never overshoot."""
    u = min((value / factor) ** (1 / power) for power, factor in terms)
    while u > 0:
        excess = sum(factor * u**power for power, factor in terms) - value
        step = excess / sum(power * factor * u ** (power - 1) for power, factor in terms)
        if not step > _LAST_DIGIT * u:
            break
        u -= step
    return u


def _slopes(points: tuple[tuple[float, float], ...]) -> list[float]:
    return [(next_time - time) / (end - start) for (start, time), (end, next_time) in pairwise(points)]
