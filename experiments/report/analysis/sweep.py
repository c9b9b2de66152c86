"""The runs of a sweep, arranged by the value of the swept option."""

from numbers import Real
from typing import Any

import pandas as pd

from mpec.core.errors import InputError
from mpec.core.files.spelling import nearest
from mpec.experiments.report.analysis.repeats import finished_runs
from mpec.experiments.runner.sweeps import COLUMN_PREFIX, without_words

# Before the name of an instance's option, if a method has one of the same name.
_OF_INSTANCE = "instance."


def swept_column(results: pd.DataFrame, option: str) -> str:
    """Raises InputError if the run does not sweep this option."""
    options = [name.removeprefix(COLUMN_PREFIX) for name in results.columns if name.startswith(COLUMN_PREFIX)]
    if (name := option.removeprefix(COLUMN_PREFIX)) in options:
        return COLUMN_PREFIX + name
    hint = nearest(name, options) if options else "it sweeps none, which takes a list of values in the suite"
    raise InputError(f"the run has no swept option {name!r}; {hint}")


def swept_runs(results: pd.DataFrame, option: str) -> pd.DataFrame:
    """The runs on the instances of the sweep, each with the option's `value`.

    `method` is the label without the option, and `family` the instance's name without it. A method that lacks the
    option does the same at each value, so its runs are repeated for each.
    """
    column = swept_column(results, option)
    option = column.removeprefix(COLUMN_PREFIX)
    rows = finished_runs(results)
    rows = rows.assign(value=rows[column], place=range(len(rows)))
    has_value = rows["value"].notna()
    in_label = has_value & (_without(rows["method"], option) != rows["method"])
    is_of_instance = (has_value & ~in_label).groupby(rows["instance"]).transform("all")
    rows = rows.assign(
        method=_without(rows["method"], option).where(in_label, rows["method"]),
        family=_without(rows["instance"], option.removeprefix(_OF_INSTANCE)).where(is_of_instance, rows["instance"]),
        is_swept=in_label,
    )
    # Another part of the suite may fix the option at one value. Its instances would shift that point of each curve.
    rows = rows[rows.groupby("family")["value"].transform("nunique") > 1]
    swept = rows[rows["value"].notna()]
    values = swept[["instance", "value"]].drop_duplicates()
    others = rows[rows["value"].isna()].drop(columns="value").merge(values, on="instance")
    return pd.concat([swept, others], ignore_index=True).sort_values("place", kind="stable")


def _without(names: pd.Series, option: str) -> pd.Series:
    return names.map(lambda name: without_words(name, [option]))


def compared_runs(runs: pd.DataFrame) -> pd.DataFrame:
    """Without the exact methods, for which the optimum stands, unless the option is theirs."""
    return runs[(runs["status"] != "skipped") & (runs["is_swept"] | ~runs["is_exact"])]


def values_of(runs: pd.DataFrame) -> list[Any]:
    """Numbers in rising order, and other values in the suite's."""
    values = list(dict.fromkeys(runs["value"].tolist()))
    return sorted(values) if are_numbers(values) else values


def are_numbers(values: list[Any]) -> bool:
    return all(isinstance(value, Real) and not isinstance(value, bool) for value in values)


def spelled(value: Any) -> str:
    return f"{value:.9g}" if are_numbers([value]) else str(value)
