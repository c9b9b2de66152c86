"""Summary tables, from one row for each instance and method."""

import numpy as np
import pandas as pd

from experiments.report.document import Table
from experiments.report.numbers import ABSENT, duration, interval, number, with_fraction

_SHIFT_SECONDS = 1.0
_KEYS = ["problem", "group", "method"]
_MOST_FAILURES = 200


def heuristic_rows(results: pd.DataFrame) -> pd.DataFrame:
    return results[~results["is_exact"] & (results["status"] != "skipped")]


def is_solved(rows: pd.DataFrame) -> pd.Series:
    return rows["status"].isin(["optimal", "infeasible"]) & (rows["violations"] == "")


def has_failed(rows: pd.DataFrame) -> pd.Series:
    return rows["status"].isin(["error", "rejected", "unknown"]) | (rows["violations"] != "")


def charged_seconds(rows: pd.DataFrame) -> pd.Series:
    """A failure, or an exact method that leaves the gap open, is charged at least its time limit."""
    is_unfinished = has_failed(rows) | (rows["is_exact"] & ~is_solved(rows))
    return rows["seconds"].mask(is_unfinished, rows[["seconds", "time_limit"]].max(axis=1))


def shifted_mean(seconds: pd.Series) -> float:
    """The geometric mean of the times plus a second, less that second. Neither tiny nor huge times rule it."""
    return float(np.exp(np.log(seconds + _SHIFT_SECONDS).mean()) - _SHIFT_SECONDS)


def summarise(results: pd.DataFrame) -> pd.DataFrame:
    """A row for each method in each group of instances to which it applies. Ratios are over its designs."""
    rows = results.assign(failed=has_failed(results), solved=is_solved(results), charged=charged_seconds(results))
    lines = []
    for keys, every in rows.groupby(_KEYS, sort=False):
        own = every[every["status"] != "skipped"]
        scored = own[own["objective"].notna()]
        if not len(own):
            continue
        # A design that costs something where the optimum is 0 has no finite ratio.
        low = scored["ratio_low"].fillna(np.inf)
        lines.append(
            {
                **dict(zip(_KEYS, keys, strict=True)),
                "is_exact": own["is_exact"].any(),
                "instances": len(own),
                **{name: int(own[name].sum()) for name in ("proven", "solved", "failed")},
                "skipped": len(every) - len(own),
                "mean_low": low.mean(),
                "mean_high": scored["ratio_high"].mean(skipna=False),
                "worst_low": low.max(),
                "worst_high": scored["ratio_high"].max(skipna=False),
                "all_proven": bool(scored["proven"].all()),
                "guarantee": scored["guarantee"].max(),
                "least_guarantee": scored["guarantee"].min(),
                "with_guarantee": int(scored["guarantee"].notna().sum()),
                "designs": len(scored),
                "seconds": shifted_mean(own["charged"]),
                "worst_gap": own["gap"].max(skipna=False),
            }
        )
    return pd.DataFrame(lines)


def ratio_table(results: pd.DataFrame, stem: str = "ratios", title: str = "Ratios to the optimum") -> Table:
    """Of the heuristics, or of the exact methods' designs if nothing else ran."""
    summary = summarise(results)
    if len(summary) and not summary["is_exact"].all():
        summary = summary[~summary["is_exact"]]
    counts = ["instances", "proven", "failed"]
    cells = [
        {
            **{name: getattr(row, name) for name in [*_KEYS, *counts]},
            "mean ratio": interval(row.mean_low, row.mean_high, row.all_proven),
            "worst ratio": interval(row.worst_low, row.worst_high, row.all_proven),
            "guarantee": _guarantee(row),
            "seconds": duration(row.seconds),
        }
        for row in summary.itertuples()
    ]
    notes = [
        "Proven counts the instances whose optimum is known to 1e-4. If one is not, ratios are intervals, from the "
        "best design to the best bound. Failed counts errors, wrong claims and runs with no accepted design. "
        "Seconds is a geometric mean, shifted by 1 s, in which a failure counts as the time limit."
    ]
    precise = [*_KEYS, *counts, "skipped", "mean_low", "mean_high", "worst_low", "worst_high", "guarantee", "seconds"]
    header = [*_KEYS, *counts, "mean ratio", "worst ratio", "guarantee", "seconds"]
    return Table(stem, title, pd.DataFrame(cells, columns=header), notes, summary.reindex(columns=precise))


def _guarantee(row: pd.Series) -> str:
    text = ("up to " if row.least_guarantee < row.guarantee else "") + with_fraction(row.guarantee)
    return text + (f" (for {row.with_guarantee})" if 0 < row.with_guarantee < row.designs else "")


def proof_table(results: pd.DataFrame) -> Table:
    summary = summarise(results[results["is_exact"]])
    numbers = summary.reindex(columns=[*_KEYS, "instances", "solved", "failed", "worst_gap", "seconds"])
    cells = numbers.assign(
        worst_gap=[number(gap, 2) for gap in numbers["worst_gap"]], seconds=[*map(duration, numbers["seconds"])]
    ).rename(columns={"worst_gap": "worst gap"})
    notes = ["Seconds is a geometric mean, shifted by 1 s. An instance that is not solved counts as the time limit."]
    return Table("proofs", "Exact methods", cells, notes, numbers)


def failure_table(results: pd.DataFrame) -> Table:
    """Each reason for a failure or a skip, with the number of instances and the first of them."""
    rows = results[has_failed(results) | (results["status"] == "skipped")]
    causes = rows["violations"].where(rows["violations"] != "", rows["reason"]).replace("", "it found no design")
    groups = rows.assign(reason=causes).groupby(["method", "status", "reason"], sort=False)
    cells = groups["instance"].agg(instances="size", first="first").reset_index()
    cells = cells.sort_values("status", key=lambda status: status == "skipped", kind="stable")
    notes = [f"results.csv has the {len(cells) - _MOST_FAILURES} others."] * (len(cells) > _MOST_FAILURES)
    return Table("failures", "Failures, and methods that do not apply", cells[:_MOST_FAILURES], notes, cells)


def every_row(results: pd.DataFrame) -> pd.DataFrame:
    return results[["instance", "method", "status"]].assign(
        objective=[*map(number, results["objective"])],
        bound=[*map(number, results["lower_bound"])],
        ratio=[*map(interval, results["ratio_low"], results["ratio_high"], results["proven"])],
        seconds=[*map(duration, results["seconds"])],
        note=(results["reason"] + " " + results["violations"]).str.strip().replace("", ABSENT),
    )
