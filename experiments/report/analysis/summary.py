"""What a method achieved on a block of instances, as numbers. `tables/summaries.py` lays them out."""

from typing import Any

import numpy as np
import pandas as pd

from mpec.experiments.report.analysis.blocks import blocks
from mpec.experiments.report.analysis.quantiles import quartiles, ratios_or_infinity
from mpec.experiments.report.analysis.repeats import finished_runs
from mpec.experiments.runner.results import PROVEN_GAP

_SHIFT_SECONDS = 1.0


def heuristic_rows(results: pd.DataFrame) -> pd.DataFrame:
    return results[~results["is_exact"] & (results["status"] != "skipped")]


def is_solved(rows: pd.DataFrame) -> pd.Series:
    return rows["status"].isin(["optimal", "infeasible"]) & (rows["violations"] == "")


def has_failed(rows: pd.DataFrame) -> pd.Series:
    return rows["status"].isin(["error", "rejected", "unknown"]) | (rows["violations"] != "")


def compared_rows(results: pd.DataFrame) -> pd.DataFrame:
    """The runs of the heuristics, or of the exact methods if nothing else ran."""
    results = finished_runs(results)
    return results[~results["is_exact"]] if len(heuristic_rows(results)) else results


def is_penalised(rows: pd.DataFrame) -> pd.Series:
    """A failure, or an exact method that leaves the gap open, is charged at least its time limit."""
    is_unfinished = has_failed(rows) | (rows["is_exact"] & ~is_solved(rows) & (rows["status"] != "skipped"))
    return is_unfinished & ~(rows["seconds"] >= rows["time_limit"])


def charged_seconds(rows: pd.DataFrame) -> pd.Series:
    return rows["seconds"].mask(is_penalised(rows), rows["time_limit"])


def shifted_mean(seconds: pd.Series) -> float:
    """The geometric mean of the times plus a second, less that second. Neither tiny nor huge times rule it."""
    return float(np.exp(np.log(seconds + _SHIFT_SECONDS).mean()) - _SHIFT_SECONDS)


def summarise(results: pd.DataFrame) -> pd.DataFrame:
    """A row for each method in each block. Within a block, the methods that failed come last, unless ranked.

    A measure that depends on an unproven optimum lies between its columns `_low` and `_high`. Each seed on each
    instance is a run, and counts once.
    """
    lines = []
    for block in blocks(finished_runs(results)):
        shared = block.shared
        block_lines = [
            {
                **block.keys,
                "method": method,
                "skipped": block.skipped[method],
                **_counts(own),
                **_quartiles(own),
                **_worst_case(own),
                **_times(own),
                **_means(shared[shared["method"] == method]),
            }
            for method, own in block.rows.groupby("method", sort=False)
        ]
        if "rank" not in results:
            block_lines.sort(key=lambda line: line["failed"])
        lines += block_lines
    return pd.DataFrame(lines)


def _counts(rows: pd.DataFrame) -> dict[str, int]:
    return {
        "instances": rows["instance"].nunique(),
        "runs": len(rows),
        "proven": rows.loc[rows["proven"], "instance"].nunique(),
        "solved": int(is_solved(rows).sum()),
        "failed": int(has_failed(rows).sum()),
        "late": int(rows["late"].sum()),
        "designs": int(rows["objective"].notna().sum()),
    }


def _quartiles(rows: pd.DataFrame) -> dict[str, float]:
    lower, median, upper = map(float, quartiles(ratios_or_infinity(rows)))
    return {
        "median_low": median,
        "median_high": float(quartiles(ratios_or_infinity(rows, "ratio_high")).median),
        "lower_quartile": lower,
        "upper_quartile": upper,
    }


def _worst_case(rows: pd.DataFrame) -> dict[str, Any]:
    scored = rows[rows["objective"].notna()]
    # Or a method could lose its worst ratio by crashing.
    lacks_a_design = (has_failed(rows) & rows["objective"].isna() & rows["best_objective"].notna()).any()
    return {
        "worst_low": np.inf if lacks_a_design else scored["ratio_low"].fillna(np.inf).max(),
        "worst_high": np.inf if lacks_a_design else scored["ratio_high"].max(skipna=False),
        "all_proven": bool(scored["proven"].all()),
        "guarantee": scored["guarantee"].max(),
        "least_guarantee": scored["guarantee"].min(),
        "with_guarantee": int(scored["guarantee"].notna().sum()),
        "worst_gap": rows["gap"].max(skipna=False),
    }


def _times(rows: pd.DataFrame) -> dict[str, Any]:
    return {"seconds": shifted_mean(charged_seconds(rows).dropna()), "penalties": int(is_penalised(rows).sum())}


def _means(shared: pd.DataFrame) -> dict[str, Any]:
    """Over the instances on which every run of the block has a design."""
    return {
        "shared": shared["instance"].nunique(),
        "shared_proven": bool(shared["proven"].all()),
        # A design that costs something where the optimum is 0 has no finite ratio.
        "mean_low": shared["ratio_low"].fillna(np.inf).mean(),
        "mean_high": shared["ratio_high"].mean(skipna=False),
        **_gains(shared),
    }


def _gains(shared: pd.DataFrame) -> dict[str, Any]:
    """Of (nothing − method) / (nothing − optimum), where doing nothing is feasible and can be beaten."""
    rows = shared[shared["do_nothing"] * (1 - PROVEN_GAP) > shared["best_objective"]]
    least = rows["best_objective"].where(rows["proven"], rows["best_lower_bound"].fillna(0.0))
    saved = rows["do_nothing"] - rows["objective"]
    by_bound = saved / (rows["do_nothing"] - least)
    by_design = saved / (rows["do_nothing"] - rows["best_objective"])
    low = np.minimum(by_bound, by_design)
    high = np.maximum(by_bound, by_design)
    return {
        "with_gain": rows["instance"].nunique(),
        "gain_low": low.mean(),
        "gain_high": high.mean(),
        "median_gain_low": low.median(),
        "median_gain_high": high.median(),
        "lower_gain_quartile": by_design.quantile(0.25),
        "upper_gain_quartile": by_design.quantile(0.75),
    }
