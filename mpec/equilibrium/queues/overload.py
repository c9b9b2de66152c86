r"""The proof that the demand does not fit through the M/M/1 queues, and the errors that say so.

Give each M/M/1 link a length $l \ge 0$, and every other open link the length 0. Any flow $v$ has
$\sum_e l_e v_e \ge \sum_k d_k \operatorname{dist}_l(k)$, and one that fits has $\sum_e l_e v_e < \sum_e l_e z_e$.
So nothing fits if the first sum reaches the last. Both are worked out exactly, since they are often equal.
"""

from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from mpec.core.errors import UnroutableError
from mpec.core.types import Floats, Mask
from mpec.network.graph import Graph

# The longest link gets each of these lengths in turn. The small ones find a cut that the demand fills exactly.
_LONGEST_LENGTHS = (2**30, 12, 1)


class NoFeasibleFlowError(UnroutableError):
    """It is certain that no flow carries the demand. Any other `UnroutableError` is only a failure to find one."""


class LatencyOverflowError(UnroutableError):
    """The latencies of the flows that were tried are too large for floating point."""


def whole_lengths(lengths: Floats) -> Iterator[Floats]:
    """Roundings of these lengths to whole numbers, which floating point adds with no error."""
    longest = lengths.max(initial=0.0)
    if 0 < longest < np.inf:
        for scale in _LONGEST_LENGTHS:
            yield np.round(scale * (lengths / longest))
    yield (lengths > 0).astype(float)


def exact_dot(left: Floats, right: Floats) -> Fraction:
    """Entries of `right` count for nothing, even infinite ones, where `left` is 0."""
    pairs = zip(left.tolist(), right.tolist(), strict=True)
    return sum((Fraction(first) * Fraction(second) for first, second in pairs if first), Fraction(0))


def least_volume(graph: Graph, lengths: Floats, is_open: Mask) -> Fraction:
    """The least Σ length × flow that carries the demand. The lengths are whole, and every OD pair has a route."""
    return exact_dot(graph.trip_distances(np.where(is_open, lengths, np.inf)), graph.demand)


def proves_overload(graph: Graph, capacities: Floats, lengths: Floats) -> bool:
    """Whether some rounding of these lengths, which are 0 off the queues, shows that the demand does not fit."""
    return any(
        least_volume(graph, whole, capacities > 0) >= exact_dot(whole, capacities) > 0
        for whole in whole_lengths(lengths)
    )
