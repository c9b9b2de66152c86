"""Klimm, Pfetsch, Skutella and Strubberg: Table 1."""

from functools import partial
from typing import Any, NamedTuple

import pandas as pd

from mpec.experiments.report.document import Picture, Table
from mpec.experiments.report.figures import plot_sizes
from mpec.experiments.report.numbers import with_fraction
from mpec.experiments.report.pictures import epsilon_picture
from mpec.experiments.report.tables.summaries import mean_time, ratio_table
from mpec.experiments.reproduce.potential.findings import page_findings
from mpec.experiments.reproduce.reproduction import Parts, Reproduction, worst_ratio
from mpec.experiments.runner.folder import RunFolder


class _Row(NamedTuple):
    bounded: bool
    costs: str
    family: str
    claim: str
    method: str


_ROWS = [
    _Row(True, "both", "series-parallel", "FPTAS (Theorem 4.4); NP-hard (Theorem 5.3)", "series-parallel"),
    _Row(True, "fixed", "grid", "no PTAS unless P = NP (Theorem 5.1)", "descent"),
    _Row(True, "variable", "grid", "convex (Corollary 2.7)", "convex"),
    _Row(False, "variable", "grid", "polynomial (Theorem 3.1)", "shortest-path"),
    _Row(False, "fixed", "grid", "polynomial (Theorem 3.1)", "shortest-path"),
    _Row(False, "both", "grid", "FPTAS (Theorem 3.1); NP-hard (Theorem 5.3)", "path-fptas"),
]
_EPSILON = 0.05
# For each figure of times: the methods, each with the options of its own case and the sizes that it can reach.
_GROWTH: dict[str, list[tuple[list[str], dict[str, Any], list[int]]]] = {
    "grid": [
        (["exact", "descent"], {"costs": "fixed"}, [3, 4, 5, 6, 7, 8]),
        (["convex"], {"costs": "variable"}, [3, 4, 6, 8, 11, 16]),
        (["path-fptas"], {"bounded": False}, [3, 6, 11, 23, 45, 71]),
        (["shortest-path"], {"bounded": False, "costs": "variable"}, [3, 6, 11, 23, 45, 71]),
    ],
    "series-parallel": [
        (["exact", "series-parallel"], {"costs": "both"}, [12, 25, 50, 100, 200]),
        (["series-parallel-dp"], {"costs": "fixed"}, [12, 50, 200, 400, 800, 1600]),
    ],
}


def _suite(quick: bool) -> dict[str, Any]:
    entries = []
    recipe: dict[str, Any]
    for number, row in enumerate(_ROWS, start=1):
        sizes = [3, 4, 5] if row.family == "grid" else [12, 24, 40]
        if quick:
            sizes = sizes[:2]
        method = {"name": row.method, "epsilon": [0.5, 0.2, 0.1, _EPSILON, 0.02] if "FPTAS" in row.claim else _EPSILON}
        options = {"size": sizes, "bounded": row.bounded, "costs": row.costs}
        recipe = {"problem": "potential", "generator": row.family, "seeds": 1 if quick else 5, "options": options}
        entries.append(recipe | {"group": f"row {number}", "methods": ["exact", method]})
    fixed = {"size": [12, 24, 40][: 1 if quick else 3], "costs": "fixed"}
    recipe = {"problem": "potential", "generator": "series-parallel", "seeds": 1 if quick else 5, "options": fixed}
    entries.append(recipe | {"group": "row 1, fixed costs", "methods": ["exact", "series-parallel-dp"]})
    for family, cases in _GROWTH.items():
        for methods, options, sizes in cases:
            # Seeds of their own, since an instance belongs to one group.
            recipe = {"problem": "potential", "generator": family, "seeds": [5] if quick else [5, 6, 7]}
            options = options | {"size": sizes[:2] if quick else sizes}
            entries.append(recipe | {"options": options, "group": family, "methods": methods})
    return {"time_limit": 5 if quick else 20, "instances": entries}


def _spelled(options: dict[str, Any]) -> str:
    return " ".join(f"{name}={value}".lower() for name, value in options.items())


def _parts(results: pd.DataFrame, _: RunFolder) -> Parts:
    is_growing = results["group"].isin(list(_GROWTH))
    growing = results[is_growing]
    results = results[~is_growing]
    usual = results[results["epsilon"] == _EPSILON]
    lines = []
    for number, row in enumerate(_ROWS, start=1):
        rows = usual[usual["group"] == f"row {number}"]
        own = rows[~rows["is_exact"]]
        exact = rows[rows["is_exact"]]
        bounds = "yes" if row.bounded else "no"
        graph = "any" if row.family == "grid" else row.family
        case = number, bounds, row.costs, graph, row.claim
        ratios = with_fraction(own["guarantee"].max()), worst_ratio(own)
        seconds = (mean_time(one) for one in (own, exact))
        lines.append((*case, row.method, len(own), own["proven"].sum(), *ratios, *seconds))
    header = ["row", "bounds", "costs", "graph", "result (paper)", "method", "instances", "proven", "guarantee"]
    cells = pd.DataFrame(lines, columns=[*header, "worst ratio", "seconds", "exact, seconds"])
    links = results["links"]
    note = (
        "The paper's table states complexity and prints no measurement. The columns from method on are ours, at "
        f"ε = {_EPSILON}, on {links.min()} to {links.max()} links. "
        "For row 2 the paper has no algorithm, so our local search, descent, stands in. Bounds says whether "
        "conductances have upper bounds, and costs whether a link has a fixed cost, a variable one or both."
    )
    yield Table("table-1", "Table 1, with measured ratios and times", cells, [note])
    yield epsilon_picture("potential", results)
    for family, cases in _GROWTH.items():
        words = (f"{' and '.join(methods)} with {_spelled(options)}" for methods, options, _ in cases)
        notes = [
            f"Each method runs on the case that it is for, so this is no race: {'; '.join(words)}.",
            "A line joins the mean times at the sizes where every seed's run finished. At any other size the mark is "
            "in the grey band, with the count of unfinished runs.",
        ]
        draw = partial(plot_sizes, growing[growing["group"] == family])
        yield Picture(f"sizes-{family}", f"Time against size: {family}", draw, notes, height=3.1)
    yield ratio_table(results)


REPRODUCTION = Reproduction(
    "Potential-based design (Klimm, Pfetsch, Skutella and Strubberg)",
    "Table 1, with measured ratios and times for each row",
    (6, 0.3),
    _suite,
    _parts,
    findings=page_findings,
)
