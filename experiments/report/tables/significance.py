"""Paired tests between methods: over the instances, and over the seeds on each instance."""

from collections.abc import Iterator
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from mpec.core.types import Floats
from mpec.experiments.report.analysis.blocks import in_order
from mpec.experiments.report.analysis.recipes import network_of
from mpec.experiments.report.analysis.repeats import median_over_seeds
from mpec.experiments.report.analysis.significance import (
    LEAST_PAIRS,
    LEVEL,
    holm,
    relative_differences,
    signed_rank_test,
)
from mpec.experiments.report.analysis.summary import compared_rows
from mpec.experiments.report.document import Table
from mpec.experiments.report.findings import counted
from mpec.experiments.report.numbers import ABSENT, number

_MOST_ROWS = 200
_OVER_INSTANCES = (
    "A pair is an instance on which both methods ran, each with its median over any seeds. Instances whose names "
    "differ only in options share a network, and count as one pair, by their mean difference."
)
_OVER_SEEDS = "A pair is a seed. A method that ran only once has that one cost in every pair."

# The cells that say what is compared, and the differences of its pairs.
_Comparison = tuple[dict[str, str], Floats]


def significance_tables(results: pd.DataFrame) -> Iterator[Table]:
    rows = in_order(compared_rows(results))
    rows = rows[(rows["status"] != "skipped") & rows["best_objective"].notna()]
    for problem, own in rows.groupby("problem", sort=False):
        title = f"Paired tests over the instances: {problem}"
        yield _table(f"tests-{problem}", title, list(_over_instances(own)), _OVER_INSTANCES)
        title = f"Paired tests over the seeds: {problem}"
        yield _table(f"seed-tests-{problem}", title, list(_over_seeds(own)), _OVER_SEEDS)


def _over_instances(rows: pd.DataFrame) -> Iterator[_Comparison]:
    costs = median_over_seeds(rows["objective"], rows)
    for one, other in combinations(rows["method"].unique(), 2):
        both = costs[[one, other]].dropna()
        differences = pd.Series(relative_differences(both[one], both[other]), both.index)
        yield {"method": one, "against": other}, differences.groupby(network_of).mean().to_numpy()


def _over_seeds(rows: pd.DataFrame) -> Iterator[_Comparison]:
    rows = rows.assign(cost=rows["objective"].fillna(np.inf))
    for instance, own in rows.groupby("instance", sort=False):
        if own["seed"].nunique() < LEAST_PAIRS:
            continue
        costs = {method: runs.sort_values("seed")["cost"] for method, runs in own.groupby("method", sort=False)}
        for one, other in combinations(costs, 2):
            counts = len(costs[one]), len(costs[other])
            pairs = max(counts) if 1 in counts else min(counts)
            differences = relative_differences(costs[one].iloc[:pairs], costs[other].iloc[:pairs])
            yield {"instance": instance, "method": one, "against": other}, differences


def _table(stem: str, title: str, comparisons: list[_Comparison], on_pairs: str) -> Table:
    tested = [(names, differences) for names, differences in comparisons if len(differences) >= LEAST_PAIRS]
    if not tested:
        return Table(stem, title, pd.DataFrame())
    numbers = pd.DataFrame(names | signed_rank_test(differences)._asdict() for names, differences in tested)
    numbers["p_holm"] = holm(numbers["p"])
    ahead = numbers["method"].where(numbers.pop("is_first_ahead"), numbers["against"])
    numbers["better"] = ahead.where(numbers["p_holm"] < LEVEL)
    shown = numbers[:_MOST_ROWS]
    cells = shown[list(tested[0][0])].join(pd.DataFrame(map(_outcome, shown.itertuples())))
    notes = [
        f"Wilcoxon's two-sided signed-rank test, on relative differences of cost. {on_pairs} Costs within 1e-4 tie, "
        f"and a run with no design loses. Holm's p is corrected for {counted(len(numbers), 'comparison')}, "
        f"all of this table. The better method is named where it is below {LEVEL}."
    ]
    pairs = max(len(differences) for _, differences in tested)
    if len(numbers) * 2.0 ** (1 - pairs) >= LEVEL:
        notes.append(
            f"With {pairs} pairs and {len(numbers)} comparisons, not even a method that always wins can be named. "
            "Use more pairs, or choose fewer methods with --method."
        )
    if len(numbers) > _MOST_ROWS:
        notes.append(f"The CSV file has all {len(numbers)} rows.")
    return Table(stem, title, cells, notes, numbers)


def _outcome(row: Any) -> dict[str, str]:
    return {
        "wins / ties / losses": f"{row.wins} / {row.ties} / {row.losses}",
        "p": number(row.p, 2),
        "Holm's p": number(row.p_holm, 2),
        "better": ABSENT if pd.isna(row.better) else row.better,
    }
