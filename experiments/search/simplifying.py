"""Make a bad instance fit to print: fewer links, and small whole numbers or fractions, at a stated loss."""

import contextlib
import math
from fractions import Fraction
from functools import cache

from mpec.experiments.search.instance_data import (
    Data,
    Place,
    in_other_units,
    near_ties,
    numbers_of,
    smaller,
    with_numbers,
)
from mpec.experiments.search.judge import Judge, Judged

# The first pass over the numbers may spend only this share of the loss, so that no one number takes it all.
_PASSES = 0.3, 1.0
_DENOMINATORS = 1, 2, 3, 4, 5, 6, 8, 10, 20, 50, 100, 1000
# The most units that are tried, besides the instance's own.
_MOST_UNITS = 2
# What a number counts for in `complexity` if it is no fraction of a denominator up to the largest.
_LARGEST_DENOMINATOR = 10**6
_UNROUNDED = 40.0


def simplified(found: Judged, judge: Judge, loss: float) -> Judged:
    """The simplest instance met whose ratio, less 1, is at least 1 − loss times that of the one found.

    With no loss, it only drops needless links and OD pairs. It ends early if the judge's time is up.
    """
    simplifier = _Simplifier(found, judge, loss)
    with contextlib.suppress(TimeoutError):
        small = simplifier.without_needless_parts(found)
        if not loss:
            return small
        simplifier.round_numbers(small)
        for data in list(in_other_units(small.data))[:_MOST_UNITS]:
            if rescaled := simplifier.accept(data, 1.0):
                simplifier.round_numbers(rescaled)
    return simplifier.simplest


class _Simplifier:
    def __init__(self, found: Judged, judge: Judge, loss: float) -> None:
        self.simplest = found
        self._judge = judge
        self._ratio = found.ratio
        self._loss = loss * (found.ratio - 1)

    def accept(self, data: Data, share_of_loss: float) -> Judged | None:
        """None if the ratio has lost more than this share of what it may."""
        least = self._ratio - share_of_loss * self._loss - 1e-9 * self._ratio
        judged = self._judge(data, least)
        if judged.ratio < least:
            return None
        self.simplest = min(self.simplest, judged, key=_size)
        return judged

    def without_needless_parts(self, current: Judged) -> Judged:
        """A link less is worth more than any rounding, so it may take the whole loss."""
        while next_smaller := next(filter(None, (self.accept(data, 1.0) for data in smaller(current.data))), None):
            current = next_smaller
        return current

    def round_numbers(self, current: Judged) -> None:
        for share_of_loss in _PASSES:
            for group in near_ties(numbers_of(current.data)):
                if len(group) > 1:
                    current = self._rounded(current, group, share_of_loss)
                for place in group:
                    current = self._rounded(current, [place], share_of_loss)

    def _rounded(self, current: Judged, group: list[Place], share_of_loss: float) -> Judged:
        """With the least of these numbers as simple as may be, and the others in the same proportion to it."""
        numbers = numbers_of(current.data)
        if not all(place in numbers for place in group):
            return current
        least = min(numbers[place] for place in group)
        may_vanish = "free" in group[0] or "coefficients" in group[0]
        values = [0.0] * may_vanish + simpler_numbers(least)

        @cache
        def tried(value: float) -> Judged | None:
            changes = {place: value * (numbers[place] / least) for place in group}
            return self.accept(with_numbers(current.data, changes), share_of_loss)

        # Bad instances lie on ridges and edges. Where the nearest value on one side fails, the farther ones mostly do.
        below = sorted((value for value in values if value < least), reverse=True)
        above = sorted(value for value in values if value > least)
        hopeless = {value for side in (below, above) if side and not tried(side[0]) for value in side}
        return next(filter(None, (tried(value) for value in values if value not in hopeless)), current)


def _size(judged: Judged) -> tuple[int, int, float]:
    data = judged.data
    return len(data["links"]), len(data.get("trips", ())), sum(map(complexity, numbers_of(data).values()))


def simpler_numbers(value: float) -> list[float]:
    """The simple fractions on both sides of a positive number, simplest first. All are simpler than it is."""
    decade = Fraction(10) ** math.floor(math.log10(value))
    units = [Fraction(1, denominator) for denominator in _DENOMINATORS] + [10 * decade, decade, decade / 10]
    fractions = {Fraction(1), decade, decade * 10}
    for unit in units:
        below = math.floor(value / unit)
        fractions |= {below * unit, (below + 1) * unit}
    simpler = [float(one) for one in fractions if one and complexity(float(one)) < complexity(value)]
    return sorted(simpler, key=lambda one: (complexity(one), abs(math.log(one / value))))


def complexity(value: float) -> float:
    """About the number of digits that it takes to write as a fraction. Zeros at the end count for less."""
    fraction = Fraction(value).limit_denominator(_LARGEST_DENOMINATOR)
    if float(fraction) != value:
        return _UNROUNDED
    digits = 0.0
    for whole in fraction.as_integer_ratio():
        leading = int(str(whole).rstrip("0") or 1)
        digits += math.log10(leading) + 0.6 * math.log10(max(whole, 1) / leading)
    return digits
