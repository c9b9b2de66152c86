"""Summary tables, from one row for each instance and method."""

import pandas as pd

from experiments.report.numbers import interval, with_fraction


def ratio_table(results: pd.DataFrame) -> pd.DataFrame:
    """Each heuristic's mean and worst ratio beside its guarantee, for each group of instances."""
    proven = results.loc[results["status"] == "optimal", "instance"]
    rows = results.assign(proven=results["instance"].isin(proven))
    rows = rows[(rows["method"] != "exact") & (rows["status"] != "skipped")]
    return (
        rows.groupby(["problem", "group", "method"], sort=False)
        .agg(
            instances=("instance", "size"),
            proven=("proven", "sum"),
            mean_low=("ratio_low", "mean"),
            mean_high=("ratio_high", lambda ratios: ratios.mean(skipna=False)),
            worst_low=("ratio_low", "max"),
            worst_high=("ratio_high", lambda ratios: ratios.max(skipna=False)),
            guarantee=("guarantee", "max"),
        )
        .reset_index()
    )


def readable(table: pd.DataFrame) -> pd.DataFrame:
    """Each pair of columns x_low and x_high as one interval, and guarantees with their fractions."""
    columns = {}
    for name in table.columns:
        if name.endswith("_low"):
            stem = name.removesuffix("_low")
            columns[f"{stem} ratio"] = list(map(interval, table[name], table[f"{stem}_high"]))
        elif name.endswith("guarantee"):
            columns[name.replace("_", " ")] = list(map(with_fraction, table[name]))
        elif not name.endswith("_high"):
            columns[name.replace("_", " ")] = list(table[name])
    return pd.DataFrame(columns)
