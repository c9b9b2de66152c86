"""Table 1 of the paper, with the worst ratios on random networks."""

from typing import Any

import pandas as pd

from mpec.experiments.report.document import Table
from mpec.experiments.report.numbers import with_fraction
from mpec.experiments.reproduce.reproduction import differs, grouped, under, worst_ratio
from mpec.heuristics.cndp.guarantees import TABLE_1_CLASSES, table_1
from mpec.heuristics.cndp.scale_bound import best_scale_ratio

ALGORITHMS = ["bring-to-equilibrium", "scale-uniformly", "best-of-two"]
# The relaxation's own capacities are the baseline that the paper's algorithms have to beat.
BEST_SCALE = "best-scale"
METHODS = [*ALGORITHMS, "system-optimal", BEST_SCALE]
# At the default ε of 0.05, best-scale could err by more than most methods differ.
EPSILON = 0.001
SUITE_METHODS = [{"name": name, "epsilon": EPSILON} if name == BEST_SCALE else name for name in METHODS]
_ROOTS = ["fourth-root", "cube-root", "square-root"]
_POWERS = ["affine", "quadratic", "cubic", "quartic"]
_CONVEX = ["queue", "piecewise"]
# For each row: the paper's two figures, and the latencies on which we measure it.
_ROWS = {
    "concave": ("1.25", "1.195", [*_ROOTS, "affine"]),
    "convex": ("2", "1.8", _CONVEX),
    "degree 0": ("1", "1", ["constant"]),
    "degree 1/4": ("1.082", "1.064", ["fourth-root"]),
    "degree 1/3": ("1.105", "1.083", ["cube-root"]),
    "degree 1/2": ("1.148", "1.116", ["square-root"]),
    "degree 1": ("1.25", "1.195", ["affine"]),
    "degree 2": ("1.385", "1.300", ["quadratic"]),
    "degree 3": ("1.472", "1.369", ["cubic"]),
    "degree 4": ("1.535", "1.418", ["quartic"]),
    "any degree": ("2", "1.8", [*_POWERS, "polynomial"]),
}
KINDS = list(dict.fromkeys(kind for *_, own in _ROWS.values() for kind in own))
FEATURED = ["affine", "quartic", "queue"]
# From the least routing share to the greatest. Only convex latencies need expensive capacity to get near 0.
_EXPENSIVE: list[dict[str, Any]] = [{"slow_share": 0.15, "price_factor": factor} for factor in (100, 20, 5)]
_MIXES: list[dict[str, Any]] = [
    *({"slow_share": share} for share in (0, 0.08, 0.15, 0.3, 0.5, 0.8)),
    *({"base_time": time} for time in (1, 3, 10, 40)),
]


def entries(quick: bool) -> list[dict[str, Any]]:
    """Each class of latencies at each mix of links. The featured classes get larger networks too."""
    found: list[dict[str, Any]] = []
    for kind in KINDS:
        mixes = _EXPENSIVE + _MIXES if kind in _CONVEX else _MIXES
        shapes: list[tuple[str, dict[str, int]]] = [("grid", {}), ("planar", {})]
        if kind in FEATURED:
            shapes += [("planar", {"size": 14, "trips": 16}), ("grid", {"size": 5, "trips": 16})]
        for seed, mix in enumerate(mixes[4:5] if quick else mixes):
            found += [
                {"problem": "cndp", "generator": family, "seeds": [seed], "group": kind}
                | {"options": {"latency": kind, **size, **mix}}
                for family, size in shapes[: 1 if quick else None]
            ]
    return found


def guarantee_table() -> Table:
    rows = [(name, *map(with_fraction, ratios), _ours(name)) for name, *ratios in table_1()]
    cells = pd.DataFrame(rows, columns=["latencies", "either algorithm", "best-of-two", BEST_SCALE])
    note = "The first two columns are the paper's. The last is from docs/best-scale.md, and is multiplied by 1 + ε."
    return Table("guarantees", "CNDP guarantees, from the formulas", cells, [note])


def _ours(name: str) -> str:
    return with_fraction(best_scale_ratio(TABLE_1_CLASSES[name]))


def table(results: pd.DataFrame) -> Table:
    table_rows = []
    differences = []
    for name, either, both in table_1():
        paper_either, paper_both, kinds = _ROWS[name]
        rows = results[results["group"].isin(kinds)]
        instances = rows.drop_duplicates("instance")
        bring, scale, better, plain, best = (worst_ratio(rows[rows["method"] == method]) for method in METHODS)
        table_rows.append(
            under("", {"latencies": name, "instances": len(instances), "proven": instances["proven"].sum()})
            | under("either algorithm", {"paper": paper_either, "formula": with_fraction(either)})
            | under("either algorithm", {"worst: bring": bring, "worst: scale": scale})
            | under("best-of-two", {"paper": paper_both, "formula": with_fraction(both), "worst": better})
            | under("system-optimal", {"worst": plain})
            | under(BEST_SCALE, {"formula": _ours(name), "worst": best})
        )
        differences += [
            f"For {name} the formula gives {ours:.4f}, and the paper prints {printed}."
            for ours, printed in [(either, paper_either), (both, paper_both)]
            if differs(ours, printed)
        ]
    notes = [
        "The paper's table holds guarantees alone. The worst ratios are ours, of bring-to-equilibrium, "
        "scale-uniformly, best-of-two and the relaxation's own capacities (system-optimal), which it does not list. "
        f"They are on random grids and planar graphs of {results['links'].min()} to {results['links'].max()} "
        "links, over the whole range of the routing share. Concave pools the roots and affine latencies, convex pools "
        "M/M/1 and piecewise linear latencies, and any degree pools the polynomials up to degree 4.",
        f"Best-scale and its formula are ours too (docs/best-scale.md, not refereed). It ran with ε = {EPSILON:g}.",
        *(differences or ["Every guarantee from the formulas rounds to the figure that the paper prints."]),
    ]
    return Table("table-1", "Table 1: guarantees, and the worst measured ratios", grouped(table_rows), notes)
