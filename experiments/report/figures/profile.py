"""Performance profiles."""

from typing import Literal

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from mpec.experiments.report.analysis.progress import TICK_SECONDS
from mpec.experiments.report.analysis.repeats import finished_runs, median_label, median_over_seeds
from mpec.experiments.report.analysis.summary import is_solved
from mpec.experiments.report.drawing.style import legend, log_scale, marked_line, new_axes
from mpec.experiments.report.figures.series import series_of, staggered


def plot_profile(
    results: pd.DataFrame, axes: Axes | None = None, *, measure: Literal["seconds", "objective"] = "seconds"
) -> Axes:
    """Draw Dolan and Moré's performance profile: how often each method is within a factor of the best one.

    Every share is of all instances, so one to which a method does not apply counts against it, as a failure does.
    Several seeds count by their median. An instance with tasks that have not run yet is left out.

    Args:
        results: The table of `read_results`, or some of its rows.
        axes: Where to draw. By default, a new figure of a column's width.
        measure: The time to a proof, or the cost of the design.

    Returns:
        The axes.

    Example:
        experiments.plot_profile(results[results["is_exact"]]).figure.savefig("profile.pdf")
    """
    axes = axes or new_axes()
    rows = finished_runs(results)
    rows = rows[rows["is_complete"]]
    is_time = measure == "seconds"
    values = rows[measure]
    if is_time:
        values = values.clip(lower=TICK_SECONDS).where(is_solved(rows))
    factors = _factors(median_over_seeds(values, rows))
    largest = np.nanmax(factors.to_numpy(dtype=float), initial=1.0)
    axis_end = max(1.5 * largest, 2) if is_time else 1 + 1.1 * max(largest - 1, 1e-3)

    series = series_of(rows[rows["status"] != "skipped"])
    for place, (index, name, own) in enumerate(series):
        steps = np.sort(factors[own["method"].iloc[0]].dropna())
        along = staggered(place, len(series))
        marked = axis_end**along if is_time else 1 + (axis_end - 1) * along
        corners = np.sort([*steps, *marked, axis_end])
        heights = np.searchsorted(steps, corners, side="right") / len(factors)
        look = marked_line(index) | {"markevery": (1 + np.searchsorted(corners, marked)).tolist()}
        axes.step([1, *corners], [0, *heights], where="post", **look, label=median_label(name, own))
    axes.set(ylabel="share of instances", ylim=(-0.02, 1.03))
    if is_time:
        axes.set(xlabel="time to a proof / the fastest method's", xlim=(1, axis_end))
        log_scale(axes, "x")
    else:
        axes.set_xlabel("cost / the best method's")
    legend(axes)
    return axes


def _factors(values: pd.DataFrame) -> pd.DataFrame:
    """Each value over the least of its instance. NaN where that is not finite."""
    values = values.replace(np.inf, np.nan)
    best = values.min(axis="columns")
    return values.div(best, axis="index").mask(values.eq(best, axis="index"), 1.0).replace(np.inf, np.nan)
