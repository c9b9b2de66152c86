"""Our own study: the optimum of the classic Sioux Falls instance when at most k of its ten links are widened."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from mpec.core.instance import Instance
from mpec.experiments.report.document import Picture, Table
from mpec.experiments.report.drawing.style import dots, legend, marked_line
from mpec.experiments.report.numbers import ABSENT, duration, interval
from mpec.experiments.reproduce import proofs
from mpec.experiments.reproduce.reproduction import Line, Parts, Reproduction, fixed, grouped, under
from mpec.experiments.runner.folder import RunFolder

_K = "option.max_widened"
_CANDIDATES = 10
_HEURISTICS = "iterative", "descent"
_SECONDS = 60
_HEURISTIC_SECONDS = 5


def _suite(quick: bool) -> dict[str, Any]:
    counts = list(range(1 + (1 if quick else _CANDIDATES)))
    return {
        "time_limit": 0.2 if quick else _HEURISTIC_SECONDS,
        "certificates": True,
        "methods": [{"name": "exact", "time_limit": _SECONDS}, *_HEURISTICS],
        "instances": [{"names": "sioux-falls", "options": {"max_widened": counts}}],
    }


def _findings(results: pd.DataFrame, _: RunFolder) -> Iterator[str]:
    exact = proofs.exact_proofs(results)
    yield proofs.closed(exact, "instances")
    yield proofs.checked(exact)
    costs = exact.set_index(_K)["objective"]
    savings = costs.iloc[0] - costs
    if savings.iloc[-1] > 0:
        half = int(savings.index[savings >= savings.iloc[-1] / 2][0])
        yield (
            f"The best design costs {costs.iloc[0]:.2f} with no link widened, and {costs.iloc[-1]:.2f} at "
            f"k = {int(costs.index[-1])}. At k = {half} it already has at least half of that saving."
        )
    yield " ".join(proofs.excesses(results, _HEURISTICS))


def _parts(results: pd.DataFrame, folder: RunFolder) -> Parts:
    notes = ["The cost is total travel time plus investment. The two directions of a road are two links."]
    yield Picture("cost", "Cost against the number of widened links", partial(_draw, results), notes)
    manifest = folder.manifest()
    instance = folder.instance(manifest.instances[0])
    assert instance is not None
    lines = [_line(rows, instance, folder) for _, rows in results.groupby(_K)]
    notes = [proofs.CERTIFIED_SECONDS, "Where the gap is above 1e-4, each ratio is an interval."]
    yield Table("proofs", "Bounds, and each heuristic's ratio to the optimum", grouped(lines), notes)


def _draw(results: pd.DataFrame, axes: Axes) -> None:
    exact = proofs.exact_proofs(results)
    label = "optimum" if exact["solved"].all() else "best design of exact"
    axes.plot(exact[_K], exact["objective"], **marked_line(0), label=label)
    for look, method in enumerate(_HEURISTICS, start=1):
        rows = results[results["method"] == method]
        axes.plot(rows[_K], rows["objective"], **dots(look), label=method)
    axes.set(xlabel="most links widened, k", ylabel="cost", xticks=exact[_K])
    legend(axes)


def _line(rows: pd.DataFrame, instance: Instance, folder: RunFolder) -> Line:
    exact = proofs.exact_proofs(rows).iloc[0]
    saved = folder.row(exact["key"])
    design = saved.design if saved and saved.design else ()
    widened = [f"{link.tail}→{link.head}" for link, added in zip(instance.links, design, strict=False) if added]
    bounds = {
        "best design": fixed(exact["objective"], 3),
        "confirmed bound": fixed(exact["confirmed_bound"], 3),
        "seconds": duration(exact["seconds"]),
        "widened": ", ".join(widened) or ABSENT,
    }
    heuristics = rows[~rows["is_exact"]].itertuples()
    ratios = {row.method: interval(row.ratio_low, row.ratio_high, row.proven) for row in heuristics}
    return under("", {"k": int(exact[_K])}) | under("exact", bounds) | under("ratio", ratios)


REPRODUCTION = Reproduction(
    "Sioux Falls with at most k widened links",
    "The checked optimum of the classic Sioux Falls instance against the number of links that may be widened",
    (3, 0.1),
    _suite,
    _parts,
    lambda quick: ["SiouxFalls"],
    _findings,
)
