"""Tables that sum up each method's runs."""

from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd

from mpec.experiments.report.analysis.blocks import KEYS, label
from mpec.experiments.report.analysis.summary import (
    charged_seconds,
    compared_rows,
    has_failed,
    is_penalised,
    shifted_mean,
    summarise,
)
from mpec.experiments.report.document import Table
from mpec.experiments.report.numbers import ABSENT, duration, interval, number, share, span, with_fraction

# For each heading of a table, its cell as a function of a row of `summarise`.
_Layout = Mapping[str, Callable[[Any], object]]

_MOST_REASONS = 200
_LATE = "Late counts the designs that came well after the time limit. They are scored all the same."
_SECONDS = (
    "Seconds is a geometric mean, shifted by 1 s. With penalty: a failure, or a proof that was not finished, "
    "counts as the time limit, though it took less."
)
# The columns of each table's CSV file, in their order.
_RATIO_NUMBERS = (
    "problem group method instances proven failed skipped mean_low mean_high worst_low worst_high guarantee seconds"
    " latency_class scope shared penalties late runs median_low median_high lower_quartile upper_quartile"
)
_GAIN_NUMBERS = (
    "problem group latency_class scope method with_gain failed gain_low gain_high"
    " median_gain_low median_gain_high lower_gain_quartile upper_gain_quartile"
)
_PROOF_NUMBERS = "problem group method instances solved failed worst_gap seconds latency_class scope penalties runs"


def mean_time(rows: pd.DataFrame) -> str:
    return _time(shifted_mean(charged_seconds(rows)), is_penalised(rows).sum())


def _time(seconds: float, penalties: int) -> str:
    return f"{duration(seconds)} with penalty" if penalties else duration(seconds)


def _cells(summary: pd.DataFrame, layout: _Layout) -> pd.DataFrame:
    """Each line starts with its problem, group and method."""
    lines = [
        [row.problem, label(row.group, row.latency_class, row.scope), row.method]
        + [cell(row) for cell in layout.values()]
        for row in summary.itertuples()
    ]
    return pd.DataFrame(lines, columns=["problem", "group", "method", *layout])


def _counts(summary: pd.DataFrame) -> _Layout:
    """The runs are counted only if some method has several seeds."""
    layout = {"instances": lambda row: row.instances}
    if len(summary) and (summary["runs"] > summary["instances"]).any():
        layout["runs"] = lambda row: row.runs
    return layout


def ratio_table(results: pd.DataFrame, stem: str = "ratios", title: str = "Ratios to the optimum") -> Table:
    """Of the heuristics, or of the exact methods' designs if nothing else ran."""
    summary = summarise(compared_rows(results))
    layout: _Layout = {
        **_counts(summary),
        "proven": lambda row: row.proven,
        "failed": lambda row: row.failed,
        "median ratio": lambda row: interval(row.median_low, row.median_high, row.all_proven),
        "quartiles": lambda row: span(row.lower_quartile, row.upper_quartile),
        "worst ratio": lambda row: interval(row.worst_low, row.worst_high, row.all_proven),
        "shared": lambda row: row.shared,
        "mean ratio": _mean_ratio,
        "guarantee": _guarantee,
        "seconds": lambda row: _time(row.seconds, row.penalties),
    }
    notes = [
        "Proven counts the instances whose optimum is known to 1e-4. If one is not, ratios are intervals, from the "
        "best design to the best bound. Failed counts errors, wrong claims and runs with no accepted design.",
        "The median, the quartiles and the worst ratio are over all runs, and a run with no design counts as ∞. "
        "The quartiles are against the best known design. The means of a group are all over the same instances: the "
        "shared ones, on which each of its methods has a design.",
        _SECONDS,
    ]
    if results["late"].any():
        notes.append(_LATE)
    return Table(stem, title, _cells(summary, layout), notes, summary.reindex(columns=_RATIO_NUMBERS.split()))


def _mean_ratio(row: Any) -> str:
    """With the failures in the very cell, since the instance that a method failed on may have been its worst."""
    text = interval(row.mean_low, row.mean_high, row.shared_proven)
    if row.failed and row.shared:
        text += f" ({row.failed} failed)"
    if row.late:
        text += f" ({row.late} late)"
    return text


def _guarantee(row: Any) -> str:
    text = with_fraction(row.guarantee)
    if row.least_guarantee < row.guarantee:
        text = f"up to {text}"
    if 0 < row.with_guarantee < row.designs:
        text += f" (for {row.with_guarantee})"
    return text


def gain_table(results: pd.DataFrame) -> Table:
    summary = summarise(compared_rows(results)).reindex(columns=_GAIN_NUMBERS.split())
    # A method with no design at all keeps its row, if others in its block have one.
    summary = summary[summary.groupby(KEYS)["with_gain"].transform("max") > 0]
    layout: _Layout = {
        "shared": lambda row: row.with_gain,
        "failed": lambda row: row.failed,
        "median share": lambda row: share(row.median_gain_low, row.median_gain_high),
        "quartiles": lambda row: share(row.lower_gain_quartile, row.upper_gain_quartile),
        "mean share": lambda row: share(row.gain_low, row.gain_high),
    }
    note = (
        "A share is (nothing − method) / (nothing − optimum), on the shared instances on which doing nothing is "
        "feasible and is known not to be optimal. An optimal design has 100%, and one that does harm is below 0. "
        "The quartiles are against the best known design."
    )
    numbers = summary.rename(columns={"with_gain": "shared"})
    return Table("gains", "Share of the possible gain", _cells(summary, layout), [note], numbers)


def proof_table(results: pd.DataFrame) -> Table:
    summary = summarise(results[results["is_exact"]])
    layout: _Layout = {
        **_counts(summary),
        "solved": lambda row: row.solved,
        "failed": lambda row: row.failed,
        "worst gap": lambda row: number(row.worst_gap, 2),
        "seconds": lambda row: _time(row.seconds, row.penalties),
    }
    numbers = summary.reindex(columns=_PROOF_NUMBERS.split())
    return Table("proofs", "Exact methods", _cells(summary, layout), [_SECONDS], numbers)


def failure_table(results: pd.DataFrame) -> Table:
    return _reasons(results[has_failed(results)], "failures", "Failures")


def skip_table(results: pd.DataFrame) -> Table:
    return _reasons(results[results["status"] == "skipped"], "skipped", "Methods that do not apply")


def _reasons(rows: pd.DataFrame, stem: str, title: str) -> Table:
    """Each reason, with the number of instances and the first of them."""
    causes = rows["violations"].where(rows["violations"] != "", rows["reason"]).replace("", "it found no design")
    groups = rows.assign(reason=causes).groupby(["method", "status", "reason"], sort=False)
    cells = groups["instance"].agg(instances="nunique", first="first").reset_index()
    notes = []
    if len(cells) > _MOST_REASONS:
        notes.append(f"results.csv has the {len(cells) - _MOST_REASONS} others.")
    return Table(stem, title, cells[:_MOST_REASONS], notes, cells)


def every_row(results: pd.DataFrame) -> pd.DataFrame:
    return results[["instance", "method", "status"]].assign(
        objective=[*map(number, results["objective"])],
        bound=[*map(number, results["lower_bound"])],
        ratio=[*map(interval, results["ratio_low"], results["ratio_high"], results["proven"])],
        seconds=[*map(duration, results["seconds"])],
        note=(results["reason"] + " " + results["violations"]).str.strip().replace("", ABSENT),
    )
