"""Tables that pool no instances: each one alone, and each pair of methods on them."""

from collections.abc import Iterator
from itertools import permutations
from typing import Any

import numpy as np
import pandas as pd

from mpec.experiments.report.analysis.blocks import in_order
from mpec.experiments.report.analysis.repeats import has_repeats, median_over_seeds
from mpec.experiments.report.analysis.summary import compared_rows, has_failed
from mpec.experiments.report.document import Table
from mpec.experiments.report.findings import Duel
from mpec.experiments.report.numbers import ABSENT, interval, number

_MOST_INSTANCES = 200


def pair_tables(results: pd.DataFrame) -> Iterator[Table]:
    """Wins, ties and losses, for each problem."""
    rows = compared_rows(results)
    for problem, own in rows[rows["status"] != "skipped"].groupby("problem", sort=False):
        methods = list(in_order(own)["method"].unique())
        if len(methods) < 2:
            continue
        costs = median_over_seeds(own["objective"], own)
        counts = {pair: Duel.of(*(costs[method] for method in pair)) for pair in permutations(methods, 2)}
        texts = {pair: " / ".join(map(str, count)) for pair, count in counts.items() if any(count)}
        cells = [[one, *(texts.get((one, other), ABSENT) for other in methods)] for one in methods]
        numbers = [(*pair, *count) for pair, count in counts.items()]
        note = (
            "The row's method against the column's, on the instances to which both apply. "
            "Costs within 1e-4 of each other tie, and a run with no design loses to any design."
        )
        yield Table(
            f"pairs-{problem}",
            f"Wins / ties / losses: {problem}",
            pd.DataFrame(cells, columns=header(["method"], methods)),
            [note, *_on_seeds(own)],
            pd.DataFrame(numbers, columns=["method", "against", "wins", "ties", "losses"]),
        )


def instance_tables(results: pd.DataFrame) -> Iterator[Table]:
    """Each method's ratio on each instance, for each problem."""
    rows = compared_rows(results)
    for problem, own in rows[rows["status"] != "skipped"].groupby("problem", sort=False):
        merged = _one_row_for_all_seeds(own)
        cell = {(row.instance, row.method): _ratio_cell(row) for row in merged.itertuples()}
        methods = list(in_order(own)["method"].unique())
        instances = own.drop_duplicates("instance")
        cells = [
            [row.instance, number(row.best_objective, 7), "yes" if row.proven else "no"]
            + [cell.get((row.instance, method), ABSENT) for method in methods]
            for row in instances[:_MOST_INSTANCES].itertuples()
        ]
        notes = _on_seeds(own)
        if len(cell) < len(methods) * len(instances):
            notes.append("A dash: the method does not apply, or has not run.")
        if len(instances) > _MOST_INSTANCES:
            notes.append(f"The CSV file has all {len(instances)} instances.")
        yield Table(
            f"instances-{problem}",
            f"Ratios on each instance: {problem}",
            pd.DataFrame(cells, columns=header(["instance", "best cost", "proven"], methods)),
            notes,
            merged[["instance", "method", "status", "objective", "ratio_low", "ratio_high", "proven", "do_nothing"]],
        )


def _on_seeds(rows: pd.DataFrame) -> list[str]:
    return ["A method with several seeds has their median on each instance."] if has_repeats(rows) else []


def _one_row_for_all_seeds(rows: pd.DataFrame) -> pd.DataFrame:
    """With the seeds' medians, the status of a failed one if there is any, and the number of `runs` and `failures`."""
    rows = rows.assign(is_failure=has_failed(rows))
    keys = [rows["instance"], rows["method"]]
    merged = rows.assign(
        runs=rows.groupby(keys)["status"].transform("size"),
        failures=rows.groupby(keys)["is_failure"].transform("sum"),
        late=rows.groupby(keys)["late"].transform("any"),
    )
    for name in "objective", "ratio_low", "ratio_high":
        merged[name] = rows[name].fillna(np.inf).groupby(keys).transform("median").replace(np.inf, np.nan)
    failures_first = merged.sort_values("is_failure", ascending=False, kind="stable")
    return failures_first.drop_duplicates(["instance", "method"]).sort_index()


def _ratio_cell(row: Any) -> str:
    failed = "failed" if row.runs == 1 else f"{row.failures} of {row.runs} failed"
    if pd.isna(row.objective):
        return failed if row.failures else row.status
    ratio = interval(row.ratio_low, row.ratio_high, row.proven)
    if row.failures:
        return f"{ratio} ({failed})"
    return f"{ratio} (late)" if row.late else ratio


def header(first: list[str], methods: list[str]) -> list[str]:
    """A method may have any name, but no two columns the same."""
    return [*first, *(f"{name} (method)" if name in first else name for name in methods)]
