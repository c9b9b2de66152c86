"""An approximation scheme's cost and time against its ε."""

from typing import Literal

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from mpec.experiments.report.analysis.progress import TICK_SECONDS
from mpec.experiments.report.analysis.quantiles import ratios_or_infinity
from mpec.experiments.report.analysis.repeats import finished_runs
from mpec.experiments.report.analysis.summary import charged_seconds, is_penalised, shifted_mean
from mpec.experiments.report.drawing.style import legend, log_scale, marked_line, new_axes
from mpec.experiments.report.figures.series import excess_axis, excess_marks, floored_excess, series_of


def plot_epsilon(
    results: pd.DataFrame, axes: Axes | None = None, *, measure: Literal["ratio", "seconds"] = "ratio"
) -> Axes:
    """Draw a curve against ε for each algorithm that ran with several.

    Args:
        results: The table of `read_results`, or some of its rows.
        axes: Where to draw. By default, a new figure of a column's width.
        measure: The cost above the optimum, in each run and at worst, or the shifted geometric mean of the times.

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
    for index, name, own in series_of(rows, "scheme"):
        times = charged_seconds(own).groupby(own["epsilon"]).agg(shifted_mean).clip(lower=TICK_SECONDS / 10)
        axes.plot(times.index, times, **marked_line(index), label=name)
    axes.set_ylabel("seconds, with penalty\n(unfinished: the time limit)" if is_penalised(rows).any() else "seconds")
    log_scale(axes, "y")


def _draw_excesses(axes: Axes, rows: pd.DataFrame) -> None:
    """A guarantee is about the worst run, so the line joins those. It has a gap where a run has no design."""
    for index, name, own in series_of(rows, "scheme"):
        excess_marks(axes, own["epsilon"], own, index)
        ratios = ratios_or_infinity(own)
        worst = floored_excess(ratios).groupby(own["epsilon"]).max().replace(np.inf, np.nan)
        missing = np.isinf(ratios).sum()
        label = f"{name}, worst ({missing} with no design)" if missing else f"{name}, worst"
        axes.plot(worst.index, worst, **marked_line(index), label=label)
    # Some schemes promise an additive error, and a user's method may promise nothing.
    promised = rows.loc[np.isclose(rows["guarantee"], 1 + rows["epsilon"]), "epsilon"]
    if len(promised):
        ends = np.array([promised.min(), promised.max()])
        axes.plot(ends, 100 * ends, color="0.4", linestyle=":", label="the guarantee 1 + ε")
    excess_axis(axes)


def with_several_epsilons(results: pd.DataFrame) -> pd.DataFrame:
    """With each row's `scheme`: its label without its ε."""
    rows = finished_runs(results)
    rows = rows[rows["status"] != "skipped"]
    rows = rows.assign(scheme=rows["method"].str.replace(r" epsilon=\S+", "", regex=True))
    # A suite may also give each ε a label of its own.
    is_swept = rows.groupby("scheme")["epsilon"].transform("nunique") > 1
    rows = rows.assign(scheme=rows["scheme"].where(is_swept, rows["algorithm"]))
    return rows[rows.groupby(["instance", "scheme"])["epsilon"].transform("nunique") > 1]
