"""Performance profiles."""

from typing import Literal

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from mpec.experiments.report.analysis.summary import is_solved
from mpec.experiments.report.drawing.style import (
    legend,
    log_scale,
    marked_line,
    new_axes,
)
from mpec.experiments.report.figures.series import TICK_SECONDS, series_of, staggered


def plot_profile(
    results: pd.DataFrame, axes: Axes | None = None, *, measure: Literal["seconds", "objective"] = "seconds"
) -> Axes:
    """Draw Dolan and Moré's performance profile: how often each method is within a factor of the best one.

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
    rows = results[results["status"] != "skipped"]
    is_time = measure == "seconds"
    values = rows[measure]
    if is_time:
        values = values.clip(lower=TICK_SECONDS).where(is_solved(rows))
    best = values.groupby(rows["instance"]).transform("min")
    factors = (values / best).mask(values == best, 1.0).replace(np.inf, np.nan)
    largest = factors.max() if factors.notna().any() else 1.0
    axis_end = max(1.5 * largest, 2) if is_time else 1 + 1.1 * max(largest - 1, 1e-3)

    series = series_of(rows)
    for place, (index, name, own) in enumerate(series):
        steps = np.sort(factors[own.index].dropna())
        along = staggered(place, len(series))
        marked = axis_end**along if is_time else 1 + (axis_end - 1) * along
        corners = np.sort([*steps, *marked, axis_end])
        heights = np.searchsorted(steps, corners, side="right") / len(own)
        look = marked_line(index) | {"markevery": (1 + np.searchsorted(corners, marked)).tolist()}
        axes.step([1, *corners], [0, *heights], where="post", **look, label=name)
    axes.set(ylabel="share of instances", ylim=(-0.02, 1.03))
    if is_time:
        axes.set(xlabel="time to a proof / the fastest method's", xlim=(1, axis_end))
        log_scale(axes, "x")
    else:
        axes.set_xlabel("cost / the best method's")
    legend(axes)
    return axes
