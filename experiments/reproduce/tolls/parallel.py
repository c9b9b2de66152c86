"""The two approximation schemes for parallel links, against the proven optimum."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from mpec.experiments.report.document import Table
from mpec.experiments.report.numbers import ABSENT, duration
from mpec.experiments.reproduce.reproduction import fixed, grouped, under

_SCHEMES = "parallel-grid", "parallel-convex"
_LINKS = 10
# Fine enough to tell an error of the smallest ε.
_GAP = 1e-6


def entries(quick: bool) -> Iterator[dict[str, Any]]:
    for latency in ["affine"] if quick else ["affine", "quartic", "queue", "piecewise"]:
        # Of the family's latencies, only affine ones all have one shape, as parallel-convex needs.
        schemes = _SCHEMES if latency == "affine" else _SCHEMES[:1]
        methods = [{"name": name, "epsilon": 0.1 if quick else [1, 0.1, 0.001], "time_limit": 10} for name in schemes]
        yield {
            "generator": "parallel-links",
            "problem": "tolls",
            "options": {"size": 3 if quick else _LINKS, "latency": latency},
            "seeds": 1 if quick else 10,
            "group": latency,
            "methods": ["do-nothing", {"name": "exact", "gap": _GAP, "time_limit": 10}, *methods],
        }


def table(results: pd.DataFrame) -> Table:
    exact = results[results["algorithm"] == "exact"].set_index("instance")
    # The schemes prove bounds of their own, but are measured against one that owes nothing to them.
    results = results.assign(excess=results["objective"] - results["instance"].map(exact["lower_bound"]))
    schemes, lines = results[results["algorithm"].isin(_SCHEMES)], []
    for (latency, method, epsilon), rows in schemes.groupby(["group", "algorithm", "epsilon"], sort=False):
        own = exact[exact["group"] == latency]
        untolled = results.loc[(results["group"] == latency) & (results["algorithm"] == "do-nothing"), "excess"]
        instances = {
            "latency": latency,
            "proven": f"{(own['status'] == 'optimal').sum()} of {len(own)}",
            "mean optimum": fixed(own["objective"].mean(), 2),
        }
        excess = {"no tolls": _largest(untolled), "scheme": _largest(rows["excess"])}
        excess["by its own bound"] = _largest(rows["objective"] - rows["lower_bound"])
        lines.append(
            under("instances", instances)
            | under("", {"scheme": method, "ε": f"{epsilon:g}"})
            | under("largest excess over the optimum", excess)
            | under(
                "mean seconds", {"scheme": duration(rows["seconds"].mean()), "exact": duration(own["seconds"].mean())}
            )
        )
    kept = (results.loc[schemes.index, "excess"] <= schemes["epsilon"]).sum()
    notes = [
        f"Random instances of the family parallel-links, with {results['links'].max()} links. Each scheme promises a "
        f"cost within an additive ε of the optimum. The bound of exact confirms that in {kept} of {len(schemes)} runs.",
        f"The excess is over that bound, which has the relative gap {_GAP:.6f} where the optimum is proven. "
        "So a smaller error cannot be seen. parallel-grid ends by narrowing in on its best cell, whatever ε is. "
        "parallel-convex needs latencies of one shape, which only the affine instances are sure to have.",
    ]
    return Table("parallel-links", "The approximation schemes on parallel links", grouped(lines), notes)


def _largest(excess: pd.Series) -> str:
    return ABSENT if excess.isna().any() else fixed(max(excess.max(), 0.0), 5)
