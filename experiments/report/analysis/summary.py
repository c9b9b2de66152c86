"""What a method achieved on a block of instances, as numbers. `tables.py` lays them out."""

from typing import Any

import numpy as np
import pandas as pd

from mpec.experiments.report.analysis.means import blocks, gains, mean_interval

_SHIFT_SECONDS = 1.0


def heuristic_rows(results: pd.DataFrame) -> pd.DataFrame:
    return results[~results["is_exact"] & (results["status"] != "skipped")]


def is_solved(rows: pd.DataFrame) -> pd.Series:
    return rows["status"].isin(["optimal", "infeasible"]) & (rows["violations"] == "")


def has_failed(rows: pd.DataFrame) -> pd.Series:
    return rows["status"].isin(["error", "rejected", "unknown"]) | (rows["violations"] != "")


def compared_rows(results: pd.DataFrame) -> pd.DataFrame:
    """Those of the heuristics, or of the exact methods if nothing else ran."""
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

    A measure that depends on an unproven optimum lies between its columns `_low` and `_high`. Those that end in
    `_from` and `_to` are its 95% interval.
    """
    lines = []
    for block in blocks(results):
        shared = block.shared
        block_lines = [
            {
                **block.keys,
                "method": method,
                "skipped": block.skipped[method],
                **_counts(own),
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
        "instances": len(rows),
        "proven": int(rows["proven"].sum()),
        "solved": int(is_solved(rows).sum()),
        "failed": int(has_failed(rows).sum()),
        "late": int(rows["late"].sum()),
        "designs": int(rows["objective"].notna().sum()),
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
    charged = charged_seconds(rows).dropna()
    logs = np.log(charged + _SHIFT_SECONDS)
    with np.errstate(over="ignore"):
        seconds_from, seconds_to = np.maximum(np.exp(mean_interval(logs, logs)) - _SHIFT_SECONDS, 0.0)
    return {
        "seconds": shifted_mean(charged),
        "seconds_from": seconds_from,
        "seconds_to": seconds_to,
        "penalties": int(is_penalised(rows).sum()),
    }


def _means(shared: pd.DataFrame) -> dict[str, Any]:
    """Over the instances on which every method of the block has a design."""
    # A design that costs something where the optimum is 0 has no finite ratio.
    ratio_low = shared["ratio_low"].fillna(np.inf)
    ratio_high = shared["ratio_high"]
    mean_from, mean_to = np.maximum(mean_interval(ratio_low, ratio_high.mask(shared["proven"], ratio_low)), 1.0)
    gain_low, gain_high = gains(shared)
    gain_from, gain_to = np.minimum(mean_interval(gain_low, gain_high), 1.0)
    return {
        "shared": len(shared),
        "shared_proven": bool(shared["proven"].all()),
        "mean_low": ratio_low.mean(),
        "mean_high": ratio_high.mean(skipna=False),
        "mean_from": mean_from,
        "mean_to": mean_to,
        "with_gain": len(gain_low),
        "gain_low": gain_low.mean(),
        "gain_high": gain_high.mean(),
        "gain_from": gain_from,
        "gain_to": gain_to,
    }
