"""A run in a few lines, for someone who sees it for the first time: how the demo ends."""

import pandas as pd

from mpec.core.result import CLAIM_TOLERANCE
from mpec.experiments.report.analysis.summary import has_failed, heuristic_rows
from mpec.experiments.report.document import Table
from mpec.experiments.report.numbers import ABSENT, interval, with_fraction


def overview_table(results: pd.DataFrame) -> Table:
    """A line for each problem, with the design that was furthest from its optimum."""
    lines = [_line(problem, rows) for problem, rows in results.groupby("problem", sort=False)]
    return Table("summary", "Summary: the design furthest from its optimum, for each problem", pd.DataFrame(lines))


def overview_sentences(results: pd.DataFrame) -> list[str]:
    """How to read a ratio, how many optima are proven, and whether the guarantees held."""
    sentences = [
        "A ratio is a design's cost over the optimum: 1.05 is 5% too expensive.",
        _on_proofs(results),
        _on_guarantees(_designs(results)),
    ]
    if failures := has_failed(results).sum():
        sentences.append(f"{failures} of the {len(results)} runs failed: the report says why.")
    return sentences


def _designs(rows: pd.DataFrame) -> pd.DataFrame:
    """The heuristics' rows that have a ratio."""
    return heuristic_rows(rows).dropna(subset="ratio_low")


def _line(problem: str, rows: pd.DataFrame) -> dict[str, object]:
    is_proven = _is_proven(rows)
    line = {"problem": problem, "optima proven": f"{is_proven.sum()} of {len(is_proven)}"}
    designs = _designs(rows)
    if designs.empty:
        return {**line, "method": ABSENT, "ratio": ABSENT, "guarantee": ABSENT}
    worst = designs.loc[designs["ratio_low"].idxmax()]
    return {
        **line,
        "method": worst["method"],
        "ratio": interval(worst["ratio_low"], worst["ratio_high"], worst["proven"]),
        "guarantee": with_fraction(worst["guarantee"]),
    }


def _is_proven(rows: pd.DataFrame) -> pd.Series:
    """For each instance."""
    return rows.groupby("instance")["proven"].all()


def _on_proofs(results: pd.DataFrame) -> str:
    is_proven = _is_proven(results)
    limit = f"with a limit of {results['time_limit'].max():g} s each"
    if is_proven.all():
        return f"All {len(is_proven)} optima were proven, {limit}."
    return f"{is_proven.sum()} of {len(is_proven)} optima were proven, {limit}. The other ratios are intervals."


def _on_guarantees(designs: pd.DataFrame) -> str:
    """Where the optimum is open, a guarantee may lie inside the ratio's interval, which decides nothing."""
    guaranteed = designs.dropna(subset="guarantee")
    if guaranteed.empty:
        return "No design came with a guarantee."
    allowed = guaranteed["guarantee"] * (1 + CLAIM_TOLERANCE)
    is_broken = guaranteed["ratio_low"] > allowed
    is_decided = guaranteed["proven"] | (guaranteed["ratio_high"] <= allowed)
    kept = (is_decided & ~is_broken).sum()
    broken = is_broken.sum()
    undecided = len(guaranteed) - kept - broken
    if kept == len(guaranteed):
        return f"All {kept} designs that came with a guarantee, a proven limit on the ratio, kept it."
    return f"Of {len(guaranteed)} designs with a guarantee, {kept} kept it, {broken} broke it; undecided: {undecided}."
