"""One table for a paper: the columns that the user picks, with the best value of each comparison in bold."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from mpec.core.errors import InputError
from mpec.core.files.spelling import nearest
from mpec.experiments.report.analysis.blocks import in_order, instances_of_methods
from mpec.experiments.report.analysis.progress import reaches
from mpec.experiments.report.analysis.quantiles import quartiles
from mpec.experiments.report.analysis.summary import compared_rows, has_failed
from mpec.experiments.report.choices import DEFAULT_TARGET, Choices, as_list
from mpec.experiments.report.document import Table
from mpec.experiments.report.findings import counted, out_of
from mpec.experiments.report.numbers import ABSENT, count, duration, number, ratio, span
from mpec.experiments.report.typesetting.floating import Bold, as_float

_DEFAULT_COLUMNS = "median", "worst"


class _Column(NamedTuple):
    heading: str
    value: Callable[[pd.DataFrame], float]
    """Of one method's runs."""
    text: Callable[[float], str] = ratio
    sign: int = 1
    """1 if less is better, −1 if more is, and 0 if no value is the best."""
    is_lowered_by_failing: bool = False
    """Then a method with a failed run is never the best."""


def _ratios(runs: pd.DataFrame) -> pd.Series:
    return runs["ratio_low"].fillna(np.inf)


def _deviation(runs: pd.DataFrame) -> float:
    return float(runs["ratio_low"].std(skipna=False))


def _cost(runs: pd.DataFrame) -> float:
    return float(runs["objective"].fillna(np.inf).median())


_COLUMNS = {
    "median": _Column("median", lambda runs: _ratios(runs).median()),
    "quartiles": _Column("quartiles", lambda runs: np.nan, sign=0),
    "mean": _Column("mean", lambda runs: _ratios(runs).mean()),
    "deviation": _Column("s.d.", _deviation, sign=0),
    "best": _Column("best", lambda runs: _ratios(runs).min()),
    "worst": _Column("worst", lambda runs: _ratios(runs).max()),
    "cost": _Column("cost", _cost, partial(number, digits=6)),
    "reached": _Column("reached", lambda runs: runs["is_reached"].mean(), "{:.0%}".format, sign=-1),
    "evaluations": _Column("evaluations", lambda runs: runs["evaluations"].median(), count, is_lowered_by_failing=True),
    "seconds": _Column("seconds", lambda runs: runs["seconds"].median(), duration, is_lowered_by_failing=True),
    "failed": _Column("failed", lambda runs: has_failed(runs).sum(), count, sign=0),
}
_OF_RATIOS = {"median", "quartiles", "mean", "deviation", "best", "worst"}
_MEDIANS = {"cost", "evaluations", "seconds"}


def journal_table(results: pd.DataFrame, choices: Choices) -> Table:
    """Raises InputError if the choices are unknown, or do not fit the run."""
    names = _column_names(choices.columns)
    target = choices.target or DEFAULT_TARGET
    rows = compared_rows(results)
    rows = rows[(rows["status"] != "skipped") & rows["best_objective"].notna()]
    if rows.empty:
        raise InputError("no method that is shown has run on an instance with a design, so there is no table to make")
    rows = rows.assign(is_reached=reaches(rows["objective"], rows["best_objective"], target))
    if choices.per == "method":
        rows = _on_common_instances(rows, names)
        cells = _per_method(rows, names)
    elif choices.per in (None, "instance"):
        cells = _per_instance(rows, names)
    else:
        raise InputError(f"a table has a row per instance or per method, and not per {choices.per!r}")
    key = _key(rows, names, target, choices.per == "method")
    title = choices.caption or f"The methods on {counted(rows['instance'].nunique(), 'instance')}."
    caption = f"{title if title.endswith(('.', '?', '!')) else f'{title}.'} {key}"
    return Table("journal", "The table for your paper", cells, [caption], latex=as_float(cells, caption))


def _column_names(given: Sequence[str] | None) -> list[str]:
    names = [name.strip() for text in as_list(given) or _DEFAULT_COLUMNS for name in text.split(",")]
    for name in names:
        if name not in _COLUMNS:
            raise InputError(f"unknown column {name!r}; {nearest(name, _COLUMNS)}")
    return list(dict.fromkeys(names))


def _on_common_instances(rows: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    common = frozenset.intersection(*instances_of_methods(rows).values())
    if not common:
        raise InputError("the methods have no instance in common; choose some that have, with --method")
    if "cost" in names and len(common) > 1:
        raise InputError("the column cost needs a row per instance, since the costs of two instances do not compare")
    return rows[rows["instance"].isin(common)]


def _per_method(rows: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    by_method = dict(list(in_order(rows).groupby("method", sort=False)))
    columns = {_COLUMNS[name].heading: list(_compared(name, by_method).values()) for name in names}
    return pd.DataFrame({"method": list(by_method), **columns}, dtype=object)


def _per_instance(rows: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    methods = list(in_order(rows)["method"].unique())
    lines = []
    for instance, own in rows.groupby("instance", sort=False):
        by_method = dict(list(own.groupby("method")))
        texts = {name: _compared(name, by_method) for name in names}
        best = number(own["best_objective"].iloc[0], 6) + ("" if own["proven"].iloc[0] else "*")
        lines.append([instance, best, *(texts[name].get(method, ABSENT) for method in methods for name in names)])
    first = [("", "instance"), ("", "optimum" if rows["proven"].all() else "best known")]
    headings = [*first, *((method, _COLUMNS[name].heading) for method in methods for name in names)]
    return pd.DataFrame(lines, columns=pd.MultiIndex.from_tuples(headings), dtype=object)


def _compared(name: str, by_method: dict[str, pd.DataFrame]) -> dict[str, str]:
    """Each method's cell. All that read as the best value does are bold."""
    if name == "quartiles":
        found = {method: quartiles(_ratios(runs)) for method, runs in by_method.items()}
        return {method: span(float(own.lower), float(own.upper)) for method, own in found.items()}
    column = _COLUMNS[name]
    values = {method: float(column.value(runs)) for method, runs in by_method.items()}
    texts = {method: column.text(value) for method, value in values.items()}
    candidates = [
        method
        for method, runs in by_method.items()
        if np.isfinite(values[method]) and not (column.is_lowered_by_failing and has_failed(runs).any())
    ]
    if not column.sign or not candidates or (name == "reached" and not any(values.values())):
        return texts
    best = texts[min(candidates, key=lambda method: column.sign * values[method])]
    return texts | {method: Bold(best) for method in candidates if texts[method] == best}


def _key(rows: pd.DataFrame, names: list[str], target: float, is_per_method: bool) -> str:
    """What a reader needs to know to read the table."""
    seeds = rows.groupby(["instance", "method"]).size().max()
    instances = rows.drop_duplicates("instance")
    reference = "the optimum" if instances["proven"].all() else "the best known cost"
    sentences = []
    if _OF_RATIOS.intersection(names):
        sentences.append(f"A ratio is a design's cost over {reference}.")
    if is_per_method:
        proven = out_of(instances["proven"].sum(), len(instances), "instance")
        sentences.append(f"Each row is over the instances on which all methods ran. The optimum is proven on {proven}.")
    elif not instances["proven"].all():
        sentences.append("A cost with * is not proven optimal.")
    if seeds > 1:
        sentences.append(f"A method has up to {seeds} seeds on an instance.")
    if (seeds > 1 or is_per_method) and (medians := [name for name in names if name in _MEDIANS]):
        sentences.append(f"The median is given for {' and '.join(medians)}.")
    if "reached" in names:
        sentences.append(f"Reached is the share of runs that cost at most {target:g} times {reference}.")
    if rows["objective"].isna().any():
        sentences.append("A run with no design counts as ∞.")
    return " ".join([*sentences, "The best values are bold."])
