"""The tables and figures of `mpec report --against`."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from mpec.experiments.report.analysis.sweep import compared_runs, swept_column, swept_runs
from mpec.experiments.report.document import Picture, Table
from mpec.experiments.report.figures import plot_sweep
from mpec.experiments.report.tables.sweep import cost_table, sweep_table

_MOST_COST_FIGURES = 12
_ON_MEDIANS = "A curve is the median of the runs at each value, and a band runs between their quartiles."


def sweep_parts(results: pd.DataFrame, option: str) -> Iterator[Table | Picture]:
    """Raises InputError if the run does not sweep this option."""
    _, _, option = swept_column(results, option).partition(".")
    for problem, rows in results.groupby("problem", sort=False):
        runs = swept_runs(rows, option)
        if len(compared_runs(runs)):
            yield from _on_ratios(rows, runs, option, f"{option}-{problem}")
        if len(runs):
            yield from _on_costs(rows, runs, option, f"{option}-{problem}")


def _on_ratios(rows: pd.DataFrame, runs: pd.DataFrame, option: str, stem: str) -> Iterator[Table | Picture]:
    yield sweep_table(runs, option, f"against-{stem}")
    has_spread = compared_runs(runs).duplicated(["method", "value"]).any()
    draw = partial(plot_sweep, rows, against=option)
    yield Picture(f"ratio-against-{stem}", f"Ratio against {option}", draw, [_ON_MEDIANS] if has_spread else [], 2.8)
    if has_spread:
        yield Picture(f"worst-against-{stem}", f"Worst ratio against {option}", partial(draw, measure="worst"), [], 2.8)


def _on_costs(rows: pd.DataFrame, runs: pd.DataFrame, option: str, stem: str) -> Iterator[Table | Picture]:
    """Of each instance whose own option is swept. For a method's option, only if there is a single instance."""
    families = runs.groupby("family", sort=False)["instance"].unique()
    if (families.map(len) > 1).any():
        yield cost_table(runs, option, f"costs-against-{stem}")
    elif len(families) > 1:
        return
    for family, instances in families[:_MOST_COST_FIGURES].items():
        draw = partial(plot_sweep, rows[rows["instance"].isin(instances)], against=option, measure="objective")
        own_stem = f"{stem}-{family}" if len(families) > 1 else stem
        yield Picture(f"cost-against-{own_stem}", f"Cost against {option}: {family}", draw, [_ON_MEDIANS], 2.8)
