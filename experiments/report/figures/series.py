"""What the figures share: a series for each method, and the axes of effort, ratio and excess."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import SymmetricalLogLocator
from numpy.typing import ArrayLike

from mpec.core.types import Floats
from mpec.experiments.report.analysis.blocks import in_order
from mpec.experiments.report.analysis.progress import TICK_SECONDS, Effort
from mpec.experiments.report.drawing.style import colour, distinct_labels, dots, log_scale, numbered
from mpec.experiments.runner.results import PROVEN_GAP

RATIO = "cost / optimum"
# In per cent. An optimum is known no better, so smaller excesses are drawn here.
_LEAST_EXCESS = 100 * PROVEN_GAP
# An axis of ratios is linear up to this far above 1, and then logarithmic in the excess.
_LINEAR_EXCESS = 1e-3
# It is linear throughout, unless the largest excess is this many times the least.
_WIDE_EXCESSES = 30
_RATIO_TICKS = 1, 1.001, 1.003, 1.01, 1.03, 1.1, 1.3, 2, 5, *(10**power for power in range(1, 20))
_MOST_TICKS = 11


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


def finite(values: ArrayLike) -> Floats:
    """With NaN, at which a line breaks, in place of ∞."""
    return np.where(np.isfinite(values), values, np.nan)


def on_effort_axis(efforts: Floats, effort: Effort) -> Floats:
    return efforts.clip(TICK_SECONDS) if effort == "seconds" else efforts


def effort_axis(axes: Axes, effort: Effort) -> None:
    """Logarithmic. That of evaluations also has 0, for a method that solves no equilibrium."""
    axes.set_xlabel(effort)
    if effort == "seconds":
        log_scale(axes, "x")
        return
    axes.set_xscale("symlog", linthresh=1, linscale=0.3)
    axes.xaxis.set_major_locator(SymmetricalLogLocator(base=10, linthresh=1))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.autoscale_view(scaley=False)  # The margins were those of a linear axis.


def are_optima_proven(rows: pd.DataFrame) -> bool:
    return bool(rows.loc[rows["best_objective"].notna(), "proven"].all())


def ratio_label(rows: pd.DataFrame) -> str:
    return RATIO if are_optima_proven(rows) else "cost / best known cost"


def spread_ratios(axes: Axes) -> None:
    """Once ratios are drawn: if some are far above others, make the axis logarithmic in the excess over 1."""
    least, most = axes.dataLim.intervaly
    if not most - 1 > _WIDE_EXCESSES * max(least - 1, _LINEAR_EXCESS):
        return
    axes.set_yscale("function", functions=(_spread, _unspread))
    length = _spread(most) - _spread(least)
    low = _unspread(_spread(least) - 0.04 * length)
    high = _unspread(_spread(most) + 0.04 * length)
    ticks: list[float] = []
    for tick in _RATIO_TICKS:
        if low <= tick <= high and (not ticks or _spread(tick) - _spread(ticks[-1]) > length / _MOST_TICKS):
            ticks.append(tick)
    axes.set_yticks(ticks, [f"{tick:g}" for tick in ticks])
    axes.set_ylim(low, high)


def _spread(ratios: Any) -> Any:
    return np.arcsinh((ratios - 1) / _LINEAR_EXCESS)


def _unspread(heights: Any) -> Any:
    return 1 + _LINEAR_EXCESS * np.sinh(heights)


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
