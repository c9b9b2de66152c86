"""The guarantees against the degree of the latencies, and how near them the worst instances come."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from mpec.experiments.report.document import Picture, Table
from mpec.experiments.report.drawing.style import colour, dots, legend, line, numbered, small_font
from mpec.experiments.report.figures import with_routing_share
from mpec.experiments.report.figures.series import RATIO
from mpec.experiments.report.findings import counted
from mpec.experiments.report.numbers import interval
from mpec.experiments.reproduce.cndp.table_1 import BEST_SCALE, EPSILON, KINDS, SUITE_METHODS
from mpec.experiments.reproduce.reproduction import fixed, grouped, under
from mpec.heuristics.cndp.guarantees import better_of_both
from mpec.heuristics.cndp.scale_bound import best_scale_ratio
from mpec.heuristics.cndp.sharper_bound import true_worst_case
from mpec.network.latency_class import LatencyClass

WORST = "the worst case"
GAP = "the relaxation's gap"
_BETTER = "best-of-two"
_DEGREES = [0.25, 0.5, 1, 2, 3, 4, 16, 100]
_SIZES = [1, 4, 16, 64]
# The tables have five decimals, so their proofs need six.
_PRECISE = [{"name": "exact", "gap": 1e-6}, *SUITE_METHODS]
# Where the latencies of no degree stand, on the axis of degrees.
_INFINITY = 400
_GREY = "0.35"


def entries(quick: bool) -> list[dict[str, Any]]:
    """The instances that are built to be bad: private-route for best-of-two, and relaxation-gap for best-scale."""
    degrees = [1, 4] if quick else _DEGREES
    sizes = _SIZES[:2] if quick else _SIZES
    families = [
        ("private-route", WORST, {"degree": degrees}),
        ("relaxation-gap", GAP, {"degree": degrees, "size": sizes}),
        ("relaxation-gap", GAP, {"queue": True, "size": sizes}),
    ]
    return [
        {"problem": "cndp", "generator": family, "options": options, "group": group, "methods": _PRECISE}
        for family, group, options in families
    ]


def picture(results: pd.DataFrame) -> Picture:
    rows = with_routing_share(results[results["group"].isin([*KINDS, WORST, GAP])])
    rows = rows[rows["degree"] > 0]
    is_built = rows["group"].isin([WORST, GAP])
    built, drawn = (own["instance"].nunique() for own in (rows[is_built], rows[~is_built]))
    notes = [
        "The curves are proven bounds for sums of powers up to that degree. The strokes at the right are for all "
        "latencies, and are measured on M/M/1 and piecewise linear ones. The paper proves the highest curve. The other "
        "two are ours (docs/best-of-two.md and docs/best-scale.md), and have not been refereed.",
        f"A mark is a method's worst ratio at that degree. Filled marks: {counted(built, 'instance')} of private-route "
        f"and relaxation-gap, which we built to be bad. Hollow marks: {counted(drawn, 'random network')}. "
        f"Best-scale ran with ε = {EPSILON:g}, which multiplies its guarantee by 1 + ε.",
    ]
    return Picture("degrees", "Guarantees against the degree", partial(_plot, rows, is_built), notes, 3.0, 1.85)


def _plot(rows: pd.DataFrame, is_built: pd.Series, axes: Axes) -> None:
    better, best = numbered([_BETTER, BEST_SCALE])
    _draw_bound(axes, better_of_both, line(1) | {"color": colour(better)}, "best-of-two: the paper's guarantee")
    true_look = line(3, 1.3) | {"color": colour(better)}
    _draw_bound(axes, true_worst_case, true_look, "best-of-two: its true worst case", has_limit=False)
    _draw_bound(axes, best_scale_ratio, line(0, 1.3) | {"color": colour(best)}, "best-scale: its guarantee")
    for method, index in ((_BETTER, better), (BEST_SCALE, best)):
        is_own = rows["method"] == method
        filled = dots(index) | {"markerfacecolor": colour(index)}
        _draw_worst(axes, rows[is_own & is_built], filled, f"{method}: worst built to be bad")
        _draw_worst(axes, rows[is_own & ~is_built], dots(index), f"{method}: worst random network")

    axes.set(xscale="log", xlim=(0.2, 3 * _INFINITY), ylim=(0.98, 1.85), ylabel=RATIO)
    axes.set_xlabel("degree of the latencies (1 is affine, and 4 is BPR)")
    ticks = {0.25: "1/4", 0.5: "1/2", 1: "1", 2: "2", 4: "4", 16: "16", 100: "100", _INFINITY: "any"}
    axes.set_xticks(list(ticks), list(ticks.values()))
    axes.minorticks_off()
    axes.axvline(_INFINITY / 2, color=_GREY, linewidth=0.4)
    legend(axes)


def _draw_bound(
    axes: Axes, bound: Callable[[LatencyClass], float], look: dict[str, Any], label: str, has_limit: bool = True
) -> None:
    """With `has_limit`, it also holds for all latencies, and that value is written beside a short stroke."""
    degrees = np.geomspace(0.2, 130, 120)
    axes.plot(degrees, [bound(LatencyClass(degree)) for degree in degrees], **look, label=label, zorder=1)
    if has_limit:
        limit = bound(LatencyClass(np.inf))
        end = 1.4 * _INFINITY
        axes.plot([_INFINITY / 1.4, end], [limit, limit], **look, zorder=1)
        axes.annotate(f"{limit:.4g}", (end, limit), (2, 0), textcoords="offset points", va="center", size=small_font())


def _draw_worst(axes: Axes, rows: pd.DataFrame, look: dict[str, Any], label: str) -> None:
    """Where an optimum is open, a stroke reaches up to the most that the worst ratio can be.

    A degree at which a run has no design gets no mark, since that run may have been the worst.
    """
    by_degree = rows.groupby(rows["degree"].clip(upper=_INFINITY))[["ratio_low", "ratio_high"]]
    worst = by_degree.agg(lambda ratios: ratios.max(skipna=False))
    axes.plot(worst.index, worst["ratio_low"], **look, label=label)
    axes.vlines(worst.index, worst["ratio_low"], worst["ratio_high"], color=look["color"], linewidth=0.6)


def best_scale_table(results: pd.DataFrame) -> Table:
    rows = with_routing_share(results[results["group"] == GAP])
    table_rows = []
    for degree, own in rows[rows["method"] == BEST_SCALE].groupby("degree"):
        # An instance has three links, and two more for each small OD pair.
        measured = {f"{(row.links - 3) // 2}": _measured(row) for row in own.sort_values("links").itertuples()}
        table_rows.append(
            under("", {"degree": "M/M/1" if degree == np.inf else f"{degree:g}"})
            | under("measured, by the number of small OD pairs", measured)
            | under("", {"guarantee (ours)": fixed(best_scale_ratio(LatencyClass(degree)), 5)})
        )
    note = (
        f"Measured is best-scale with ε = {EPSILON:g} on the generator relaxation-gap, over the optimum that exact "
        "proves. The guarantee is the limit as ε falls to 0."
    )
    return Table("best-scale", "Best-scale on its worst instances", grouped(table_rows), [note])


def best_of_two_table(results: pd.DataFrame) -> Table:
    rows = with_routing_share(results[results["group"] == WORST])
    ratios = rows.pivot(index="instance", columns="method", values="ratio_low")
    table_rows = [
        {
            "degree": f"{row.degree:g}",
            "p": fixed(row.routing_share, 4),
            "measured": _measured(row),
            "true worst case (ours)": fixed(true_worst_case(LatencyClass(row.degree)), 5),
            "guarantee (the paper's formula)": fixed(better_of_both(LatencyClass(row.degree)), 5),
            **{method: fixed(ratios.loc[row.instance, method], 5) for method in ("system-optimal", BEST_SCALE)},
        }
        for row in rows[rows["method"] == _BETTER].itertuples()
    ]
    note = (
        "Measured is best-of-two on the generator private-route, over the optimum that exact proves. The last two "
        "columns are other methods on the same instance."
    )
    return Table("worst-case", "The true worst case of best-of-two", pd.DataFrame(table_rows), [note])


def _measured(row: Any) -> str:
    return fixed(row.ratio_low, 5) if row.proven else interval(row.ratio_low, row.ratio_high, False)
