"""What the figures share: a series for each method, and an axis of the cost above the optimum."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from mpec.core.types import Floats
from mpec.experiments.report.analysis.blocks import in_order
from mpec.experiments.report.drawing.style import colour, distinct_labels, dots, numbered
from mpec.experiments.runner.results import PROVEN_GAP

RATIO = "cost / optimum"
# In per cent. An optimum is known no better, so smaller excesses are drawn here.
_LEAST_EXCESS = 100 * PROVEN_GAP


class Series(NamedTuple):
    look: int
    """The index of its colour, line and marker."""
    label: str
    rows: pd.DataFrame


def series_of(rows: pd.DataFrame, key: str = "method") -> list[Series]:
    groups = dict(list(in_order(rows).groupby(key, sort=False)))
    return list(map(Series, numbered(groups), distinct_labels(groups), groups.values()))


def staggered(place: int, count: int) -> Floats:
    """Where a curve has its markers, as shares of its length. They differ, so that curves which coincide all show."""
    return (np.arange(3) + (place + 0.5) / count) / 3


def floored_excess(ratios: pd.Series) -> pd.Series:
    """In per cent, for `excess_axis`."""
    return (100 * (ratios - 1)).clip(lower=_LEAST_EXCESS)


def excess_marks(axes: Axes, places: pd.Series, rows: pd.DataFrame, look: int, label: str | None = None) -> None:
    """A mark for each row, and a stroke up to its high end if its optimum is open."""
    low = floored_excess(rows["ratio_low"])
    high = floored_excess(rows["ratio_high"])
    axes.plot(places, low, **dots(look), alpha=0.7, label=label)
    is_open = ~rows["proven"]
    axes.vlines(places[is_open], low[is_open], high[is_open], color=colour(look), linewidth=0.6)


def excess_axis(axes: Axes) -> None:
    """Logarithmic, since most designs are far closer to the optimum than the worst."""
    axes.set_yscale("log")
    top = max(axes.get_ylim()[1], 12 * _LEAST_EXCESS)
    ticks = _LEAST_EXCESS * 10.0 ** np.arange(1 + int(np.log10(top / _LEAST_EXCESS)))
    axes.set_yticks(ticks, [f"≤ {ticks[0]:g}", *(f"{tick:g}" for tick in ticks[1:])])
    axes.tick_params(axis="y", which="minor", labelleft=False)
    axes.set(ylim=(0.75 * _LEAST_EXCESS, top), ylabel="per cent above the optimum")
