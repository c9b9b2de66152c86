"""What a user asks of a report: which methods, instances, target, sweep and columns."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase

import numpy as np
import pandas as pd

from mpec.core.errors import InputError
from mpec.core.files.spelling import nearest

DEFAULT_TARGET = 1.01


@dataclass(frozen=True)
class Choices:
    """Those arguments of `write_report` that shape the contents, beside its `methods`."""

    instances: Sequence[str] | None = None
    target: float | None = None
    against: Sequence[str] | None = None
    columns: Sequence[str] | None = None
    caption: str | None = None
    per: str | None = None

    def __post_init__(self) -> None:
        if self.target is not None:
            check_target(self.target)


def check_target(target: float) -> None:
    if not 1 <= target < math.inf:
        raise InputError(f"the target {target:g} is no ratio of at least 1; for 1% above the optimum, write 1.01")


def as_list(names: Sequence[str] | None) -> list[str]:
    return [names] if isinstance(names, str) else list(names or ())


def chosen(results: pd.DataFrame, methods: Sequence[str] | None) -> pd.DataFrame:
    """The rows of these methods, each with its `rank`."""
    if not methods:
        return results
    ranks = pd.Series(np.nan, results.index)
    for rank, name in enumerate(as_list(methods)):
        ranks = ranks.mask(ranks.isna() & _is_meant(name, results), rank)
    return results.assign(rank=ranks).dropna(subset="rank")


def _is_meant(name: str, results: pd.DataFrame) -> pd.Series:
    """A name that is no whole label stands for all its variants and seeds."""
    labels = results["method"]
    for is_meant in labels == name, (results["algorithm"] == name) | labels.str.startswith(f"{name} "):
        if is_meant.any():
            return is_meant
    raise InputError(f"the run has no method {name!r}; {nearest(name, [*labels, *results['algorithm']])}")


def chosen_instances(results: pd.DataFrame, patterns: Sequence[str] | None) -> list[str]:
    """The instances that have one of these names, or match one as a pattern of the shell."""
    names = list(results["instance"].unique())
    found = []
    for pattern in as_list(patterns):
        matches = [pattern] if pattern in names else [name for name in names if fnmatchcase(name, pattern)]
        if not matches:
            raise InputError(f"the run has no instance {pattern!r}; {nearest(pattern, names)}")
        found += matches
    return list(dict.fromkeys(found))
