"""What moves the ratio of the convex relaxation: congestion, the budget, and a route that it overlooks."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from mpec.experiments.report.analysis.quantiles import ratios_or_infinity
from mpec.experiments.report.analysis.recipes import option_in
from mpec.experiments.report.document import Picture, Table
from mpec.experiments.report.drawing.style import legend, line, log_scale, marked_line
from mpec.experiments.report.figures.series import excess_axis, excess_marks, floored_excess
from mpec.experiments.reproduce.reproduction import Parts, fixed, grouped, mean_ratio, under, worst_ratio

METHOD = "convex-relaxation"
_DEGREES = {"affine": 1, "quartic": 4}
PRIVATE = "private route"
# Between the marks of the two latency classes, where the values of a sweep are 1 apart.
_APART = 0.36


class _Sweep(NamedTuple):
    option: str
    label: str
    values: list[float]


SWEEPS = [
    _Sweep("load", "factor on all demands", [0.1, 0.2, 0.35, 0.6, 1, 2, 4]),
    _Sweep("budget", "budget", [0.3, 1, 3, 10, 30, 100]),
]


def entries(quick: bool) -> list[dict[str, Any]]:
    common = {"problem": "budgeted-cndp", "methods": [{"name": "exact", "time_limit": 1 if quick else 5}, METHOD]}
    budgets = np.geomspace(1 / 3, 3, 3 if quick else 25).round(4).tolist()
    private = {"generator": "private-route", "options": {"degree": list(_DEGREES.values()), "budget": budgets}}
    found: list[dict[str, Any]] = [common | private | {"group": PRIVATE}]
    for option, _, values in SWEEPS:
        options = {"latency": list(_DEGREES), "trips": 5, option: values[:2] if quick else values}
        found.append(common | {"generator": "grid", "seeds": 1 if quick else 10, "options": options, "group": option})
    return found


def parts(results: pd.DataFrame) -> Parts:
    results = results[results["method"] == METHOD]
    note = (
        "On these five links the relaxation builds a shared road where a private one would keep selfish traffic off. "
        "At the budget 1 that costs the whole price of anarchy, so the guarantee is tight."
    )
    draw = partial(_plot_private, _with_options(results[results["group"] == PRIVATE], "budget", "degree"))
    yield Picture("private-route", "The relaxation against the budget, on private-route", draw, [note], height=2.7)
    for sweep in SWEEPS:
        rows = _with_options(results[results["group"] == sweep.option], sweep.option)
        title = f"The relaxation against the {sweep.label}, on random grids of {rows['links'].max()} links"
        note = "Each seed has a mark, with a stroke up to its highest possible cost if its optimum is open."
        yield Picture(f"ratio-by-{sweep.option}", title, partial(_plot_sweep, sweep, rows), [note], height=2.7)
        yield _table(sweep, rows)


def _with_options(rows: pd.DataFrame, *options: str) -> pd.DataFrame:
    return rows.assign(**{option: [float(option_in(name, option)) for name in rows["instance"]] for option in options})


def _plot_private(rows: pd.DataFrame, axes: Axes) -> None:
    for index, (kind, degree) in enumerate(_DEGREES.items()):
        own = rows[rows["degree"] == degree]
        axes.plot(own["budget"], own["ratio_low"], **marked_line(index), label=kind)
        unproven = own[~own["proven"]]
        axes.vlines(unproven["budget"], unproven["ratio_low"], unproven["ratio_high"], **line(index, 0.6))
        axes.axhline(own["guarantee"].max(), **line(index, 0.6), label=f"guarantee, {kind}")
    axes.set(xlabel="budget", ylabel="cost / optimum")
    log_scale(axes, "x")
    legend(axes)


def _plot_sweep(sweep: _Sweep, rows: pd.DataFrame, axes: Axes) -> None:
    """No line joins the values: the worst of a few seeds is too noisy to be read as a curve."""
    values = sorted(rows[sweep.option].unique())
    sides = rows["latency_class"].map(list(_DEGREES).index) - 0.5
    places = rows[sweep.option].map(values.index) + _APART * sides
    for index, kind in enumerate(_DEGREES):
        is_own = rows["latency_class"] == kind
        excess_marks(axes, places[is_own], rows[is_own], index, kind)
    medians = floored_excess(ratios_or_infinity(rows)).groupby(places).median().replace(np.inf, np.nan)
    axes.hlines(medians, medians.index - _APART / 2, medians.index + _APART / 2, color="0.1", label="median")
    axes.set_xticks(range(len(values)), [f"{value:g}" for value in values])
    axes.set_xlabel(sweep.label)
    excess_axis(axes)
    legend(axes)


def _table(sweep: _Sweep, rows: pd.DataFrame) -> Table:
    lines = []
    for value, both in rows.groupby(sweep.option):
        lines.append(cells := under("", {sweep.label: f"{value:g}"}))
        for kind in _DEGREES:
            own = both[both["latency_class"] == kind]
            ratios = {"proven": f"{own['proven'].sum()} of {len(own)}", "mean": mean_ratio(own)}
            ratios |= {
                "worst": worst_ratio(own),
                "to its bound": fixed((own["objective"] / own["lower_bound"]).max(), 4),
            }
            cells |= under(kind, ratios)
    note = (
        "Mean and worst are ratios to the optimum. To its bound is the worst ratio to the relaxation's own lower "
        "bound, which is all that could be said without an exact method."
    )
    return Table(f"by-{sweep.option}", f"The relaxation's ratios by the {sweep.label}", grouped(lines), [note])
