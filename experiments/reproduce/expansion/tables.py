"""Tables 1 and 2: the paper's figures, and ours over the seeds."""

from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from mpec.experiments.report.document import Table
from mpec.experiments.reproduce.expansion.printed import PRINTED
from mpec.experiments.reproduce.expansion.protocol import NODES, PRINTED_NODES
from mpec.experiments.reproduce.reproduction import Line, fixed, grouped, under


class _Column(NamedTuple):
    group: str
    name: str
    decimals: int
    is_count: bool = False
    """Then only its mean has decimals."""


_COLUMNS = {
    "bound": _Column("convexified", "bound", 3),
    "unrouted": _Column("convexified", "as routed", 3),
    "rerouted": _Column("convexified", "rerouted", 3),
    "from_zero": _Column("DCA from 0", "cost", 3),
    "subproblems_from_zero": _Column("DCA from 0", "N₁", 1, is_count=True),
    "from_convexified": _Column("DCA from convexified", "cost", 3),
    "subproblems_from_convexified": _Column("DCA from convexified", "N₂", 1, is_count=True),
    "gap": _Column("", "gap %", 2),
    "optimum": _Column("true optimum", "cost", 3),
    "optimum_gap": _Column("true optimum", "over bound %", 2),
}
_NOTES = [
    "The paper does not give its network. Mean, least and most are ours, over rings with random further links: "
    f"{NODES} nodes, 64 links and 30 OD pairs, each with the paper's demand of 1. The run also has networks of the "
    f"printed {PRINTED_NODES} nodes, for their convex bounds alone.",
    "As routed is the paper's figure for the convexified design: the true cost of the convexified flow. Rerouted is "
    "the same design with its traffic routed optimally, as it is for our costs of DCA. Compare DCA with rerouted.",
    "The gap is that of the better DCA to the bound, and N counts DCA's subproblems. The last column is the part of "
    "the gap that no design can close. The optimum is shown where it is proven for every seed.",
]


def tables(measured: pd.DataFrame) -> Iterator[Table]:
    for number, (alpha, printed_rows) in enumerate(PRINTED.items(), start=1):
        lines = []
        for printed in printed_rows:
            seeds = measured[(measured[["alpha", "c0", "c1"]] == [alpha, printed.c0, printed.c1]).all(axis="columns")]
            capacities = under("", {"c₀": f"{printed.c0:g}", "c₁": f"{printed.c1:g}"})
            lines.append(capacities | _cells("paper", pd.Series(printed._asdict())))
            for source, statistic in {"mean": "mean", "least": "min", "most": "max"}.items():
                lines.append(dict.fromkeys(capacities, "") | _cells(source, seeds.agg(statistic, skipna=False)))
        yield Table(
            f"table-{number}", f"Table {number}: α = {alpha:.0%}, with the true optimum", grouped(lines), _NOTES
        )


def _cells(source: str, values: pd.Series) -> Line:
    cells = under("", {"from": source})
    for key, column in _COLUMNS.items():
        is_whole = column.is_count and source != "mean"
        cells[column.group, column.name] = fixed(values.get(key), 0 if is_whole else column.decimals)
    return cells
