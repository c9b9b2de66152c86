"""Means that can be compared with each other: over the same instances, and with their sampling error."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from mpec.core.types import Floats
from mpec.experiments.runner.results import PROVEN_GAP

KEYS = ["problem", "group", "latency_class", "scope"]
# With fewer, no interval that we tried keeps its coverage on skewed values.
LEAST_FOR_INTERVAL = 10
_RESAMPLES = 2000
# In theory, each end may miss the mean this often.
_TAIL = 0.025
# Skewed values miss it more often. So the tails are halved at this many values, and cut less and less beyond.
_HALVED_AT = 20


class Block(NamedTuple):
    """Instances of one group and latency class, with the methods that apply to every one of them."""

    keys: dict[str, str]
    rows: pd.DataFrame
    skipped: pd.Series
    """For each method, the instances of the group and class to which it does not apply."""

    @property
    def shared(self) -> pd.DataFrame:
        """The rows of the instances on which every method has a design. One that never has any is not counted."""
        designs = self.rows[self.rows["objective"].notna()]
        return designs[designs.groupby("instance")["method"].transform("size") == designs["method"].nunique()]


def in_order(rows: pd.DataFrame) -> pd.DataFrame:
    """With the methods in the user's order, if the rows have a `rank`."""
    return rows.sort_values("rank", kind="stable") if "rank" in rows else rows


def blocks(results: pd.DataFrame) -> Iterator[Block]:
    """A method that applies to only some instances gets a block of those, in which the others appear again."""
    for keys, every in results.groupby(KEYS[:-1], sort=False):
        rows = every[every["status"] != "skipped"]
        reach = {method: frozenset(own) for method, own in rows.groupby("method", sort=False)["instance"]}
        skipped = (every["status"] == "skipped").groupby(every["method"]).sum()
        for scope in sorted(dict.fromkeys(reach.values()), key=len, reverse=True):
            methods = [method for method, own in reach.items() if own >= scope]
            narrowest = next(method for method in methods if reach[method] == scope)
            words = "" if len(scope) == rows["instance"].nunique() else f"where {narrowest} applies"
            own = rows[rows["instance"].isin(scope) & rows["method"].isin(methods)]
            yield Block(dict(zip(KEYS, [*keys, words], strict=True)), in_order(own), skipped)


def label(group: str, latency_class: str, scope: str = "") -> str:
    return ", ".join(filter(None, [group, "" if latency_class in group.split() else latency_class, scope]))


def mean_interval(low: pd.Series, high: pd.Series) -> tuple[float, float]:
    """A 95 per cent interval of the mean of values that are each known to lie between two ends.

    NaN if they are too few, or all alike: then nothing shows how far a rare instance may be from the others.
    """
    ends = np.array([low, high], dtype=float)
    if len(low) < LEAST_FOR_INTERVAL or not np.isfinite(ends[0]).all():
        return np.nan, np.nan
    if np.isfinite(ends[1]).all() and np.ptp(ends, axis=1).max() <= PROVEN_GAP:
        return np.nan, np.nan
    return -_upper_end(-ends[0]), _upper_end(ends[1])


def _upper_end(values: Floats) -> float:
    """The mean, plus its standard error times a quantile: Student's or the studentised bootstrap's, if that is larger.

    The seed is fixed, so a report repeats, and methods on the same instances meet the same resamples.
    """
    count = len(values)
    if not np.isfinite(values).all():
        return np.inf
    mean = values.mean()
    deviation = values.std(ddof=1)
    if np.ptp(values) == 0:
        return float(mean)
    level = 1 - _TAIL * count / (count + _HALVED_AT)
    random = np.random.default_rng(0)
    shortfalls = []
    for batch in np.array_split(np.arange(_RESAMPLES), 1 + count // 500):  # In batches, to spare memory.
        resamples = values[random.integers(count, size=(len(batch), count))]
        with np.errstate(divide="ignore", invalid="ignore"):
            shortfalls.append((mean - resamples.mean(axis=1)) / resamples.std(axis=1, ddof=1))
    by_bootstrap = np.nanquantile(np.concatenate(shortfalls), level, method="higher")
    by_student = stdtrit(count - 1, level) / np.sqrt(count)
    return float(mean + deviation * max(by_bootstrap, by_student))


def gains(rows: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """The ends of (nothing − method) / (nothing − optimum), where doing nothing is feasible and can be beaten."""
    rows = rows[rows["do_nothing"] * (1 - PROVEN_GAP) > rows["best_objective"]]
    least = rows["best_objective"].where(rows["proven"], rows["best_lower_bound"].fillna(0.0))
    saved = rows["do_nothing"] - rows["objective"]
    one, other = (saved / (rows["do_nothing"] - optimum) for optimum in (least, rows["best_objective"]))
    return np.minimum(one, other), np.maximum(one, other)
