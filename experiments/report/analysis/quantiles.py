"""Medians and quartiles in which a failed run counts as ∞, so that no method gains by failing."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mpec.core.types import Floats


class Quartiles(NamedTuple):
    lower: Floats
    median: Floats
    upper: Floats


def quartiles(values: ArrayLike) -> Quartiles:
    """Along the first axis, by NumPy's default rule. One that involves an ∞ is ∞, and those of no values are NaN."""
    ordered = np.sort(np.asarray(values, dtype=float), axis=0)
    return Quartiles(*(_quantile(ordered, share) for share in (0.25, 0.5, 0.75)))


def _quantile(ordered: Floats, share: float) -> Floats:
    if not len(ordered):
        return np.full(ordered.shape[1:], np.nan)
    place, weight = divmod(share * (len(ordered) - 1), 1)
    below = ordered[int(place)]
    if not weight:
        return below
    # np.quantile subtracts the two neighbours, which gives NaN at ∞.
    return (1 - weight) * below + weight * ordered[int(place) + 1]


def ratios_or_infinity(rows: pd.DataFrame, end: str = "ratio_low") -> pd.Series:
    """Each run's ratio: ∞ if it has no design, or no bound for `ratio_high`. Left out where no run has a design."""
    return rows.loc[rows["best_objective"].notna(), end].fillna(np.inf)
