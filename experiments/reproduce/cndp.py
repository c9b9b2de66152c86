"""Gairing, Harks and Klimm: Table 1."""

from functools import partial
from typing import Any

import pandas as pd

from experiments.report.document import Picture, Table
from experiments.report.figures import plot_routing_share
from experiments.report.numbers import with_fraction
from experiments.report.standard import ratio_picture
from experiments.report.tables import ratio_table
from experiments.reproduce.reproduction import Parts, Reproduction, differs, worst_ratio
from experiments.runner.folder import RunFolder
from heuristics.cndp.guarantees import table_1

_ALGORITHMS = ["bring-to-equilibrium", "scale-uniformly", "best-of-two"]
_ROOTS, _POWERS = ["fourth-root", "cube-root", "square-root"], ["affine", "quadratic", "cubic", "quartic"]
# For each row: the paper's two figures, and the latencies on which we measure it.
_ROWS = {
    "concave": ("1.25", "1.195", [*_ROOTS, "affine"]),
    "convex": ("2", "1.8", ["queue", "piecewise"]),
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


def _suite(quick: bool) -> dict[str, Any]:
    kinds = list(dict.fromkeys(kind for *_, own in _ROWS.values() for kind in own))
    entry = {"problem": "cndp", "seeds": 1 if quick else 10, "options": {"latency": kinds}, "group": "{latency}"}
    families = ["grid"] if quick else ["grid", "planar"]
    return {
        "time_limit": 5 if quick else 60,
        "methods": ["exact", *_ALGORITHMS],
        "instances": [entry | {"generator": family} for family in families],
    }


def guarantee_table() -> Table:
    rows = [(name, *map(with_fraction, ratios)) for name, *ratios in table_1()]
    cells = pd.DataFrame(rows, columns=["latencies", "either algorithm", "best-of-two"])
    return Table("guarantees", "CNDP guarantees, from the formulas", cells)


def _parts(results: pd.DataFrame, _: RunFolder) -> Parts:
    lines, differences = [], []
    for name, either, both in table_1():
        paper_either, paper_both, kinds = _ROWS[name]
        rows = results[results["group"].isin(kinds)]
        instances = rows.drop_duplicates("instance")
        worst = [worst_ratio(rows[rows["method"] == method]) for method in _ALGORITHMS]
        counts = len(instances), instances["proven"].sum()
        lines.append(
            (name, *counts, paper_either, with_fraction(either), *worst[:2], paper_both, with_fraction(both), worst[2])
        )
        differences += [
            f"For {name} the formula gives {ours:.4f}, and the paper prints {printed}."
            for ours, printed in [(either, paper_either), (both, paper_both)]
            if differs(ours, printed)
        ]
    header = ["latencies", "instances", "proven", "either (paper)", "either (formula)", "worst: bring", "worst: scale"]
    header += ["better (paper)", "better (formula)", "worst: best-of-two"]
    notes = [
        "The paper's table holds guarantees alone. The worst ratios are ours, of bring-to-equilibrium, scale-uniformly "
        "and best-of-two on seeded grids and planar graphs. Concave pools the roots and affine latencies, convex pools "
        "queues and piecewise latencies, and any degree pools the polynomials up to degree 4.",
        *(differences or ["Every guarantee from the formulas rounds to the figure that the paper prints."]),
    ]
    yield Table(
        "table-1", "Table 1: guarantees, and the worst measured ratios", pd.DataFrame(lines, columns=header), notes
    )
    for kind in ("affine", "quartic", "queue"):
        rows = results[results["group"] == kind]
        yield ratio_picture(rows, f"ratios-{kind}", f"Ratios: {kind} latencies")
        yield Picture(
            f"share-{kind}", f"Ratio against p: {kind} latencies", partial(plot_routing_share, rows), height=3
        )
    yield ratio_table(results)


REPRODUCTION = Reproduction(
    "Continuous network design (Gairing, Harks and Klimm)",
    "Table 1, with measured ratios for each class of latencies",
    (1.5, 0.3),
    _suite,
    _parts,
)
