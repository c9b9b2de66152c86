"""How many runs reach a target, and with what effort."""

import pandas as pd

from mpec.experiments.report.analysis.blocks import blocks, label
from mpec.experiments.report.analysis.progress import efforts_to_target, reaches
from mpec.experiments.report.analysis.summary import compared_rows
from mpec.experiments.report.document import Table
from mpec.experiments.report.numbers import count, duration, share

_NUMBERS = "problem group latency_class scope method runs reached share median_evaluations median_seconds"


def target_table(results: pd.DataFrame, target: float) -> Table:
    rows = compared_rows(results)
    lines = [
        {**block.keys, "method": method, **_reached(runs, target)}
        for block in blocks(rows[rows["best_objective"].notna()])
        for method, runs in block.rows.groupby("method", sort=False)
    ]
    numbers = pd.DataFrame(lines, columns=_NUMBERS.split())
    cells = numbers[["problem", "group", "method", "runs", "reached"]].assign(
        group=list(map(label, numbers["group"], numbers["latency_class"], numbers["scope"])),
        share=list(map(share, numbers["share"], numbers["share"])),
        evaluations=list(map(count, numbers["median_evaluations"])),
        seconds=list(map(duration, numbers["median_seconds"])),
    )
    note = (
        f"A run reaches the target with a design that costs at most {target:g} times the best known one. Evaluations "
        "and seconds are the medians of what that took, in which a run that never reaches it counts as ∞."
    )
    return Table("targets", f"Runs that reach the ratio {target:g}", cells, [note], numbers)


def _reached(runs: pd.DataFrame, target: float) -> dict[str, float]:
    is_reached = reaches(runs["objective"], runs["best_objective"], target)
    return {
        "runs": len(runs),
        "reached": int(is_reached.sum()),
        "share": is_reached.mean(),
        "median_evaluations": efforts_to_target(runs, target, "evaluations").median(skipna=False),
        "median_seconds": efforts_to_target(runs, target, "seconds").median(skipna=False),
    }
