"""Costs and bounds in the course of a run."""

from typing import Literal

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from mpec.experiments.report.analysis.means import in_order
from mpec.experiments.report.drawing.style import (
    distinct_labels,
    legend,
    line,
    log_scale,
    marked_line,
    new_axes,
    numbered,
)
from mpec.experiments.report.figures.series import TICK_SECONDS, staggered


def plot_convergence(
    results: pd.DataFrame, axes: Axes | None = None, *, against: Literal["seconds", "iterations"] = "seconds"
) -> Axes:
    """Draw how each method's cost falls, and an exact method's bound rises.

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
    rows = with_trace(results) if against == "iterations" else results[results["history"].map(len) > 1]
    rows = in_order(rows)
    series = zip(numbered(rows["method"]), distinct_labels(rows["method"]), rows.itertuples(), strict=True)
    for place, (index, name, row) in enumerate(series):
        if against == "iterations":
            marked = (len(row.trace) * staggered(place, len(rows))).astype(int).tolist()
            axes.plot(row.trace, **marked_line(index), markevery=marked, label=name)
            continue
        _, last_objective, last_bound = row.history[-1]
        history = [*row.history, (row.seconds, last_objective, last_bound)]
        seconds, objectives, bounds = np.array(history, dtype=float).T
        seconds = seconds.clip(TICK_SECONDS)
        # The marker is where the method stopped, and all that shows of one that gives a single design.
        axes.step(seconds, objectives, where="post", **marked_line(index), markevery=[-1], label=name)
        if row.is_exact:
            axes.step(seconds, bounds, where="post", **line(index, 2.4), alpha=0.4, label=f"{name}, bound")
    axes.set(xlabel=against, ylabel="cost")
    if against == "seconds":
        log_scale(axes, "x")
    else:
        axes.locator_params(axis="x", integer=True)
    legend(axes)
    return axes


def with_trace(results: pd.DataFrame) -> pd.DataFrame:
    """The rows whose method reported its cost at each iteration, with that as the column `trace`."""
    traces = results["details"].map(lambda details: details.get("trace"))
    is_costs = traces.map(
        lambda trace: isinstance(trace, list) and all(isinstance(cost, int | float) for cost in trace)
    )
    return results.assign(trace=traces)[is_costs.astype(bool)]
