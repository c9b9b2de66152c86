"""A run's best cost and best bound as step functions of its effort."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mpec.core.types import Floats

# Times below this are noise.
TICK_SECONDS = 1e-3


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


def cost_steps(run: Any) -> Steps:
    """Of a row of results. Empty if it ended with no design, or if its effort is not known."""
    if pd.isna(run.objective):
        return Steps.of([])
    return Steps.of([*((seconds, cost) for seconds, cost, _ in run.history), (run.seconds, run.objective)])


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
