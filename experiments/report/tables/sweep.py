"""The numbers behind the figures of a sweep."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from mpec.experiments.report.analysis.blocks import in_order
from mpec.experiments.report.analysis.quantiles import quartiles, ratios_or_infinity
from mpec.experiments.report.analysis.summary import has_failed
from mpec.experiments.report.analysis.sweep import compared_runs, spelled, values_of
from mpec.experiments.report.document import Table
from mpec.experiments.report.numbers import count, duration, number, ratio, span
from mpec.experiments.report.tables.head_to_head import header


def sweep_table(runs: pd.DataFrame, option: str, stem: str) -> Table:
    """`runs` are those of `swept_runs`, for one problem."""
    numbers = pd.DataFrame(_lines(runs))
    cells = [[row.method, spelled(row.value), row.runs, row.failed, *_measures(row)] for row in numbers.itertuples()]
    names = ["runs", "failed", "median ratio", "quartiles", "worst ratio", "evaluations", "seconds"]
    heading = f"{option} (option)" if option in ["method", *names] else option
    note = (
        "Ratios are to the best known design, over all instances and seeds at that value, and a run with no design "
        "counts as ∞. Evaluations and seconds are medians. A method that lacks the option has one line."
    )
    table = pd.DataFrame(cells, columns=["method", heading, *names])
    return Table(stem, f"Ratios against {option}: {runs['problem'].iloc[0]}", table, [note], numbers)


def _lines(runs: pd.DataFrame) -> Iterator[dict[str, Any]]:
    values = values_of(runs)
    for method, own in in_order(compared_runs(runs)).groupby("method", sort=False):
        if own["place"].duplicated().any():  # Its runs stand at every value.
            yield {"method": method, "value": "any", **_summary(own.drop_duplicates("place"))}
            continue
        for value in values:
            if len(at_value := own[own["value"] == value]):
                yield {"method": method, "value": value, **_summary(at_value)}


def _summary(runs: pd.DataFrame) -> dict[str, float]:
    ratios = ratios_or_infinity(runs)
    lower, median, upper = map(float, quartiles(ratios))
    return {
        "runs": len(runs),
        "failed": int(has_failed(runs).sum()),
        "median_ratio": median,
        "lower_quartile": lower,
        "upper_quartile": upper,
        "worst_ratio": ratios.max(),
        "median_evaluations": runs["evaluations"].median(),
        "median_seconds": runs["seconds"].median(),
    }


def _measures(row: Any) -> list[str]:
    ratios = [ratio(row.median_ratio), span(row.lower_quartile, row.upper_quartile), ratio(row.worst_ratio)]
    return [*ratios, count(row.median_evaluations), duration(row.median_seconds)]


def cost_table(runs: pd.DataFrame, option: str, stem: str) -> Table:
    """For an option of the instances: the optimum on each, and each method's median cost."""
    compared = in_order(compared_runs(runs))
    costs = compared["objective"].fillna(np.inf).groupby([compared["instance"], compared["method"]]).median()
    methods = list(compared["method"].unique())
    values = values_of(runs)
    known = runs.drop_duplicates("instance")
    known = known.assign(first=known.groupby("family", sort=False).ngroup(), second=known["value"].map(values.index))
    known = known.sort_values(["first", "second"])
    first = ["instance", "value", "best cost", "lower bound", "proven"]
    numbers = [
        [row.family, row.value, row.best_objective, row.best_lower_bound, row.proven]
        + [costs.get((row.instance, method), np.nan) for method in methods]
        for row in known.itertuples()
    ]
    cells = [
        [family, spelled(value), number(best, 7), number(bound, 7), "yes" if is_proven else "no"]
        + [number(cost, 7) for cost in own]
        for family, value, best, bound, is_proven, *own in numbers
    ]
    names = header(first, methods)
    note = f"The value is that of {option}. A method with several seeds has their median, and no design counts as ∞."
    title = f"Costs against {option}: {runs['problem'].iloc[0]}"
    return Table(stem, title, pd.DataFrame(cells, columns=names), [note], pd.DataFrame(numbers, columns=names))
