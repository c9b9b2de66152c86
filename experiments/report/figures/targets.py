"""The share of runs that have reached a target, against their effort."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from mpec.experiments.report.analysis.progress import Effort, efforts_to_target
from mpec.experiments.report.analysis.repeats import finished_runs
from mpec.experiments.report.choices import DEFAULT_TARGET, check_target
from mpec.experiments.report.drawing.style import legend, marked_line, new_axes
from mpec.experiments.report.figures.series import effort_axis, on_effort_axis, series_of


def plot_targets(
    results: pd.DataFrame, axes: Axes | None = None, *, target: float = DEFAULT_TARGET, against: Effort = "evaluations"
) -> Axes:
    """Draw the share of each method's runs that have reached a target, against their effort.

    Every instance has the same weight, which its seeds share. One to which a method does not apply counts against it.
    An instance with tasks that have not run yet is left out, and so is a method whose effort is not known.

    Args:
        results: The table of `read_results`, or some of its rows.
        axes: Where to draw. By default, a new figure of a column's width.
        target: A ratio to the best known design.
        against: The evaluations so far, or the time.

    Returns:
        The axes.

    Raises:
        InputError: If the target is below 1.

    Example:
        experiments.plot_targets(results, target=1.001).figure.savefig("targets.pdf")
    """
    check_target(target)
    axes = axes or new_axes()
    rows = finished_runs(results)
    rows = rows[rows["is_complete"] & rows["best_objective"].notna()]
    instances = rows["instance"].nunique()
    rows = rows[rows["status"] != "skipped"]
    for look, label, runs in series_of(rows):
        efforts = efforts_to_target(runs, target, against)
        if efforts.isna().any() or runs[against].isna().all():
            continue
        weights = 1 / (instances * runs.groupby("instance")["status"].transform("size"))
        shares = weights[efforts < np.inf].groupby(efforts).sum().cumsum()
        places = on_effort_axis(np.array([0, *shares.index, runs[against].max()]), against)
        heights = [0.0, *shares]
        axes.step(places, [*heights, heights[-1]], where="post", **marked_line(look), markevery=[-1], label=label)
    axes.set(ylabel=f"share of runs with a ratio ≤ {target:g}", ylim=(-0.02, 1.03))
    effort_axis(axes, against)
    legend(axes)
    return axes
