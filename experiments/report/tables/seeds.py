"""The spread of a method's results over its seeds."""

import numpy as np
import pandas as pd

from mpec.experiments.report.analysis.blocks import in_order
from mpec.experiments.report.analysis.quantiles import quartiles
from mpec.experiments.report.analysis.repeats import finished_runs
from mpec.experiments.report.analysis.summary import has_failed
from mpec.experiments.report.document import Table
from mpec.experiments.report.numbers import number, ratio, span

_MOST_ROWS = 200
_NUMBERS = (
    "method instance seeds failed mean_objective objective_deviation mean_ratio ratio_deviation best_ratio worst_ratio"
    " median_ratio lower_quartile upper_quartile"
)


def seed_table(results: pd.DataFrame) -> Table:
    """A line for each instance and method with several seeds."""
    rows = in_order(finished_runs(results))
    runs = rows[rows["status"] != "skipped"].groupby(["method", "instance"], sort=False)
    lines = [{"method": method, "instance": name, **_spread(own)} for (method, name), own in runs if len(own) > 1]
    numbers = pd.DataFrame(lines, columns=_NUMBERS.split())
    shown = numbers[:_MOST_ROWS]
    cells = shown[["method", "instance", "seeds", "failed"]].assign(
        **{
            "median ratio": list(map(ratio, shown["median_ratio"])),
            "quartiles": list(map(span, shown["lower_quartile"], shown["upper_quartile"])),
            "best": list(map(ratio, shown["best_ratio"])),
            "worst": list(map(ratio, shown["worst_ratio"])),
            "mean ratio": list(map(ratio, shown["mean_ratio"])),
            "standard deviation": list(map(ratio, shown["ratio_deviation"])),
            "mean cost": [number(cost, 7) for cost in shown["mean_objective"]],
        }
    )
    notes = [
        "Ratios are to the best known design. A seed with no design counts as ∞ in the median, the quartiles and the "
        "worst. The means and the standard deviation leave it out."
    ]
    if len(numbers) > _MOST_ROWS:
        notes.append(f"The CSV file has all {len(numbers)} rows.")
    return Table("seeds", "Spread over seeds", cells, notes, numbers)


def _spread(runs: pd.DataFrame) -> dict[str, float]:
    ratios = runs["ratio_low"].fillna(np.inf)
    lower, median, upper = map(float, quartiles(ratios))
    return {
        "seeds": len(runs),
        "failed": int(has_failed(runs).sum()),
        "mean_objective": runs["objective"].mean(),
        "objective_deviation": runs["objective"].std(),
        "mean_ratio": runs["ratio_low"].mean(),
        "ratio_deviation": runs["ratio_low"].std(),
        "best_ratio": ratios.min(),
        "worst_ratio": ratios.max(),
        "median_ratio": median,
        "lower_quartile": lower,
        "upper_quartile": upper,
    }
