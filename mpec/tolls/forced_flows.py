"""The flow that no toll can keep off some links."""

import numpy as np

from mpec.tolls.instance import Tolls
from mpec.wardrop.strong_duality.link_terms import ROUNDING


def forced_flow(instance: Tolls, *links: int) -> float:
    """The least flow that these links can have in all, rounded up."""
    counts = np.where(instance.can_open, 0.0, np.inf)
    counts[list(links)] = 1.0
    return float(instance.graph.demand @ instance.graph.trip_distances(counts)) * (1 + ROUNDING)
