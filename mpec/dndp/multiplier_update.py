"""The choice of λ = θ / (1 − θ). Any value gives a valid bound.

With T the travel time of the built projects alone, the bound is about

    T  −  loss / (1 + rate · λ)  −  gain  −  gain_slope · λ.

`loss` is what selfish routing costs, which the test flow wins back as λ rises. `gain` is what the undecided projects
could save. The test flow cannot use them, so they seem to save more as λ rises.
"""

import math
from typing import NamedTuple

# λ aims to leave this share of the margin between T and the cutoff, and is never so large that rounding decides.
_MARGIN_LEFT = 0.3
_LARGEST_WEIGHT = 1e6
# While projects are undecided, the model is trusted up to this factor on 1 + λ.
_LARGEST_FACTOR = 3.0
# For one design, a rough assignment can make the loss look far larger than it is.
_LARGEST_LEAP = 30.0


def raised_weight(weight: float, loss_left: float, margin: float) -> float:
    """The next λ for a single design, whose time is `margin` above the cutoff.

    The last step's bound was `loss_left` below that time, and this distance falls about as 1 / λ.
    """
    factor = loss_left / (_MARGIN_LEFT * margin) if margin > 0 else math.inf
    return min(weight * min(factor, _LARGEST_LEAP), _LARGEST_WEIGHT)


class Sample(NamedTuple):
    """A step of the bound, as a point on that curve."""

    weight: float
    """λ."""
    bound: float
    slope: float
    built_time: float
    """T."""


class Forecast(NamedTuple):
    weight: float
    bound: float


class SelfishLoss(NamedTuple):
    """The curve loss / (1 + rate · λ). It differs little between good designs, so it is measured on one."""

    loss: float
    rate: float

    @classmethod
    def of(cls, sample: Sample) -> "SelfishLoss":
        """From a step with nothing undecided."""
        left = sample.built_time - sample.bound
        if not (0 < left < math.inf and sample.slope > 0):
            return NO_LOSS
        return cls(left, sample.slope / left)

    def left_at(self, weight: float) -> float:
        return self.loss / (1 + self.rate * weight)

    def slope_at(self, weight: float) -> float:
        return self.loss * self.rate / (1 + self.rate * weight) ** 2

    def weight_for(self, margin: float) -> float:
        """A λ that is enough for one design, whose time is this far above the cutoff."""
        if margin <= 0:
            return _LARGEST_WEIGHT
        return min(max(self.loss / (_MARGIN_LEFT * margin) - 1, 0.0) / self.rate, _LARGEST_WEIGHT)

    def forecast(self, sample: Sample, cutoff: float) -> Forecast:
        """The best λ near the sample's, and its bound. The sample's slope gives `gain_slope`."""
        gain_slope = self.slope_at(sample.weight) - sample.slope
        weight = min(self.weight_for(sample.built_time - cutoff), _LARGEST_FACTOR * (1 + sample.weight) - 1)
        if gain_slope > 0:
            level = (math.sqrt(self.loss * self.rate / gain_slope) - 1) / self.rate
            weight = max(min(weight, level), 0.0)
        won_back = self.left_at(sample.weight) - self.left_at(weight)
        return Forecast(weight, sample.bound + won_back - gain_slope * (weight - sample.weight))


NO_LOSS = SelfishLoss(0.0, 1.0)
