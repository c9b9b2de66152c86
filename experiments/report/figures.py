"""Figures, from one row for each instance and method."""

from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from experiments.report.numbers import as_fraction, is_absent

# TrueType fonts, since journals refuse Type 3.
_STYLE: Any = {"font.size": 8, "pdf.fonttype": 42, "axes.spines.top": False, "axes.spines.right": False}
_BLUE = "#0072B2"


def plot_ratios(results: pd.DataFrame, axes: Axes) -> Axes:
    """A dot for each instance, and a bar at each method's guarantee. An unproven ratio is a line."""
    rows = results[(results["method"] != "exact") & results["ratio_low"].notna()]
    methods = list(rows.groupby("method", sort=False))
    for place, (_, group) in enumerate(methods):
        heights = place + (np.linspace(-0.25, 0.25, len(group)) if len(group) > 1 else np.zeros(1))
        axes.hlines(heights, group["ratio_low"], group["ratio_high"], color=_BLUE, linewidth=0.8)
        axes.plot(group["ratio_low"], heights, "o", color=_BLUE, markersize=2.5, label="one instance")
        if not is_absent(bound := group["guarantee"].max()):
            axes.vlines(bound, place - 0.38, place + 0.38, color="black", linewidth=1.5, label="guarantee")
            label = as_fraction(bound) or f"{bound:.3f}"
            axes.annotate(label, (bound, place), xytext=(3, 0), textcoords="offset points", va="center")
    axes.set_yticks(range(len(methods)), [name for name, _ in methods])
    axes.set_ylim(len(methods) - 0.5, -0.5)
    axes.axvline(1, color="0.75", linewidth=0.6, zorder=0)
    reach = max(axes.get_xlim()[1] - 1, 0.01)
    axes.set_xlim(1 - 0.03 * reach, 1 + 1.15 * reach)
    axes.locator_params(axis="x", nbins=5)
    axes.set_xlabel("cost / optimum")
    return axes


def save_ratio_figure(results: pd.DataFrame, stem: Path) -> list[Path]:
    """A panel for each group of instances, as PDF and PNG."""
    groups = list(results.groupby(["problem", "group"], sort=False))
    rows = -(-len(groups) // 2)
    with matplotlib.rc_context(_STYLE):
        figure = Figure(figsize=(7, 0.3 + 1.6 * rows), layout="constrained")
        for index, ((problem, group), part) in enumerate(groups, start=1):
            axes = plot_ratios(part, figure.add_subplot(rows, 2, index))
            axes.set_title(f"{problem}, {group}", loc="left", fontsize="medium", fontweight="bold")
        handles, labels = figure.axes[0].get_legend_handles_labels()
        legend = dict(zip(labels, handles, strict=True))
        figure.legend(legend.values(), legend.keys(), loc="outside upper right", ncols=2, frameon=False)
        paths = [stem.with_suffix(suffix) for suffix in (".pdf", ".png")]
        for path in paths:
            figure.savefig(path, dpi=200)
    return paths
