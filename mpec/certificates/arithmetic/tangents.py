"""Straight lines that lie below a function, and the bound on its minimum that two of them give."""

from typing import NamedTuple

import numpy as np

from mpec.certificates.arithmetic.intervals import Array, Interval, proven


class Line(NamedTuple):
    """x ↦ value + slope · (x − point). Some exact value and slope within the intervals make the line that is meant."""

    point: Array
    value: Interval
    slope: Interval

    def at(self, x: Array | float) -> Interval:
        return self.value + self.slope * (Interval(x) - self.point)

    def plus(self, other: "Line") -> "Line":
        """The sum of two lines, at the point of the first."""
        return Line(self.point, self.value + other.at(self.point), self.slope + other.slope)

    def least(self, start: Array | float, end: Array | float) -> Array:
        """A line is least at one end of a range. The upper end may be infinite."""
        at_end = np.where(self.slope.low >= 0, np.inf, self.at(end).low)
        return proven(np.minimum(self.at(start).low, at_end))


def least_above_both(left: Line, right: Line, middle: Array, end: Array | float) -> Array:
    """(Two lines) A lower bound on [0, end] for a function that lies above both lines.

    For any `middle`, it is the left line's minimum on [0, middle] or the right one's on [middle, end], if lower.
    """
    middle = np.clip(middle, 0.0, end)
    return np.minimum(left.least(0.0, middle), right.least(middle, end))
