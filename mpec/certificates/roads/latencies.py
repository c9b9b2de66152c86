"""Every latency type in one form, as a sum of simple parts.

S(u) = free + Σ scale · u^power + Σ rise · max(0, u − kink) + queue · u / (1 − u)
"""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from mpec.certificates.arithmetic.intervals import Array, Interval
from mpec.certificates.format import InvalidError


class Part(NamedTuple):
    """One summand on each link: scale · u^power, or rise · max(0, u − kink). A link with fewer has the factor 0."""

    factor: Interval
    """The scale or the rise. It is never negative."""
    parameter: Array
    """The power, which is positive, or the kink."""


class Latencies(NamedTuple):
    """The latencies of some links. Every array has an entry for each."""

    free: Interval
    powers: list[Part]
    kinks: list[Part]
    queue: Array

    @classmethod
    def of(cls, latencies: Sequence[Mapping[str, Any]]) -> "Latencies":
        """From the `latency` keys of an instance file."""
        split = [_split(latency) for latency in latencies]
        return cls(
            free=Interval.of_fractions([one.free for one in split]),
            powers=_parts([one.powers for one in split]),
            kinks=_parts([one.kinks for one in split]),
            queue=np.array([one.queue for one in split], float),
        )

    def on(self, links: Array) -> "Latencies":
        """Those of these links alone."""
        return Latencies(self.free[links], _on(self.powers, links), _on(self.kinks, links), self.queue[links])

    @property
    def is_queue(self) -> Array:
        return self.queue > 0

    @property
    def is_constant(self) -> Array:
        is_rising = self.is_queue
        for part in self.powers + self.kinks:
            is_rising = is_rising | (part.factor.high > 0)
        return ~is_rising


_Summands = Sequence[tuple[Fraction, float]]


class _Split(NamedTuple):
    """One link's parts, in exact numbers."""

    free: Fraction
    powers: _Summands = ()
    kinks: _Summands = ()
    queue: float = 0.0


def _split(latency: Mapping[str, Any]) -> _Split:
    if latency["type"] == "queue":
        return _Split(Fraction(latency["free"]), queue=latency["scale"])
    if latency["type"] == "power" and (latency["power"] == 0 or latency["scale"] == 0):
        return _Split(Fraction(latency["free"]) + Fraction(latency["scale"]))
    if latency["type"] == "power":
        return _Split(Fraction(latency["free"]), powers=[(Fraction(latency["scale"]), latency["power"])])
    if latency["type"] == "polynomial":
        free, *scales = map(Fraction, latency["coefficients"])
        return _Split(free, powers=[(scale, power) for power, scale in enumerate(scales, start=1) if scale > 0])
    if latency["type"] == "piecewise":
        return _split_piecewise(latency["points"])
    raise InvalidError(f"the checker knows no latency of the type {latency['type']!r}")


def _split_piecewise(points: Sequence[Sequence[float]]) -> _Split:
    """An instance may have a slope that falls by rounding. As in the evaluator, there is then no kink."""
    kinks = []
    last_slope = Fraction(0)
    for (start, time), (end, next_time) in pairwise(points):
        slope = (Fraction(next_time) - Fraction(time)) / (Fraction(end) - Fraction(start))
        if slope > last_slope:
            kinks.append((slope - last_slope, start))
        last_slope = slope
    return _Split(Fraction(points[0][1]), kinks=kinks)


def _parts(by_link: Sequence[_Summands]) -> list[Part]:
    absent = (Fraction(0), 1.0)
    parts = []
    for place in range(max(map(len, by_link), default=0)):
        summands = [own[place] if place < len(own) else absent for own in by_link]
        factors, parameters = zip(*summands, strict=True)
        parts.append(Part(Interval.of_fractions(factors), np.array(parameters, float)))
    return parts


def _on(parts: list[Part], links: Array) -> list[Part]:
    chosen = [Part(part.factor[links], part.parameter[links]) for part in parts]
    return [part for part in chosen if part.factor.high.any()]
