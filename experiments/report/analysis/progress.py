"""A run's best cost and best bound as step functions of its effort."""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from mpec.core.result import CLAIM_TOLERANCE
from mpec.core.types import Floats

# Times below this are noise.
TICK_SECONDS = 1e-3

Effort = Literal["evaluations", "seconds"]


class Steps(NamedTuple):
    """From each effort on, the value beside it holds. The last effort is where the run ended."""

    efforts: Floats
    values: Floats

    @classmethod
    def of(cls, points: Sequence[tuple[float, float | None]]) -> "Steps":
        """Points that lack an effort or a value are left out."""
        table = np.array(points, dtype=float).reshape(-1, 2)
        efforts, values = table[~np.isnan(table).any(axis=1)].T
        return cls(np.maximum.accumulate(efforts), values)


def cost_steps(run: Any, effort: Effort) -> Steps:
    """Of a row of results. Empty if it ended with no design, or if its effort is not known."""
    total = getattr(run, effort)
    if pd.isna(run.objective) or pd.isna(total):
        return Steps.of([])
    if effort == "evaluations":
        points = [(evaluations, cost) for evaluations, _, cost in run.improvements]
    else:  # The folders of earlier releases have only a history.
        points = [(seconds, cost) for _, seconds, cost in run.improvements] or [step[:2] for step in run.history]
    return Steps.of([*points, (total, run.objective)])


def reaches(costs: Any, best_known: Any, target: float) -> Any:
    """Whether each cost is at most `target` times the best known, but for the evaluator's noise."""
    return costs <= target * best_known * (1 + CLAIM_TOLERANCE)


def efforts_to_target(runs: pd.DataFrame, target: float, effort: Effort) -> pd.Series:
    """What each run had spent when it first reached the target: ∞ if it never did, and NaN if that is not known."""

    def first(run: Any) -> float:
        if not reaches(run.objective, run.best_objective, target):
            return np.inf
        efforts, costs = cost_steps(run, effort)
        return efforts[reaches(costs, run.best_objective, target)][0] if len(efforts) else np.nan

    return pd.Series(map(first, runs.itertuples()), runs.index, dtype=float)


def bound_steps(run: Any) -> Steps:
    return Steps.of([*((seconds, bound) for seconds, _, bound in run.history), (run.seconds, run.lower_bound)])


def on_one_axis(runs: Sequence[Steps], before: float) -> tuple[Floats, Floats]:
    """Every effort at which some run changes, and a row of each run's values there: `before` until its first."""
    efforts = np.unique(np.concatenate([run.efforts for run in runs]))
    values = [np.append(before, run.values)[np.searchsorted(run.efforts, efforts, side="right")] for run in runs]
    return efforts, np.array(values)


def with_trace(results: pd.DataFrame) -> pd.DataFrame:
    """The rows whose method reported its cost at each iteration, with that as the column `trace`."""
    traces = results["details"].map(lambda details: details.get("trace"))
    is_costs = traces.map(
        lambda trace: isinstance(trace, list) and all(isinstance(cost, int | float) for cost in trace)
    )
    return results.assign(trace=traces)[is_costs.astype(bool)]
