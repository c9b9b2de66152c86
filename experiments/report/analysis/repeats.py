"""Methods that ran with several seeds. A run labels their rows "NAME seed=0", "NAME seed=1" and so on."""

import pandas as pd

from mpec.experiments.report.analysis.means import in_order
from mpec.experiments.report.analysis.summary import has_failed
from mpec.experiments.report.document import Table
from mpec.experiments.report.numbers import ABSENT, number

_MOST_ROWS = 200
_AVERAGED = ["objective", "ratio_low", "ratio_high", "gap"]


def _with_seeds_counted(results: pd.DataFrame) -> pd.DataFrame:
    """With each row's label less its seed as `unseeded`, and in `runs` the rows that share that on its instance."""
    labels = zip(results["method"], results["seed"], strict=True)
    rows = results.assign(unseeded=[f"{label} ".replace(f" seed={seed} ", " ").strip() for label, seed in labels])
    return rows.assign(runs=rows.groupby(["instance", "unseeded"])["method"].transform("size"))


def merged_over_seeds(results: pd.DataFrame) -> pd.DataFrame:
    """One row for all seeds of a method on an instance, with their means. If one seed failed, so has the row."""
    rows = _with_seeds_counted(results)
    if not (rows["runs"] > 1).any():
        return results
    rows = rows.assign(is_failure=has_failed(rows))
    by_method = rows.groupby(["instance", "unseeded"], sort=False)
    # The worst run stands for all: a failure if there is one, and else one that has not closed its gap.
    worst_first = rows.assign(is_optimal=rows["status"] == "optimal").sort_values(
        ["is_failure", "is_optimal"], ascending=[False, True], kind="stable"
    )
    merged = worst_first.drop_duplicates(["instance", "unseeded"]).sort_index()
    for name in _AVERAGED:
        merged[name] = by_method[name].transform(lambda values: values.mean(skipna=False))
    merged["seconds"] = by_method["seconds"].transform("mean")
    merged["late"] = by_method["late"].transform("any")
    labels = merged["unseeded"] + " (mean of " + merged["runs"].astype(str) + " seeds)"
    merged["method"] = labels.where(merged["runs"] > 1, merged["method"])
    return merged[results.columns]


def seed_table(results: pd.DataFrame) -> Table:
    """For each instance and method with several seeds: the mean and the spread of its ratio to the best design."""
    rows = _with_seeds_counted(in_order(results[results["status"] != "skipped"]))
    rows = rows.assign(is_failure=has_failed(rows))[rows["runs"] > 1]
    by_method = rows.groupby(["unseeded", "instance"], sort=False)
    numbers = by_method.agg(
        seeds=("seed", "size"),
        failed=("is_failure", "sum"),
        mean_objective=("objective", "mean"),
        objective_deviation=("objective", "std"),
        mean_ratio=("ratio_low", "mean"),
        ratio_deviation=("ratio_low", "std"),
        best_ratio=("ratio_low", "min"),
        worst_ratio=("ratio_low", "max"),
    )
    numbers = numbers.reset_index().rename(columns={"unseeded": "method"})
    shown = numbers[:_MOST_ROWS]
    cells = shown[["method", "instance", "seeds", "failed"]].assign(
        **{
            "mean cost": [number(cost, 7) for cost in shown["mean_objective"]],
            "mean ratio": list(map(_ratio, shown["mean_ratio"])),
            "standard deviation": list(map(_ratio, shown["ratio_deviation"])),
            "best": list(map(_ratio, shown["best_ratio"])),
            "worst": list(map(_ratio, shown["worst_ratio"])),
        }
    )
    notes = ["Ratios are to the best known design, over the seeds that gave a design. Other tables show the mean."]
    if len(numbers) > _MOST_ROWS:
        notes.append(f"The CSV file has all {len(numbers)} rows.")
    return Table("seeds", "Spread over seeds", cells, notes, numbers)


def _ratio(value: float) -> str:
    return ABSENT if pd.isna(value) else f"{value:.4f}"
