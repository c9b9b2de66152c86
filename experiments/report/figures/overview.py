"""The demo's figure: what CNDP's algorithms cost, beside what they guarantee."""

import pandas as pd
from matplotlib.axes import Axes

from mpec.experiments.report.analysis.overview import cndp_ratios
from mpec.experiments.report.drawing.style import colour, legend
from mpec.experiments.report.figures.series import RATIO


def plot_overview(results: pd.DataFrame, axes: Axes) -> None:
    """A line for each method. The rows must be of one latency class, since the guarantees depend on it."""
    ratios = cndp_ratios(results, ["method"])
    places = range(len(ratios))
    axes.hlines(places, 1, ratios["guarantee"], color="0.85", linewidth=1, zorder=0)
    axes.plot(ratios["mean"], places, "o", color=colour(0), label="mean on random networks")
    axes.plot(ratios["bad"], places, "x", color=colour(1), label="worst on instances built to be bad")
    axes.plot(ratios["guarantee"], places, "|", color=colour(3), markersize=12, markeredgewidth=1.5, label="guarantee")
    axes.axvline(1, color="0.75", linewidth=0.6, zorder=0)
    axes.set_yticks(places, ratios.index)
    axes.set_ylim(len(ratios) - 0.5, -0.5)
    axes.set_xlabel(RATIO)
    legend(axes)
