"""Interval arithmetic on arrays, rounded outwards (docs/checker.md).

An `Interval` holds the exact value of the expression that made it. A plain number or array stands for itself, exactly.
Where an operation has no value, such as 0 · ∞, the ends are NaN. That spreads, and `proven` reads it as no bound.
"""

from collections.abc import Sequence
from fractions import Fraction
from functools import reduce
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Operand: TypeAlias = "Interval | Array | float"

EPSILON = 2.0**-52
"""Twice the largest relative error of one rounded operation."""
POW_ERROR = 16 * EPSILON
"""The relative error that is allowed to `pow`. IEEE 754 sets none, and libraries state a quarter of this."""
SMALLEST_NORMAL = 2.0**-1022
"""Below this, an error is absolute and not relative."""
LARGEST = float(np.finfo(np.float64).max)
"""A result that overflowed is only known to be about this large."""


def down(rounded: Array | float) -> Array:
    """A number that is not above the exact result of the one operation that gave `rounded`."""
    return np.nextafter(rounded, -np.inf)


def up(rounded: Array | float) -> Array:
    """A number that is not below the exact result of the one operation that gave `rounded`."""
    return np.nextafter(rounded, np.inf)


def proven(lower_bound: Array) -> Array:
    """The lower bound, with −∞ where the arithmetic gave none."""
    return np.where(np.isnan(lower_bound), -np.inf, lower_bound)


class Interval:
    """Numbers between `low` and `high`, entry by entry. With one argument, exactly those numbers."""

    __slots__ = ("high", "low")
    # Makes NumPy leave `array * interval` to this class.
    __array_ufunc__ = None

    def __init__(self, low: Array | float, high: Array | float | None = None) -> None:
        self.low = np.asarray(low, np.float64)
        self.high = self.low if high is None else np.asarray(high, np.float64)

    @classmethod
    def of_fractions(cls, exact: Sequence[Fraction]) -> "Interval":
        """The narrowest intervals that hold these numbers."""
        nearest = [float(value) for value in exact]
        is_too_high = [rounded > value for rounded, value in zip(nearest, exact, strict=True)]
        is_too_low = [rounded < value for rounded, value in zip(nearest, exact, strict=True)]
        floats = np.array(nearest)
        return cls(np.where(is_too_high, down(floats), floats), np.where(is_too_low, up(floats), floats))

    @classmethod
    def of_sum(cls, rounded: Array, terms: int) -> "Interval":
        """The exact sum of at most this many non-negative numbers, from their sum in floating point, in any order."""
        error = terms * EPSILON
        return cls(down(np.minimum(rounded, LARGEST) * down(1 - error)), up(rounded * up(1 + error)))

    def __getitem__(self, index: Any) -> "Interval":
        if self.low is self.high:
            return Interval(self.low[index])
        return Interval(self.low[index], self.high[index])

    def __neg__(self) -> "Interval":
        return Interval(-self.high, -self.low)

    def __add__(self, other: Operand) -> "Interval":
        other = _as_interval(other)
        return Interval(down(self.low + other.low), up(self.high + other.high))

    def __sub__(self, other: Operand) -> "Interval":
        other = _as_interval(other)
        return Interval(down(self.low - other.high), up(self.high - other.low))

    def __mul__(self, other: Operand) -> "Interval":
        products = _hull([first * second for first in _ends(self) for second in _ends(other)])
        return Interval(down(products.low), up(products.high))

    def __truediv__(self, other: Operand) -> "Interval":
        other = _as_interval(other)
        quotients = _hull([first / second for first in _ends(self) for second in _ends(other)])
        may_be_zero = (other.low <= 0) & (other.high >= 0)
        return where(may_be_zero, np.nan, Interval(down(quotients.low), up(quotients.high)))

    def __pow__(self, exponent: Operand) -> "Interval":
        """For a base that is known not to be negative. The power is then monotone in each argument."""
        if isinstance(exponent, int | float) and exponent == 1:
            return self.positive_part()
        powers = _hull([np.power(base, power) for base in _ends(self.positive_part()) for power in _ends(exponent)])
        return _with_library_error(powers).positive_part()

    __radd__ = __add__
    __rmul__ = __mul__

    def __rsub__(self, other: Operand) -> "Interval":
        return _as_interval(other) - self

    def __rtruediv__(self, other: Operand) -> "Interval":
        return _as_interval(other) / self

    def sqrt(self) -> "Interval":
        """For numbers that are known not to be negative."""
        radicand = self.positive_part()
        return Interval(down(np.sqrt(radicand.low)), up(np.sqrt(radicand.high))).positive_part()

    def positive_part(self) -> "Interval":
        """max(x, 0)."""
        if self.low is self.high:
            return Interval(np.maximum(self.low, 0.0))
        return Interval(np.maximum(self.low, 0.0), np.maximum(self.high, 0.0))

    def sum(self) -> "Interval":
        """Over the last axis."""
        return Interval(_signed_sum(self.low).low, _signed_sum(self.high).high)


def where(condition: Array, chosen: Operand, otherwise: Operand) -> Interval:
    """`numpy.where`, for intervals."""
    chosen = _as_interval(chosen)
    otherwise = _as_interval(otherwise)
    return Interval(np.where(condition, chosen.low, otherwise.low), np.where(condition, chosen.high, otherwise.high))


def _as_interval(value: Operand) -> Interval:
    return value if isinstance(value, Interval) else Interval(value)


def _ends(value: Operand) -> list[Array]:
    interval = _as_interval(value)
    return [interval.low] if interval.low is interval.high else [interval.low, interval.high]


def _hull(candidates: list[Array]) -> Interval:
    return Interval(reduce(np.minimum, candidates), reduce(np.maximum, candidates))


def _signed_sum(terms: Array) -> Interval:
    gains = Interval.of_sum(np.maximum(terms, 0.0).sum(axis=-1), terms.shape[-1])
    losses = Interval.of_sum(np.maximum(-terms, 0.0).sum(axis=-1), terms.shape[-1])
    return gains - losses


def _with_library_error(powers: Interval) -> Interval:
    low = down(down(np.minimum(powers.low, LARGEST) * (1 - POW_ERROR)) - SMALLEST_NORMAL)
    high = up(up(powers.high * (1 + POW_ERROR)) + SMALLEST_NORMAL)
    return Interval(low, high)
