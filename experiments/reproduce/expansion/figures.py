"""The paper's Figure 1, and where DCA's gain comes from."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from mpec.expansion.levels import Levels, threshold_cost
from mpec.experiments.report.drawing.style import dots, legend, line


def plot_link_cost(axes: Axes) -> None:
    small = 3.0
    large = 9.0
    alpha = 0.5
    levels = Levels(np.array([[small, large]]), np.array([[0, threshold_cost(small, large, alpha)]]))
    flows = np.linspace(0, 0.7 * large, 400)
    prices = np.geomspace(1e-2, 1e2, 2000)
    each = np.array([levels.totals(np.array([flow]))[0] for flow in flows])
    drops = np.array([levels.conjugate(np.array([price]))[0] for price in prices])
    for level, name in enumerate(["before expansion", "after expansion"]):
        axes.plot(flows, each[:, level], **line(2 + level, 0.7), label=name)
    axes.plot(flows, each.min(axis=1), **line(0, 1.8), label="the link's cost")
    axes.plot(flows, (np.outer(flows, prices) - drops).max(axis=1), **line(1), label="convex envelope")
    axes.set_xticks([0, alpha * small, small, 6], ["0", "γ = 1.5", "c₀ = 3", "6"])
    axes.set(xlabel="flow", ylabel="cost", ylim=(0, 3.2), xlim=(0, flows[-1]))
    legend(axes)


def plot_rerouting(measured: pd.DataFrame, axes: Axes) -> None:
    """Both gains are over the paper's figure for the convexified design."""
    by_rerouting = 100 * (1 - measured["rerouted"] / measured["unrouted"])
    for index, (column, label) in enumerate(
        [("from_convexified", "DCA from convexified"), ("from_zero", "DCA from 0")]
    ):
        axes.plot(by_rerouting, 100 * (1 - measured[column] / measured["unrouted"]), **dots(index), label=label)
    axes.axline((0, 0), slope=1, color="0.4", linewidth=0.7, zorder=1, label="no better than rerouting")
    axes.set(xlabel="gain of rerouting alone, in per cent", ylabel="gain of DCA, in per cent")
    legend(axes)
