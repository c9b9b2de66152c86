"""CNDP's ratios against the routing share, under the bounds that hold at each share."""

from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from mpec.experiments.report.analysis.recipes import with_families
from mpec.experiments.report.analysis.repeats import finished_runs
from mpec.experiments.report.analysis.summary import heuristic_rows
from mpec.experiments.report.drawing.style import colour, dots, legend, line, new_axes, numbered, small_font
from mpec.experiments.report.figures.series import RATIO, Series, series_of
from mpec.experiments.report.numbers import with_fraction
from mpec.heuristics.cndp import guarantees, scale_bound, sharper_bound
from mpec.network.latency_class import LatencyClass

_BRING = "bring-to-equilibrium"
_SCALE = "scale-uniformly"
_BEST_SCALE = "best-scale"
_REPAIRS = _BRING, _SCALE, "best-of-two"
# Their instances are built to be bad, so they say nothing of typical ones.
_CONSTRUCTED = "private-route", "shared-route", "relaxation-gap"
_GREY = "0.35"
_SHADE: dict[str, Any] = {"color": "0.5", "alpha": 0.13, "linewidth": 0, "zorder": 0}


def plot_routing_share(results: pd.DataFrame, axes: Axes | None = None) -> Axes:
    """Draw CNDP ratios against the routing share p, under the bounds for the widest latency class among them.

    The peak of best-of-two, where the bounds cross, is marked. Instances built to be bad have filled marks.

    Args:
        results: The table of `read_results`. Only instances on which one of the paper's algorithms ran are drawn.
        axes: Where to draw. By default, a new figure of a column's width.

    Returns:
        The axes.

    Example:
        experiments.plot_routing_share(results).figure.savefig("share.pdf")
    """
    axes = axes or new_axes()
    rows = with_routing_share(finished_runs(results))
    for method in series_of(rows):
        _draw_marks(axes, method)
    if len(rows):
        _draw_bounds(axes, LatencyClass(rows["degree"].max()), rows["ratio_low"].max())
    if (rows["algorithm"] == _BEST_SCALE).any():
        _draw_best_scale(axes, LatencyClass(rows["degree"].max()))
    if is_constructed(rows).any():
        key: dict[str, Any] = dots(0) | {"color": _GREY}
        axes.plot([], [], **_filled(key), label="filled: built to be bad")
        if not is_constructed(rows).all():
            is_random = with_families(rows)["generator"] != ""
            axes.plot([], [], **key, label=f"hollow: {'random' if is_random.all() else 'other'} networks")
    axes.set(xlabel="routing share p = travel time / total cost, in the relaxation", ylabel=RATIO)
    legend(axes)
    return axes


def _filled(look: dict[str, Any]) -> dict[str, Any]:
    return look | {"markerfacecolor": look["color"]}


def _draw_marks(axes: Axes, method: Series) -> None:
    rows = method.rows
    look = dots(method.look)
    ordinary = rows[~is_constructed(rows)]
    constructed = rows[is_constructed(rows)]
    axes.plot(ordinary["routing_share"], ordinary["ratio_low"], **look, label=method.label)
    axes.plot(constructed["routing_share"], constructed["ratio_low"], **_filled(look))
    strokes = rows.loc[~rows["proven"], ["routing_share", "ratio_low", "ratio_high"]]
    axes.vlines(*strokes.to_numpy().T, color=look["color"], linewidth=0.6)


def _draw_bounds(axes: Axes, latencies: LatencyClass, highest_mark: float) -> None:
    """Each in its algorithm's colour. The sharper one holds only for sums of powers."""
    has_sharper = 0 < latencies.degree < np.inf
    least = sharper_bound.least_share(latencies) if has_sharper else 0.0
    shares = np.linspace(least, 1, 401)
    bring, scale = map(colour, numbered([_BRING, _SCALE]))
    bringing = [guarantees.shrinking_at(latencies, share) for share in shares]
    scaling = [guarantees.scaling_at(latencies, share) for share in shares]
    axes.plot(shares, bringing, **line(0, 0.8) | {"color": bring}, zorder=1, label="bring: the published bound")
    axes.plot(shares, scaling, **line(1, 0.8) | {"color": scale}, zorder=1, label="scale: the published bound")
    if has_sharper:
        scaling = [sharper_bound.sharper_scaling_at(latencies, share) for share in shares]
        axes.plot(shares, scaling, **line(3, 1.2) | {"color": scale}, zorder=1, label="scale: the sharper bound")
    axes.fill_between(shares, 1, np.minimum(bringing, scaling), **_SHADE, label="where best-of-two can lie")

    reach = np.nanmax([guarantees.either_alone(latencies), highest_mark, 1.01]) - 1
    axes.set(xlim=(least - 0.01, 1.01), ylim=(1 - 0.03 * reach, 1 + 1.22 * reach))
    if latencies.degree > 0:
        text = f"best-of-two's guarantee: {with_fraction(guarantees.better_of_both(latencies))}"
        _mark_crossing(axes, latencies, guarantees.break_even_share(latencies), text, 1 + 1.15 * reach)
    if has_sharper:
        text = f"its true worst case: {sharper_bound.true_worst_case(latencies):.4f}"
        _mark_crossing(axes, latencies, sharper_bound.worst_share(latencies), text, 1 + 1.06 * reach)


def _draw_best_scale(axes: Axes, latencies: LatencyClass) -> None:
    """Its bound as ε falls to 0."""
    least = sharper_bound.least_share(latencies) if latencies.degree else 0.0
    shares = np.linspace(least, 1, 201)
    ratios = [scale_bound.best_scale_at(latencies, share) for share in shares]
    look = line(2, 1.2) | {"color": colour(*numbered([_BEST_SCALE]))}
    peak = scale_bound.best_scale_ratio(latencies)
    axes.plot(shares, ratios, **look, zorder=1, label=f"best-scale: its bound, up to {peak:.4f}")


def _mark_crossing(axes: Axes, latencies: LatencyClass, share: float, text: str, height: float) -> None:
    """A ring on the bound of bringing, with a line up to its text, which stands above every curve."""
    ratio = guarantees.shrinking_at(latencies, share)
    ink = matplotlib.rcParams["text.color"]
    axes.plot(share, ratio, marker="o", markersize=8, markerfacecolor="none", markeredgewidth=0.9, color=ink)
    leader = {"arrowstyle": "-", "linewidth": 0.6, "color": ink, "shrinkA": 0, "shrinkB": 4}
    axes.annotate("", (share, ratio), (share, height), arrowprops=leader)
    label = axes.annotate(text, (share, height), (2, 0), textcoords="offset points", va="center", size=small_font())
    label.set_in_layout(False)


def is_constructed(rows: pd.DataFrame) -> pd.Series:
    return with_families(rows)["generator"].isin(_CONSTRUCTED)


def with_routing_share(results: pd.DataFrame) -> pd.DataFrame:
    """The heuristics' rows on the instances for which one of the paper's algorithms has reported p."""
    known = {}
    for row in results[results["algorithm"].isin(_REPAIRS)].itertuples():
        if "degree" in row.details:
            degree = row.details["degree"]  # JSON has null for an infinite one.
            known[row.instance] = row.details["routing_share"], np.inf if degree is None else degree
    rows = heuristic_rows(results[results["instance"].isin(known)])
    shares, degrees = np.reshape([known[name] for name in rows["instance"]], (-1, 2)).T
    return rows.assign(routing_share=shares, degree=degrees)
