"""How many nodes a proof still needs, where its history allows a forecast."""

import math

import numpy as np

# A point is kept each time that the count of nodes has grown by this factor.
_SPACING = 1.1
_LEAST_NODES = 200
# The forecasts from the last two doublings must agree within this factor.
_AGREEMENT = 1.5
# No forecast reaches further than this many times the nodes so far.
_FORESIGHT = 5.0


class History:
    """The bound against the count of nodes. Unlike seconds, that means the same with any number of workers."""

    def __init__(self, points: list[tuple[int, float]]) -> None:
        self.points = points

    def note(self, nodes: int, bound: float) -> None:
        if not self.points or nodes > _SPACING * self.points[-1][0]:
            self.points.append((nodes, bound))

    def nodes_to_close(self, nodes: int, bound: float, objective: float, cutoff: float) -> float | None:
        """If the gap goes on falling by one factor whenever the nodes double. None unless it has done so twice."""
        if nodes < _LEAST_NODES or not bound < cutoff < objective < math.inf:
            return None
        counts, bounds = zip(*self.points, (nodes, bound), strict=True)
        log_gaps = np.log(objective - np.interp([nodes / 4, nodes / 2, nodes], counts, bounds))
        falls = -np.diff(log_gaps)
        if not falls.min() > 0:
            return None
        earlier, later = (log_gaps[-1] - math.log(objective - cutoff)) / falls
        if abs(earlier - later) > math.log2(_AGREEMENT) or later > math.log2(1 + _FORESIGHT):
            return None
        return float(nodes * (2**later - 1))
