"""Numbers as tables show them."""

import math
from collections.abc import Callable
from fractions import Fraction

ABSENT = "–"
# A larger ratio is written with an exponent.
_HUGE = 1e9


def number(value: float | None, digits: int = 9) -> str:
    return ABSENT if value is None or math.isnan(value) else f"{value:.{digits}g}".replace("inf", "∞")


def count(value: float) -> str:
    """A median of counts can end in a half."""
    return number(value, 12)


def as_fraction(value: float) -> str | None:
    """Such as 49/41, if the value is a fraction of small numbers to the last digits."""
    fraction = Fraction(value).limit_denominator(4000)
    return str(fraction) if abs(fraction - value) < 1e-13 else None


def with_fraction(ratio: float | None) -> str:
    if ratio is None or math.isnan(ratio):
        return ABSENT
    fraction = as_fraction(ratio)
    if fraction is None:
        return f"{ratio:.4f}"
    return f"{fraction} = {ratio:.4f}" if "/" in fraction else fraction


def duration(seconds: float | None) -> str:
    if seconds is None or math.isnan(seconds):
        return ABSENT
    if seconds == math.inf:
        return "∞"
    if seconds < 0.1:
        return f"{seconds:.3f}"
    return f"{seconds:.2f}" if seconds < 10 else f"{seconds:.1f}"


def interval(low: float | None, high: float | None, is_proven: bool = True) -> str:
    """A ratio to the optimum. One number if the optimum is proven to 1e-4, else ends that are rounded outwards."""
    if low is None or math.isnan(low):
        return ABSENT
    if low > _HUGE:
        return f"{low:.2e}" if low < math.inf else "∞"
    if high is None or math.isnan(high) or high > _HUGE:
        return f"≥ {_round(low, math.floor)}"
    if is_proven and low >= high * (1 - 1e-4):
        return f"{low:.4f}"
    return f"[{_round(low, math.floor)}, {_round(high, math.ceil)}]"


def ratio(value: float) -> str:
    return interval(value, value)


def span(lower: float, upper: float) -> str:
    """Two quartiles of a ratio, written so that they are not taken for a proven interval."""
    return ABSENT if math.isnan(lower) else f"{ratio(lower)} to {ratio(upper)}"


def share(low: float, high: float) -> str:
    """In per cent, and as one number if both ends round to it."""
    if math.isnan(low):
        return ABSENT
    if low < -_HUGE:
        return f"up to {high:z.1%}"
    return " to ".join(dict.fromkeys(f"{end:z.1%}" for end in (low, high)))


def _round(ratio: float, direction: Callable[[float], int]) -> str:
    return f"{direction(round(ratio * 1e4, 6)) / 1e4:.4f}"
