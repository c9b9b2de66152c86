"""Each method's ratios, beside its guarantee."""

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties

from mpec.experiments.report.analysis.repeats import finished_runs
from mpec.experiments.report.analysis.summary import heuristic_rows
from mpec.experiments.report.drawing.style import (
    colour,
    dots,
    new_axes,
    wrapped,
)
from mpec.experiments.report.figures.series import RATIO, Series, series_of
from mpec.experiments.report.numbers import as_fraction

# Half the height of a guarantee's bar, where methods are 1 apart.
_BAR = 0.3


def plot_ratios(results: pd.DataFrame, axes: Axes | None = None) -> Axes:
    """Draw each heuristic's ratios: a mark for each instance and seed, and a bar at its largest guarantee.

    Args:
        results: The table of `read_results`, or some of its rows.
        axes: Where to draw. By default, a new figure of a column's width.

    Returns:
        The axes.

    Example:
        experiments.plot_ratios(results[results["problem"] == "cndp"]).figure.savefig("ratios.pdf")
    """
    axes = axes or new_axes()
    results = finished_runs(results)
    methods = series_of(heuristic_rows(results))
    largest = results[["ratio_low", "ratio_high", "guarantee"]].max().max()
    reach = max(largest - 1, 0.01) if largest > 0 else 1  # How far the axis goes beyond 1.
    labels = []
    for place, method in enumerate(methods):
        _draw_ratios(axes, method, place, off_the_axis=1 + 2 * reach)
        missing = method.rows["objective"].isna().sum()
        labels.append(f"{method.label}\n({missing} with no design)" if missing else method.label)

    figure_points = 72 * axes.figure.bbox.width / axes.figure.dpi
    font_size = FontProperties(size=matplotlib.rcParams["ytick.labelsize"]).get_size()
    axes.set_yticks(range(len(methods)), [wrapped(label, 0.45 * figure_points, font_size) for label in labels])
    axes.axvline(1, color="0.75", linewidth=0.6, zorder=0)
    axes.set_xlim(1 - 0.04 * reach, 1 + 1.25 * reach)
    axes.set_ylim(max(len(methods), 1) - 0.5, -0.5)
    axes.set_xlabel(RATIO)
    axes.locator_params(axis="x", nbins=4)
    if results["guarantee"].notna().any():
        axes.set_title("bar: guarantee", loc="right", size=font_size, pad=3)
    return axes


def _draw_ratios(axes: Axes, method: Series, place: int, off_the_axis: float) -> None:
    """All at one height, since any spread would look like a trend. Marks that pile up get darker."""
    rows = method.rows
    heights = np.full(len(rows), place)
    high_ends = rows["ratio_high"].fillna(off_the_axis).where(~rows["proven"], rows["ratio_low"])
    axes.hlines(heights, rows["ratio_low"], high_ends, color=colour(method.look), linewidth=0.6)
    axes.plot(rows["ratio_low"], heights, **dots(method.look), alpha=0.6)

    guarantee = rows["guarantee"].max()
    if pd.isna(guarantee):
        return
    axes.vlines(guarantee, place - _BAR, place + _BAR, color=matplotlib.rcParams["text.color"], linewidth=1.5)
    if guarantee > 1:
        # 49/41 is known as a fraction, but 1 + ε is not.
        fraction = None if guarantee == 1 + rows["epsilon"].max() else as_fraction(guarantee)
        text = fraction or f"{guarantee:.4g}"
        if rows["guarantee"].nunique() > 1:
            text = f"≤ {text}"
        axes.annotate(text, (guarantee, place), (3, 0), textcoords="offset points", va="center")
