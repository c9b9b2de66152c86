"""Places the labels of a network, so that none covers another."""

from collections.abc import Iterable

import numpy as np
from matplotlib.axes import Axes
from scipy.spatial import KDTree

from mpec.core.types import Floats
from mpec.experiments.report.drawing.style import small_font

# A letter's width, and a label's height, in font sizes.
_LETTER_WIDTH = 0.62
_LINE_HEIGHT = 1.1
# The share of the axes that the network takes once the legend and the margins have theirs.
_FILLED = 0.95
_DIRECTIONS = np.array([(0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1)])
# Covering a label is as bad as covering this many points of links.
_COLLISION = 100


class LabelSpace:
    """The boxes that are taken, in points. The layout comes later, so its scale is an estimate."""

    def __init__(self, axes: Axes, nodes: Floats) -> None:
        size = 72 * np.array([axes.bbox.width, axes.bbox.height]) / axes.figure.dpi
        self._scale = _FILLED / ((np.ptp(nodes, axis=0) / size).max() or 1.0)
        self._centres: list[Floats] = []
        self._sizes: list[Floats] = []
        distances, _ = KDTree(nodes).query(nodes, k=[2])
        self.nearest_nodes = self._scale * distances.min()
        """The least distance between two nodes."""

    def take(self, point: Floats, width: float, height: float) -> None:
        """`point` is in the network's coordinates."""
        self._centres.append(self._scale * point)
        self._sizes.append(np.array([width, height]))

    def _collisions(self, point: Floats, size: Floats) -> int:
        if not self._centres:
            return 0
        apart = np.abs(np.array(self._centres) - self._scale * point)
        return int((apart < (np.array(self._sizes) + size) / 2).all(axis=1).sum())

    def place_among(self, text: str, points: Iterable[Floats]) -> Floats | None:
        """Takes the first of these points at which the text covers nothing. None if there is none."""
        size = _size(text)
        for point in points:
            if not self._collisions(point, size):
                self.take(point, *size)
                return point
        return None

    def place_beside(self, text: str, point: Floats, radius: float, avoid: Floats) -> tuple[float, float]:
        """Takes the side of a node on which the text covers least, and returns its offset. `avoid` lie on links."""
        size = _size(text)

        def damage(offset: Floats) -> int:
            centre = point + offset / self._scale
            covered = (self._scale * np.abs(avoid - centre) < size / 2 + 1).all(axis=1).sum()
            return _COLLISION * self._collisions(centre, size) + int(covered)

        best = min(_DIRECTIONS * (size / 2 + radius + 1.5), key=damage)
        self.take(point + best / self._scale, *size)
        return float(best[0]), float(best[1])


def _size(text: str) -> Floats:
    return small_font() * np.array([_LETTER_WIDTH * len(text), _LINE_HEIGHT])
