"""Convex sets of two tolls, which may be unbounded."""

from typing import NamedTuple, Self

Vector = tuple[float, float]
"""Its entries belong to the first link and to the second."""

FIRST: Vector = (1.0, 0.0)
SECOND: Vector = (0.0, 1.0)
SUM: Vector = (1.0, 1.0)
DIFFERENCE: Vector = (1.0, -1.0)

# In homogeneous coordinates: a corner ends in 1, and a recession direction in 0.
_Generator = tuple[float, float, float]


def dot(one: Vector, other: Vector) -> float:
    return one[0] * other[0] + one[1] * other[1]


class Polygon(NamedTuple):
    """The convex combinations of its corners, plus any multiples of its recession directions."""

    generators: tuple[_Generator, ...] = ((0.0, 0.0, 1.0), (*FIRST, 0.0), (*SECOND, 0.0))
    """In order around the polygon. By default it holds all tolls."""

    @property
    def corners(self) -> list[Vector]:
        return [(x, y) for x, y, is_corner in self.generators if is_corner]

    @property
    def directions(self) -> list[Vector]:
        return [(x, y) for x, y, is_corner in self.generators if not is_corner]

    def extent(self, normal: Vector) -> tuple[float, float]:
        """The least and the largest normal · corner."""
        values = [dot(normal, corner) for corner in self.corners]
        return min(values), max(values)

    def split(self, normal: Vector, level: float) -> tuple[Self, Self]:
        """The parts where normal · tolls is at most the level, and at least the level."""
        heights = [dot(normal, (x, y)) - level * weight for x, y, weight in self.generators]
        below = []
        above = []
        for index, (generator, height) in enumerate(zip(self.generators, heights, strict=True)):
            if height * heights[index - 1] < 0:
                crossing = _combination(self.generators[index - 1], abs(height), generator, abs(heights[index - 1]))
                below.append(crossing)
                above.append(crossing)
            if height <= 0:
                below.append(generator)
            if height >= 0:
                above.append(generator)
        return self._replace(generators=tuple(below)), self._replace(generators=tuple(above))


def _combination(one: _Generator, weight: float, other: _Generator, other_weight: float) -> _Generator:
    x, y, is_corner = (weight * mine + other_weight * theirs for mine, theirs in zip(one, other, strict=True))
    scale = is_corner or max(x, y)
    return x / scale, y / scale, is_corner / scale
