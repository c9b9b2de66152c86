"""Costs and bounds in the course of a run."""

from collections.abc import Iterator
from typing import Any, Literal

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from mpec.core.types import Floats
from mpec.experiments.report.analysis.progress import (
    TICK_SECONDS,
    Effort,
    bound_steps,
    cost_steps,
    on_one_axis,
    with_trace,
)
from mpec.experiments.report.analysis.quantiles import quartiles
from mpec.experiments.report.analysis.repeats import finished_runs, median_label
from mpec.experiments.report.drawing.style import band, legend, line, marked_line, new_axes, plain
from mpec.experiments.report.figures.series import (
    Series,
    effort_axis,
    finite,
    on_effort_axis,
    ratio_label,
    series_of,
    spread_ratios,
    staggered,
)


def plot_convergence(
    results: pd.DataFrame,
    axes: Axes | None = None,
    *,
    against: Literal["seconds", "evaluations", "iterations"] = "seconds",
    measure: Literal["objective", "ratio"] = "objective",
) -> Axes:
    """Draw how each method's best cost falls and, against seconds, how an exact method's bound rises.

    A method with several seeds has a curve of their median, in a band between their quartiles. A run that has ended
    keeps its last cost, and one with no design counts as ∞, which is not drawn.

    Args:
        results: The rows of one instance, from the table of `read_results`.
        axes: Where to draw. By default, a new figure of a column's width.
        against: Time, evaluations, or the iterations of the methods that report a `trace` in their details.
        measure: The cost, or its ratio to that of the best known design. Bounds are drawn only as costs.

    Returns:
        The axes.

    Example:
        rows = results[results["instance"] == "nine-node"]
        experiments.plot_convergence(rows, against="evaluations", measure="ratio").figure.savefig("convergence.pdf")
    """
    axes = axes or new_axes()
    rows = finished_runs(results)
    rows = rows[rows["status"] != "skipped"]
    if measure == "ratio":
        rows = rows[rows["best_objective"] > 0]
    curves = list(_curves(rows.assign(unit=rows["best_objective"] if measure == "ratio" else 1.0)))
    for place, curve in enumerate(curves):
        if against == "iterations":
            _draw_traces(axes, curve, staggered(place, len(curves)))
            continue
        _draw_costs(axes, curve, against)
        if (against, measure) == ("seconds", "objective") and curve.rows["is_exact"].any():
            _draw_bounds(axes, curve)
    if against == "iterations":
        axes.set_xlabel(against)
        axes.locator_params(axis="x", integer=True)
    else:
        effort_axis(axes, against)
    if measure == "ratio":
        axes.set_ylabel(ratio_label(rows))
        spread_ratios(axes)
    else:
        axes.set_ylabel("cost")
    legend(axes)
    return axes


def _curves(rows: pd.DataFrame) -> Iterator[Series]:
    """One for each method and instance, since the costs of two instances have no common median."""
    has_several = rows["instance"].nunique() > 1
    for look, label, own in series_of(rows):
        for instance, runs in own.groupby("instance", sort=False):
            name = f"{label}, {plain(instance)}" if has_several else label
            yield Series(look, median_label(name, runs), runs)


def _draw_costs(axes: Axes, curve: Series, effort: Effort) -> None:
    efforts, costs = on_one_axis([cost_steps(run, effort) for run in curve.rows.itertuples()], before=np.inf)
    if len(efforts):
        # The marker is where the method stopped, and all that shows of one that gives a single design.
        _draw_quartiles(axes, on_effort_axis(efforts, effort), costs, curve, drawstyle="steps-post", markevery=[-1])


def _draw_bounds(axes: Axes, curve: Series) -> None:
    seconds, bounds = on_one_axis([bound_steps(run) for run in curve.rows.itertuples()], before=-np.inf)
    if len(seconds):
        medians = finite(quartiles(bounds).median)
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


def _draw_quartiles(axes: Axes, places: Floats, costs: Floats, curve: Series, **look: Any) -> None:
    """`costs` has a row for each run."""
    lower, median, upper = map(finite, quartiles(costs / curve.rows["unit"].iloc[0]))
    missing = curve.rows["objective"].isna().sum()
    label = f"{curve.label}, {missing} with no design" if missing else curve.label
    axes.plot(places, median, **marked_line(curve.look), **look, label=label)
    if len(costs) > 1:
        axes.fill_between(places, lower, upper, step="post" if "drawstyle" in look else None, **band(curve.look))
