"""The ratio or the cost against a swept option, with the optimum beside it."""

from typing import Any, Literal

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from mpec.core.errors import InputError
from mpec.core.types import Floats
from mpec.experiments.report.analysis.quantiles import quartiles, ratios_or_infinity
from mpec.experiments.report.analysis.sweep import are_numbers, compared_runs, spelled, swept_runs, values_of
from mpec.experiments.report.drawing.style import band, legend, log_scale, marked_line, new_axes, plain
from mpec.experiments.report.figures.series import (
    Series,
    are_optima_proven,
    finite,
    ratio_label,
    series_of,
    spread_ratios,
)

Measure = Literal["ratio", "worst", "objective"]

_OPTIMUM: dict[str, Any] = {"color": "0.55", "linewidth": 2.6, "solid_capstyle": "round", "zorder": 1}
# Values that span this factor get a logarithmic axis, unless they are evenly spaced.
_WIDE_SPAN = 20
_MOST_LINEAR_RATIO = 3


def plot_sweep(results: pd.DataFrame, axes: Axes | None = None, *, against: str, measure: Measure = "ratio") -> Axes:
    """Draw each method against a swept option, of a method or of the instances, beside the optimum.

    A curve is the median of the runs at each value, in a band between their quartiles. A run with no design counts as
    ∞, which is not drawn. A method that lacks the option is level.

    Args:
        results: The table of `read_results`, or some of its rows.
        axes: Where to draw. By default, a new figure of a column's width.
        against: The option's name.
        measure: The ratio to the best known design, the worst such ratio, or the cost.

    Returns:
        The axes.

    Raises:
        InputError: If the option is not swept, or if costs are asked of instances that differ in more than it.

    Example:
        experiments.plot_sweep(results, against="budget", measure="objective").figure.savefig("budget.pdf")
    """
    runs = swept_runs(results, against)
    if measure == "objective" and runs["family"].nunique() > 1:
        raise InputError(f"these instances differ in more than {against}, so their costs make no one curve")
    axes = axes or new_axes()
    values = values_of(runs)
    places = np.array(values, dtype=float) if are_numbers(values) else np.arange(len(values), dtype=float)
    runs = runs.assign(position=[places[values.index(value)] for value in runs["value"]])
    for curve in series_of(compared_runs(runs)):
        _draw_method(axes, curve, places, measure)
    if measure == "objective":
        _draw_optimum(axes, runs, places)
        axes.set_ylabel("cost")
    else:
        axes.plot(places, np.ones(len(places)), **_OPTIMUM, label=_name_of_optimum(runs))
        axes.set_ylabel(f"worst {ratio_label(runs)}" if measure == "worst" else ratio_label(runs))
        if axes.dataLim.ymax > _MOST_LINEAR_RATIO:
            spread_ratios(axes)
    _option_axis(axes, against, values)
    legend(axes)
    return axes


def _draw_method(axes: Axes, curve: Series, places: Floats, measure: Measure) -> None:
    runs = curve.rows[curve.rows["best_objective"].notna()]
    measured = runs["objective"].fillna(np.inf) if measure == "objective" else ratios_or_infinity(runs)
    samples = [measured[runs["position"] == place] for place in places]
    missing = runs.loc[runs["objective"].isna(), "place"].nunique()
    label = f"{curve.label}, {missing} with no design" if missing else curve.label
    if measure == "worst":
        axes.plot(places, finite([sample.max() for sample in samples]), **marked_line(curve.look), label=label)
        return
    lower, median, upper = finite([quartiles(sample) for sample in samples]).T
    axes.plot(places, median, **marked_line(curve.look), label=label)
    if max(map(len, samples)) > 1:
        axes.fill_between(places, lower, upper, **band(curve.look))


def _draw_optimum(axes: Axes, runs: pd.DataFrame, places: Floats) -> None:
    known = runs.drop_duplicates("position").set_index("position").reindex(places)
    axes.plot(places, known["best_objective"], **_OPTIMUM, marker=".", label=_name_of_optimum(runs))
    unproven = known[~known["proven"]].dropna(subset=["best_lower_bound", "best_objective"])
    if len(unproven):
        ends = unproven["best_lower_bound"], unproven["best_objective"]
        axes.vlines(unproven.index, *ends, color=_OPTIMUM["color"], linewidth=1, label="down to the lower bound")


def _name_of_optimum(runs: pd.DataFrame) -> str:
    return "optimum" if are_optima_proven(runs) else "best known design"


def _option_axis(axes: Axes, option: str, values: list[Any]) -> None:
    axes.set_xlabel(plain(option))
    if not are_numbers(values):
        axes.set_xticks(range(len(values)), [plain(spelled(value)) for value in values])
    elif values and 0 < _WIDE_SPAN * values[0] <= values[-1] and not np.allclose(np.diff(values, 2), 0):
        log_scale(axes, "x")
    elif all(float(value).is_integer() for value in values):
        axes.locator_params(axis="x", integer=True)
