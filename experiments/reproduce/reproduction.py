"""A reproduction is a suite, and a way to lay out its results as a paper does."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import pandas as pd

from mpec.experiments.report.document import Picture, Table
from mpec.experiments.report.numbers import ABSENT, interval
from mpec.experiments.runner.folder import RunFolder

Parts = Iterable[Table | Picture]
# A line of a table, with each cell under a group and a name.
Line = dict[tuple[str, str], object]


class Reproduction(NamedTuple):
    title: str
    summary: str
    minutes: tuple[float, float]
    """On one core: in full, and with --quick."""
    suite: Callable[[bool], dict[str, Any]]
    """The keys of a suite file. It is told whether to be quick."""
    parts: Callable[[pd.DataFrame, RunFolder], Parts]
    networks: Callable[[bool], list[str]] = lambda quick: []
    findings: Callable[[pd.DataFrame, RunFolder], Iterable[str]] = lambda results, folder: []
    """The sentences that open its page. Their words, like their numbers, follow from the rows."""


def under(group: str, cells: Mapping[str, object]) -> Line:
    return {(group, name): cell for name, cell in cells.items()}


def grouped(lines: Iterable[Line]) -> pd.DataFrame:
    cells = pd.DataFrame(lines)
    return cells.set_axis(pd.MultiIndex.from_tuples(cells.columns), axis="columns")


def mean_ratio(rows: pd.DataFrame) -> str:
    """Absent if a run gave no design."""
    low, high = (rows[end].mean(skipna=False) for end in ("ratio_low", "ratio_high"))
    return interval(low, high, rows["proven"].all())


def worst_ratio(rows: pd.DataFrame) -> str:
    """With the number of runs that gave no design, if there are any."""
    scored = rows[rows["objective"].notna()]
    worst = interval(scored["ratio_low"].max(), scored["ratio_high"].max(skipna=False), scored["proven"].all())
    return worst + (f" ({len(rows) - len(scored)} failed)" if len(scored) < len(rows) else "")


def fixed(value: float | None, decimals: int) -> str:
    return ABSENT if value is None or pd.isna(value) else f"{value:,.{decimals}f}"


def differs(ours: float, printed: str) -> bool:
    """Whether our figure would be printed otherwise, to the paper's digits."""
    if printed.startswith("<"):
        return ours >= float(printed[1:])
    return abs(ours - float(printed)) > 0.5 * 10.0 ** -len(printed.partition(".")[2]) + 1e-12
