"""Costs and bounds in the course of a run."""

from collections.abc import Iterator
from typing import Any, Literal

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from mpec.core.types import Floats
from mpec.experiments.report.analysis.progress import TICK_SECONDS, bound_steps, cost_steps, on_one_axis, with_trace
from mpec.experiments.report.analysis.quantiles import quartiles
from mpec.experiments.report.analysis.repeats import finished_runs, median_label
from mpec.experiments.report.drawing.style import band, legend, line, log_scale, marked_line, new_axes, plain
from mpec.experiments.report.figures.series import Series, series_of, staggered


def plot_convergence(
    results: pd.DataFrame, axes: Axes | None = None, *, against: Literal["seconds", "iterations"] = "seconds"
) -> Axes:
    """Draw how each method's best cost falls, and an exact method's bound rises.

    A method with several seeds has a curve of their median, in a band between their quartiles. A run that has ended
    keeps its last cost, and one with no design counts as ∞, which is not drawn.

    Args:
        results: The rows of one instance, from the table of `read_results`.
        axes: Where to draw. By default, a new figure of a column's width.
        against: Time, or the iterations of the methods that report a `trace` in their details.

    Returns:
        The axes.

    Example:
        experiments.plot_convergence(results[results["instance"] == "nine-node"]).figure.savefig("convergence.pdf")
    """
    axes = axes or new_axes()
    rows = finished_runs(results)
    curves = list(_curves(rows[rows["status"] != "skipped"]))
    for place, curve in enumerate(curves):
        if against == "iterations":
            _draw_traces(axes, curve, staggered(place, len(curves)))
        else:
            _draw_steps(axes, curve)
    axes.set(xlabel=against, ylabel="cost")
    if against == "seconds":
        log_scale(axes, "x")
    else:
        axes.locator_params(axis="x", integer=True)
    legend(axes)
    return axes


def _curves(rows: pd.DataFrame) -> Iterator[Series]:
    """One for each method and instance, since the costs of two instances have no common median."""
    has_several = rows["instance"].nunique() > 1
    for look, label, own in series_of(rows):
        for instance, runs in own.groupby("instance", sort=False):
            name = f"{label}, {plain(instance)}" if has_several else label
            yield Series(look, median_label(name, runs), runs)


def _draw_steps(axes: Axes, curve: Series) -> None:
    runs = list(curve.rows.itertuples())
    seconds, costs = on_one_axis([cost_steps(run) for run in runs], before=np.inf)
    if not len(seconds):
        return
    seconds = seconds.clip(TICK_SECONDS)
    # The marker is where the method stopped, and all that shows of one that gives a single design.
    _draw_quartiles(axes, seconds, costs, curve, drawstyle="steps-post", markevery=[-1])
    if curve.rows["is_exact"].any():
        seconds, bounds = on_one_axis([bound_steps(run) for run in runs], before=-np.inf)
        medians = _finite(quartiles(bounds).median)
        label = f"{curve.label}, bound"
        axes.step(seconds.clip(TICK_SECONDS), medians, where="post", **line(curve.look, 2.4), alpha=0.4, label=label)


def _draw_traces(axes: Axes, curve: Series, marked_shares: Floats) -> None:
    traces = [trace for trace in with_trace(curve.rows)["trace"] if trace]
    if not traces:
        return
    length = max(map(len, traces))
    costs = np.full((len(curve.rows), length), np.inf)
    costs[: len(traces)] = [np.pad(trace, (0, length - len(trace)), "edge") for trace in traces]
    marked = (length * marked_shares).astype(int).tolist()
    _draw_quartiles(axes, np.arange(length, dtype=float), costs, curve, markevery=marked)


def _draw_quartiles(axes: Axes, places: Floats, values: Floats, curve: Series, **look: Any) -> None:
    """`values` has a row for each run."""
    lower, median, upper = map(_finite, quartiles(values))
    missing = curve.rows["objective"].isna().sum()
    label = f"{curve.label}, {missing} with no design" if missing else curve.label
    axes.plot(places, median, **marked_line(curve.look), **look, label=label)
    if len(values) > 1:
        axes.fill_between(places, lower, upper, step="post" if "drawstyle" in look else None, **band(curve.look))


def _finite(values: Floats) -> Floats:
    return np.where(np.isfinite(values), values, np.nan)
