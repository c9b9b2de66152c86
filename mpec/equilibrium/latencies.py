"""The true latencies of a cost table, with none of the smoothing that the assignment sees."""

import math
from collections.abc import Sequence

import numpy as np

from mpec.core.compiled import kernel
from mpec.core.types import Floats
from mpec.equilibrium.cost_table import (
    CAPACITY,
    CONSTANT,
    EXPONENT,
    FREE,
    KIND,
    KINK_SIZE,
    POLYNOMIAL,
    POWER,
    QUEUE,
    RISE,
    SCALE,
    START,
    TERM_COUNT,
    TERMS,
    cost_table,
)
from mpec.network.latency import Latency

# Below this utilisation, the closed form of a queue's mean loses two digits or more. So many terms then lose none.
_SERIES_BELOW = 0.02
_SERIES_TERMS = 10


@kernel
def _mean_queue(utilisation: float) -> float:
    """The mean of x / (1 − x) from 0 to u, which is u/2 + u²/3 + …  Bounds multiply its error by up to 1e7."""
    if utilisation >= _SERIES_BELOW:
        return -1.0 - math.log1p(-utilisation) / utilisation
    mean = 0.0
    for power in range(_SERIES_TERMS, 0, -1):
        mean = utilisation * (mean + 1.0 / (power + 1.0))
    return mean


@kernel
def measure_links(table: Floats, flow: Floats, measures: Floats) -> None:
    """Fill the rows of `measures` with each link's true latency S, u · S′(u), and Beckmann term."""
    for link in range(len(flow)):
        kind = table[link, KIND]
        scale = table[link, SCALE]
        exponent = table[link, EXPONENT]
        terms = int(table[link, TERM_COUNT])
        utilisation = flow[link] / table[link, CAPACITY] if flow[link] > 0.0 else 0.0
        # S(u) − S(0), u · S′(u), and the mean of S − S(0) from 0 to u.
        rise = external = mean_rise = 0.0
        if kind == CONSTANT or utilisation == 0.0:
            pass
        elif kind == POWER:
            rise = scale * utilisation**exponent
            external = exponent * rise
            mean_rise = rise / (exponent + 1.0)
        elif kind == POLYNOMIAL:
            raised = 1.0
            for power in range(1, terms + 1):
                raised *= utilisation
                term = table[link, TERMS + power - 1] * raised
                rise += term
                external += power * term
                mean_rise += term / (power + 1.0)
        elif kind == QUEUE and utilisation >= 1.0:
            rise = external = mean_rise = np.inf
        elif kind == QUEUE:
            rise = scale * utilisation / (1.0 - utilisation)
            external = rise / (1.0 - utilisation)
            mean_rise = scale * _mean_queue(utilisation)
        else:
            for kink in range(TERMS, TERMS + KINK_SIZE * terms, KINK_SIZE):
                beyond = utilisation - table[link, kink + START]
                if beyond >= 0.0:
                    rise += table[link, kink + RISE] * beyond
                    external += table[link, kink + RISE] * utilisation
                    mean_rise += table[link, kink + RISE] * beyond * beyond / (2.0 * utilisation)
        measures[0, link] = table[link, FREE] + rise
        measures[1, link] = external
        measures[2, link] = flow[link] * (table[link, FREE] + mean_rise)


class LatencyTable:
    """Many latencies, each at a utilisation of its own, in one compiled call."""

    def __init__(self, latencies: Sequence[Latency]) -> None:
        self._table = cost_table(latencies)
        self._table[:, CAPACITY] = 1.0

    def at(self, utilisations: Floats) -> Floats:
        """Rows of S(u), u · S′(u) and the integral of S."""
        measures = np.empty((3, len(self._table)))
        measure_links(self._table, np.ascontiguousarray(utilisations), measures)
        return measures
