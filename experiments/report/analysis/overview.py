"""The numbers of the demo's one screen. `tables/overview.py` and `figures/overview.py` show them."""

import pandas as pd

from mpec.experiments.report.analysis.summary import heuristic_rows

# The groups of CNDP in suites/demo.toml.
RANDOM = "random"
BUILT_TO_BE_BAD = "built to be bad"
# It has no guarantee, so it gets a sentence of its own beside the algorithms' tables.
LOCAL_SEARCH = "descent"


def scored(results: pd.DataFrame) -> pd.DataFrame:
    """The heuristics' runs, each with its `ratio` to the best known design. That is ∞ for a run with no design."""
    rows = heuristic_rows(results)
    return rows.assign(ratio=rows["ratio_low"].astype(float).fillna(float("inf")))


def algorithm_rows(results: pd.DataFrame) -> pd.DataFrame:
    return scored(results[results["method"] != LOCAL_SEARCH])


def cndp_ratios(results: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """For each value of the keys: the `mean` and `worst` ratio on random networks, the worst on the `bad` instances,
    and the `guarantee`.
    """
    rows = algorithm_rows(results[results["problem"] == "cndp"])
    on_random = rows[rows["group"] == RANDOM].groupby(keys, sort=False)
    on_bad = rows[rows["group"] == BUILT_TO_BE_BAD].groupby(keys, sort=False)
    ratios = on_random.agg(mean=("ratio", "mean"), worst=("ratio", "max"), guarantee=("guarantee", "max"))
    return ratios.assign(bad=on_bad["ratio"].max())
