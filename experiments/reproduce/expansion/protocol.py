"""The protocol of Tables 1 and 2 as a suite, and its rows as the paper's columns."""

from typing import Any

import numpy as np
import pandas as pd

from mpec.experiments.report.analysis.recipes import option_in
from mpec.experiments.reproduce.expansion.printed import PRINTED

# The paper prints 9. Its bounds fit a network of 19, so a digit was very probably lost.
NODES = 19
PRINTED_NODES = 9
AS_PRINTED = f"{PRINTED_NODES} nodes"
FROM_ZERO = "dca start=zero"
FROM_CONVEXIFIED = "dca start=convexified"
SETTING = ["alpha", "c0", "c1"]


def suite(quick: bool) -> dict[str, Any]:
    recipe = {"generator": "protocol", "seeds": 1 if quick else 5}
    entries = []
    for alpha, rows in PRINTED.items():
        for row in rows:
            options = {"c0": row.c0, "c1": row.c1, "alpha": alpha}
            entries.append(recipe | {"options": options | {"size": NODES}, "group": f"α = {alpha}"})
            literal = {"options": options | {"size": PRINTED_NODES}, "group": AS_PRINTED, "methods": ["convexified"]}
            entries.append(recipe | literal)
    dca = {"name": "dca", "options": {"start": ["zero", "convexified"]}}
    descent = {"name": "descent", "time_limit": 0.1 if quick else 1}
    methods = ["exact", "convexified", dca, descent, "do-nothing"]
    return {"time_limit": 0.3 if quick else 30, "methods": methods, "certificates": not quick, "instances": entries}


def main_rows(results: pd.DataFrame) -> pd.DataFrame:
    """Without those on 9 nodes, which only show that their bounds do not fit."""
    return results[results["group"] != AS_PRINTED]


def measure(results: pd.DataFrame) -> pd.DataFrame:
    """A line for each instance, with the columns of `Printed`, and ours. What a run did not give is NaN."""
    return pd.DataFrame(_line(str(name), rows) for name, rows in results.groupby("instance", sort=False))


def _line(name: str, rows: pd.DataFrame) -> dict[str, float]:
    costs = rows.set_index("method")["objective"].reindex(["convexified", FROM_ZERO, FROM_CONVEXIFIED])
    details = dict(zip(rows["method"], rows["details"], strict=True))
    convexified = rows[rows["method"] == "convexified"].iloc[0]
    bound = convexified["lower_bound"]
    optimum = convexified["best_objective"] if convexified["proven"] else np.nan
    return {
        **{option: float(option_in(name, option)) for option in SETTING},
        "bound": bound,
        "unrouted": convexified["details"].get("cost_before_rerouting", np.nan),
        "rerouted": costs["convexified"],
        "from_zero": costs[FROM_ZERO],
        "subproblems_from_zero": details.get(FROM_ZERO, {}).get("subproblems", np.nan),
        "from_convexified": costs[FROM_CONVEXIFIED],
        "subproblems_from_convexified": details.get(FROM_CONVEXIFIED, {}).get("subproblems", np.nan),
        "gap": 100 * (costs[[FROM_ZERO, FROM_CONVEXIFIED]].min() / bound - 1),
        "optimum": optimum,
        "optimum_gap": 100 * (optimum / bound - 1),
    }
