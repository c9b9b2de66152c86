"""Wilcoxon's signed-rank test on paired costs, and Holm's correction for the number of such tests."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mpec.core.types import Floats
from mpec.experiments.runner.results import PROVEN_GAP

LEVEL = 0.05
LEAST_PAIRS = 6
"""With fewer, even a method that always wins has a p above the level."""
# Up to here `wilcoxon` tries all signs if sizes tie. Asking for that directly gives the same p, 30 times as fast.
_MOST_ENUMERATED = 13


class PairedTest(NamedTuple):
    """Counted for the first method."""

    wins: int
    ties: int
    losses: int
    is_first_ahead: bool
    """Whether its wins have the larger sum of ranks."""
    p: float
    """Two-sided."""


def relative_differences(one: ArrayLike, other: ArrayLike) -> Floats:
    """(one − other) / the larger cost. It ranks as the logarithm of their ratio does, and is ±1 if one cost is ∞."""
    one, other = np.broadcast_arrays(np.asarray(one, dtype=float), np.asarray(other, dtype=float))
    with np.errstate(invalid="ignore"):
        sizes = 1 - np.minimum(one, other) / np.maximum(one, other)
    return np.where(one == other, 0.0, np.where(one < other, -sizes, sizes))


def signed_rank_test(differences: Floats) -> PairedTest:
    """Differences within the gap of a proof are ties, which Wilcoxon's rule drops."""
    from scipy import stats

    untied = differences[np.abs(differences) > PROVEN_GAP]
    wins = int((untied < 0).sum())
    signed_ranks = np.sign(untied) * stats.rankdata(np.abs(untied))
    if len(untied) < 2:
        p = 1.0
    elif len(untied) <= _MOST_ENUMERATED:
        p = stats.permutation_test((signed_ranks,), np.sum, permutation_type="samples", vectorized=True).pvalue
    else:
        p = stats.wilcoxon(untied).pvalue
    ties = len(differences) - len(untied)
    return PairedTest(wins, ties, len(untied) - wins, bool(signed_ranks.sum() < 0), float(p))


def holm(p_values: ArrayLike) -> Floats:
    """The k-th least of m values is multiplied by m − k + 1, and raised to any adjusted value before it."""
    values = np.asarray(p_values, dtype=float)
    order = np.argsort(values, kind="stable")
    adjusted = np.empty(len(values))
    adjusted[order] = np.maximum.accumulate(values[order] * np.arange(len(values), 0, -1))
    return adjusted.clip(max=1.0)
