"""The page of the worst-case study. `mpec.experiments.search.study` measures its rows."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import pandas as pd

from mpec.core.result import CLAIM_TOLERANCE
from mpec.experiments.report.document import Document, Table
from mpec.experiments.report.findings import counted, listed, out_of
from mpec.experiments.report.literature.references import references_for
from mpec.experiments.report.numbers import ABSENT, number, with_fraction
from mpec.experiments.report.standard import machines

# In the CSV file, `found` is the worst known, and `proven` the guarantee.
_COLUMNS = ["problem", "method", "class", "trials", "unaided", "found", "from", "proven", "links", "exact"]
# An instance meets a guarantee if its ratio is at least this share of it.
_NEARLY = 0.999
_LARGE_RATIO = 100
_NOTES = (
    "A ratio is the method's objective over that of a feasible design. Unaided is what this run's search reached "
    "from random networks, in so many trials. Worst known also counts the generators of tight instances and the "
    "instance that the folder held before. So the worst case lies between worst known and the guarantee.",
    "The worst known instance is METHOD-CLASS.json, or PROBLEM-METHOD-CLASS.json where problems share the method's "
    "name. Links and exact are its size and the status of its optimum. mpec compare on it shows the ratio again.",
    "Methods run at their default settings. So the guarantee of best-scale, like that of an approximation scheme, "
    "includes the factor 1 + ε = 1.05.",
    "The search's numbers range from 1/1000 to 1000. Where there is no guarantee, that may be all that limits a ratio.",
)


class Outcome(NamedTuple):
    """Of the search for one method in one class."""

    row: dict[str, Any]
    instance_text: str | None
    notes: list[str]
    alarms: list[str]
    seconds: float
    environment: dict[str, Any]


def page(outcomes: Sequence[Outcome], limits: str) -> Document:
    numbers = pd.DataFrame([outcome.row for outcome in outcomes], columns=_COLUMNS)
    numbers = numbers.astype({"found": float, "proven": float})
    ratio = partial(number, digits=5)
    formats = {"trials": number, "unaided": ratio, "found": ratio, "proven": with_fraction, "links": number}
    cells = numbers.assign(**{name: numbers[name].map(format_) for name, format_ in formats.items()})
    cells = cells.fillna(ABSENT).rename(columns={"found": "worst known", "proven": "guarantee"})
    notes = [*_NOTES, *_each_mechanism_once([note for outcome in outcomes for note in outcome.notes])]
    return Document(
        "Worst cases",
        [limits, *hardware(outcomes)],
        [Table("ratios", "The worst known ratios, beside the guarantees", cells, notes, numbers)],
        [alarm for outcome in outcomes for alarm in outcome.alarms],
        references=references_for(zip(numbers["problem"], numbers["method"], strict=True)),
        findings=list(findings(numbers)),
    )


def hardware(outcomes: Sequence[Outcome]) -> list[str]:
    return machines(outcome.environment for outcome in outcomes)


def _each_mechanism_once(notes: Sequence[str]) -> Iterator[str]:
    """A note is "CASE: MECHANISM. Here FIGURES". One that repeats a mechanism points to the first."""
    first_with: dict[str, str] = {}
    for note in notes:
        case, _, explanation = note.partition(": ")
        mechanism, here, figures = explanation.partition(". Here ")
        if here and mechanism in first_with:
            yield f"{case}: as for {first_with[mechanism]}. Here {figures}"
        else:
            first_with[mechanism] = case.rpartition(", at ")[0]
            yield note


def findings(numbers: pd.DataFrame) -> Iterator[str]:
    rows = numbers.dropna(subset="found")
    promised = rows.dropna(subset="proven")
    if len(promised):
        yield from _against_guarantees(promised)
    if len(others := rows.drop(promised.index)):
        large = others[others["found"] > _LARGE_RATIO]
        text = f"Without a guarantee, the ratio is above {_LARGE_RATIO} in {out_of(len(large), len(others), 'case')}"
        yield f"{text}: for {listed(large['method'].unique())}." if len(large) else f"{text}."
    yield (
        "Each ratio is against a feasible design, so the true worst case is at least as large. "
        f"exact proves that design optimal in {out_of((rows['exact'] == 'optimal').sum(), len(numbers), 'case')}. "
        "A ratio near 1 says little without a guarantee: the networks are small, and slow methods get few trials."
    )


def _against_guarantees(rows: pd.DataFrame) -> Iterator[str]:
    broken = rows[rows["found"] > rows["proven"] * (1 + CLAIM_TOLERANCE)]
    if len(broken):
        yield f"An instance breaks the guarantee of {_named(broken)}."
    else:
        cases = counted(len(rows), "case")
        yield f"In {cases} of a method with a guarantee, each in one class of instances, no instance found breaks it."
    rows = rows[rows["proven"] > 1].drop(broken.index, errors="ignore")
    is_met = rows["found"] >= _NEARLY * rows["proven"]
    if is_met.any():
        yield f"A small instance comes within 0.1% of the guarantee of {_named(rows[is_met])}."
    if not is_met.all():
        yield f"This study has no instance as near for {_named(rows[~is_met])}. That does not show that there is none."


def _named(rows: pd.DataFrame) -> str:
    classes = rows.groupby(["problem", "method"], sort=False)["class"].agg(", ".join)
    return listed(f"{method} ({problem}: {kinds})" for (problem, method), kinds in classes.items())
