"""Time against size, with the runs that did not finish set apart."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from mpec.experiments.report.analysis.progress import TICK_SECONDS
from mpec.experiments.report.analysis.recipes import with_families, without_size
from mpec.experiments.report.analysis.repeats import finished_runs
from mpec.experiments.report.analysis.summary import has_failed, is_solved, shifted_mean
from mpec.experiments.report.drawing.style import (
    distinct_labels,
    dots,
    legend,
    line,
    log_scale,
    marked_line,
    new_axes,
    small_font,
)
from mpec.experiments.report.figures.series import series_of

_FAMILY_KEYS = ["problem", "group", "generator"]
# As factors on the time limit: the height of the first mark of unfinished runs, and the step to the next method's.
_ABOVE_LIMIT = 1.7
_NEXT_METHOD = 1.9


def plot_sizes(results: pd.DataFrame, axes: Axes | None = None) -> Axes:
    """Draw each method's shifted geometric mean time at each size at which all its runs finished.

    At any other size its mark stands above the time limit, with the count of runs that were stopped or failed.

    A line joins the instances of one problem, `group` and generator. `size=…` in a group's name does not count.

    Args:
        results: The table of `read_results`, or some of its rows.
        axes: Where to draw. By default, a new figure of a column's width.

    Returns:
        The axes.

    Example:
        experiments.plot_sizes(results).figure.savefig("sizes.pdf")
    """
    axes = axes or new_axes()
    rows = finished_runs(results)
    rows = with_families(rows[rows["status"] != "skipped"])
    rows = rows.assign(group=rows["group"].map(without_size), unfinished=is_unfinished(rows))
    rows = rows.assign(family=rows.groupby(_FAMILY_KEYS, sort=False).ngroup())
    family_labels = _family_labels(rows)
    limit = rows["time_limit"].max()
    height = _ABOVE_LIMIT * limit
    for index, name, own in series_of(rows):
        for family, part in own.groupby("family"):
            look = marked_line(index)
            label = name
            if len(family_labels) > 1:
                look["linestyle"] = line(family)["linestyle"]
            if own["family"].nunique() > 1:
                label = f"{name}, {family_labels[family]}".removesuffix(", ")
            sizes = _by_size(part)
            timed = sizes[sizes["unfinished"] == 0].dropna()
            axes.plot(timed["links"], timed["seconds"].clip(lower=TICK_SECONDS / 10), **look, label=label)
            if sizes["unfinished"].any():
                _draw_unfinished(axes, sizes[sizes["unfinished"] > 0], index, height)
                height *= _NEXT_METHOD
    axes.set(xlabel="links", ylabel="seconds")
    log_scale(axes, "xy")
    if rows["unfinished"].any():
        _shade_beyond(axes, limit, height)
    legend(axes)
    return axes


def is_unfinished(rows: pd.DataFrame) -> pd.Series:
    """A run that failed, an exact method that left the gap open, or a heuristic that its time limit stopped."""
    was_stopped = (rows["seconds"] >= rows["time_limit"]).where(~rows["is_exact"].astype(bool), ~is_solved(rows))
    return has_failed(rows) | was_stopped


def _family_labels(rows: pd.DataFrame) -> dict[int, str]:
    """A family is called by the first key that tells them all apart, or else by every key that varies."""
    varied = [key for key in _FAMILY_KEYS if rows[key].nunique() > 1]
    telling = next(([key] for key in varied if rows[key].nunique() == rows["family"].nunique()), varied)
    words = {family: ", ".join(filter(None, part[telling].iloc[0])) for family, part in rows.groupby("family")}
    return dict(zip(words, distinct_labels(words.values()), strict=True))


def _by_size(rows: pd.DataFrame) -> pd.DataFrame:
    sizes = rows.groupby("size").agg(
        links=("links", "mean"),
        seconds=("seconds", shifted_mean),
        unfinished=("unfinished", "sum"),
        runs=("unfinished", "size"),
    )
    return sizes.sort_values("links")


def _draw_unfinished(axes: Axes, sizes: pd.DataFrame, look: int, height: float) -> None:
    axes.plot(sizes["links"], np.full(len(sizes), height), **dots(look))
    for size in sizes.itertuples():
        text = f"{size.unfinished}/{size.runs}"
        axes.annotate(text, (size.links, height), (4, 0), textcoords="offset points", va="center", size=small_font())


def _shade_beyond(axes: Axes, limit: float, top: float) -> None:
    """The band holds no times, so it has no ticks."""
    bottom = axes.get_ylim()[0]
    axes.axhspan(limit, top, color="0.5", alpha=0.15, linewidth=0, label=f"unfinished runs (limit {limit:g} s)")
    axes.set_ylim(bottom, top)
    for is_minor in False, True:
        axes.set_yticks([tick for tick in axes.get_yticks(minor=is_minor) if bottom <= tick <= limit], minor=is_minor)
