"""From the rows of a run folder to each method's runs. A suite labels repeats "NAME seed=0", "NAME seed=1", …"""

import numpy as np
import pandas as pd

from mpec.experiments.runner.results import is_waiting


def finished_runs(results: pd.DataFrame) -> pd.DataFrame:
    """The rows that have run, with all seeds of a method under one label. A second call changes nothing.

    The column `is_complete` says that no task of the row's instance is still waiting.
    """
    waiting = is_waiting(results)
    is_complete = results.get("is_complete", True) & ~results["instance"].isin(results.loc[waiting, "instance"])
    rows = results.assign(is_complete=is_complete)[~waiting]
    return rows.assign(method=_labels_without_seeds(rows))


def _labels_without_seeds(rows: pd.DataFrame) -> pd.Series:
    labels = rows["method"]
    stripped = [without_word(label, f"seed={seed}") for label, seed in zip(labels, rows["seed"], strict=True)]
    shared = pd.Series(stripped, rows.index, dtype=labels.dtype)
    # A suite may also run the method once, under its plain label.
    shared = shared.mask((shared != labels) & shared.isin(labels), shared + " (repeated)")
    return shared.where(labels.groupby(shared).transform("nunique") > 1, labels)


def without_word(label: str, word: str) -> str:
    return f"{label} ".replace(f" {word} ", " ").strip()


def has_repeats(rows: pd.DataFrame) -> bool:
    return bool(rows.duplicated(["instance", "method"]).any())


def median_over_seeds(values: pd.Series, rows: pd.DataFrame) -> pd.DataFrame:
    """A line for each instance and a column for each method. A missing value counts as ∞, and no run at all is NaN."""
    medians = values.fillna(np.inf).groupby([rows["instance"], rows["method"]], sort=False).median()
    table = medians.reset_index(name="median").pivot(index="instance", columns="method", values="median")
    return table.reindex(index=rows["instance"].unique())


def median_label(label: str, rows: pd.DataFrame) -> str:
    """For a curve that shows the median of these runs of one method, on each instance."""
    seeds = rows.groupby("instance").size()
    if seeds.max() == 1:
        return label
    return f"{label} (median of {seeds.max()} seeds)" if seeds.nunique() == 1 else f"{label} (median over seeds)"
