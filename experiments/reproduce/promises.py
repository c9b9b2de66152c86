"""Findings on algorithms that promise the optimum, or a design within 1 + ε of it."""

from collections.abc import Iterator

import pandas as pd

from mpec.experiments.report.findings import counted, excess, out_of, percent
from mpec.experiments.reproduce.proofs import HIT


def optimal_designs(rows: pd.DataFrame) -> str:
    """A design counts only where the optimum is proven."""
    is_optimal = rows["proven"] & (rows["ratio_low"] <= HIT)
    return f"reach a proven optimum on {out_of(is_optimal.sum(), len(rows), 'instance')}"


def scheme_finding(rows: pd.DataFrame) -> Iterator[str]:
    """Of one approximation scheme, at its largest and its least ε."""
    if rows.empty:
        return
    ends = []
    for epsilon in dict.fromkeys([rows["epsilon"].max(), rows["epsilon"].min()]):
        own = rows[rows["epsilon"] == epsilon]
        ends.append(f"{excess(own, 'max')} above the optimum at ε = {epsilon:g}, which allows {percent(epsilon)}")
    instances = counted(rows["instance"].nunique(), "instance")
    yield f"On {instances} the approximation scheme {rows['algorithm'].iloc[0]} is at worst {', and '.join(ends)}."
