"""The one ratio that the algorithms for discrete design promise."""

import math

from mpec.dndp.instance import Dndp
from mpec.network.latency_class import LatencyClass


def price_of_anarchy(instance: Dndp) -> float:
    """1 / (1 − μ) for the instance's class of latencies: 4/3 if they are affine, and infinite for M/M/1."""
    anarchy = LatencyClass.of(instance.open_latencies).anarchy  # μ
    return 1 / (1 - anarchy) if anarchy < 1 else math.inf
