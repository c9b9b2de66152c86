"""An approximation scheme's cost and time against its ε."""

from typing import Literal

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from mpec.experiments.report.analysis.summary import charged_seconds, is_penalised, shifted_mean
from mpec.experiments.report.drawing.style import (
    legend,
    log_scale,
    marked_line,
    new_axes,
)
from mpec.experiments.report.figures.series import TICK_SECONDS, excess_axis, excess_marks, floored_excess, series_of

# The factor on ε between the marks of neighbouring algorithms.
_APART = 1.1


def plot_epsilon(
    results: pd.DataFrame, axes: Axes | None = None, *, measure: Literal["ratio", "seconds"] = "ratio"
) -> Axes:
    """Draw a curve against ε for each algorithm that ran with several.

    Args:
        results: The table of `read_results`, or some of its rows.
        axes: Where to draw. By default, a new figure of a column's width.
        measure: The cost above the optimum, on each instance and at worst, or the shifted geometric mean of the times.

    Returns:
        The axes.

    Example:
        experiments.plot_epsilon(results, measure="seconds").figure.savefig("epsilon.pdf")
    """
    axes = axes or new_axes()
    rows = with_several_epsilons(results)
    if measure == "seconds":
        _draw_times(axes, rows)
    else:
        _draw_excesses(axes, rows)
    axes.set_xlabel("ε")
    log_scale(axes, "x")
    legend(axes)
    return axes


def _draw_times(axes: Axes, rows: pd.DataFrame) -> None:
    for index, name, own in series_of(rows, "algorithm"):
        times = charged_seconds(own).groupby(own["epsilon"]).agg(shifted_mean).clip(lower=TICK_SECONDS / 10)
        axes.plot(times.index, times, **marked_line(index), label=name)
    axes.set_ylabel("seconds, with penalty\n(unfinished: the time limit)" if is_penalised(rows).any() else "seconds")
    log_scale(axes, "y")


def _draw_excesses(axes: Axes, rows: pd.DataFrame) -> None:
    """A guarantee is about the worst instance, so the line joins those."""
    algorithms = series_of(rows, "algorithm")
    for place, (index, name, own) in enumerate(algorithms):
        epsilons = own["epsilon"] * _APART ** (place - (len(algorithms) - 1) / 2)
        excess_marks(axes, epsilons, own, index)
        worst = floored_excess(own["ratio_low"]).groupby(epsilons).max()
        axes.plot(worst.index, worst, **marked_line(index), label=f"{name}, worst")
    if len(rows):
        ends = np.array([rows["epsilon"].min(), rows["epsilon"].max()])
        axes.plot(ends, 100 * ends, color="0.4", linestyle=":", label="the guarantee, ε")
    excess_axis(axes)


def with_several_epsilons(results: pd.DataFrame) -> pd.DataFrame:
    rows = results[results["status"] != "skipped"]
    return rows[rows.groupby(["instance", "algorithm"])["epsilon"].transform("nunique") > 1]
