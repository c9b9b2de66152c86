"""A run folder as one table, in which every claim has been checked against every design."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from mpec import catalogue
from mpec.comparison import Audit, audit
from mpec.core.errors import MpecError
from mpec.core.result import CLAIM_TOLERANCE, Result, relative_gap
from mpec.experiments.runner.cases import latency_class_of
from mpec.experiments.runner.folder import RunFolder
from mpec.experiments.runner.records import Case, Manifest, Row, RowName
from mpec.experiments.runner.sweeps import COLUMN_PREFIX, as_columns, without_words

# An optimum counts as proven in reports at this gap, whatever gap a method was asked for.
PROVEN_GAP = 1e-4
_NOTHING = "do-nothing"
_NOT_RUN = "it has not run yet"

# The columns of results.csv, in its order. The table also has some that no cell can hold.
COLUMNS = [
    "instance",
    "method",
    "status",
    "objective",
    "lower_bound",
    "ratio_low",
    "ratio_high",
    "guarantee",
    "seconds",
    "reason",
    "violations",
    "problem",
    "group",
    "links",
    "gap",
    "instance_guarantee",
    "best_objective",
    "best_lower_bound",
    "proven",
    "algorithm",
    "is_exact",
    "time_limit",
    "epsilon",
    "seed",
    "source",
    "key",
    "confirmed_bound",
    "latency_class",
    "record",
    "late",
    "evaluations",
    "max_evaluations",
]
# These may be None in every row, and must be floats even so.
_OPTIONAL_NUMBERS = [
    "objective",
    "lower_bound",
    "ratio_low",
    "ratio_high",
    "guarantee",
    "seconds",
    "gap",
    "instance_guarantee",
    "best_objective",
    "best_lower_bound",
    "confirmed_bound",
    "record",
    "record_to_beat",
    "do_nothing",
    "evaluations",
    "max_evaluations",
]


def read_results(folder: str | Path) -> pd.DataFrame:
    """Read a run folder as one table, in which every claim has been checked against every design.

    Args:
        folder: One that `run_suite`, `mpec run` or `mpec score` has written, in this or an earlier release.

    Returns:
        A row for each instance and method, with the columns of results.csv, and `details`, `design`, `history`
        and `improvements`. `base_method` and `base_instance` are the names without the swept options' values.
        A task that has not run yet has the status "error".

    Raises:
        InputError: If it is not a run folder.

    Example:
        results = experiments.read_results("runs/first")
        results.groupby("method")["ratio_high"].max()
    """
    run = RunFolder(folder)
    manifest = run.manifest()
    cases = tuple(_classified(case, run) for case in manifest.instances)
    rows = {name.key: row for name in manifest.rows if (row := run.row(name.key))}
    return tabulate(manifest.model_copy(update={"instances": cases}), rows)


def _classified(case: Case, run: RunFolder) -> Case:
    """With its latency class, which a folder of release 0.1.0 lacks."""
    if case.latency_class is not None or not (instance := run.instance(case)):
        return case
    return case.model_copy(update={"latency_class": latency_class_of(instance)})


def with_do_nothing(results: pd.DataFrame, run: RunFolder) -> pd.DataFrame:
    """With the cost of doing nothing filled in, by the evaluator, wherever the run has no row for it."""
    costs = {}
    done = set(results.loc[results["algorithm"] == _NOTHING, "instance"])
    for case in run.manifest().instances:
        has_method = any(method.name == _NOTHING for method in catalogue.methods(case.problem))
        if has_method and case.name not in done and (instance := run.instance(case)):
            with suppress(MpecError):
                costs[case.name] = instance.evaluate([0] * case.links).objective
    return results.assign(do_nothing=results["do_nothing"].fillna(results["instance"].map(costs).astype(float)))


def tabulate(manifest: Manifest, rows: Mapping[str, Row]) -> pd.DataFrame:
    """`rows` are those that have run, by their keys."""
    names = defaultdict(list)
    for name in manifest.rows:
        names[name.instance].append(name)
    of_methods = {key for name in manifest.rows for key in name.options or ()}
    table = [
        line | _sweep_columns(case, name, of_methods)
        for case in manifest.instances
        for name, line in zip(names[case.name], _table_rows(case, names[case.name], rows), strict=True)
    ]
    return pd.DataFrame(table).astype(dict.fromkeys(_OPTIONAL_NUMBERS, float))


def is_waiting(results: pd.DataFrame) -> pd.Series:
    """For each row, whether its task has yet to run, as after a run that was killed."""
    return (results["status"] == "error") & (results["reason"] == _NOT_RUN)


def _sweep_columns(case: Case, name: RowName, of_methods: set[str]) -> dict[str, Any]:
    """The values of the swept options, and the names that stay the same along a sweep and over the seeds."""
    return {
        "base_method": without_words(name.method, [*(name.options or ()), "seed"]),
        "base_instance": without_words(case.name, case.options or ()),
        **as_columns(name.options or {}, case.options or {}, of_methods),
    }


def for_file(results: pd.DataFrame) -> pd.DataFrame:
    """What results.csv holds."""
    swept = sorted(name for name in results if name.startswith(COLUMN_PREFIX))
    table = results[[*COLUMNS, *swept]]
    counts = ["evaluations", "max_evaluations"]
    # Whole numbers, though a missing one has made its column one of floats.
    return table.assign(**{name: table[name].map("{:.0f}".format, na_action="ignore") for name in counts})


def violations_in(results: pd.DataFrame) -> list[str]:
    """Every failed check: a claim that does not hold, or a design that breaks a constraint."""
    wrong = results[results["violations"] != ""]
    rejected = results[results["status"] == "rejected"]
    return [
        *(f"{row.instance}: {row.violations}" for row in wrong.itertuples()),
        *(f"{row.instance}: the design of {row.method} is rejected: {row.reason}" for row in rejected.itertuples()),
    ]


def new_best_known(results: pd.DataFrame) -> pd.DataFrame:
    """The rows that beat a benchmark set's best known solution, each with a `file` of its own to save it in."""
    rows = results[results["objective"] < results["record_to_beat"] * (1 - CLAIM_TOLERANCE)]
    stems = (re.sub(r"[^\w.=+-]+", "-", name)[:80] for name in rows["instance"])
    return rows.assign(file=[f"records/{stem}-{key[:8]}.json" for stem, key in zip(stems, rows["key"], strict=True)])


def announcements(results: pd.DataFrame) -> list[str]:
    return [
        f"New best known solution: on {row.instance}, the design of {row.method} costs {row.objective:.9g}, "
        f"and the stored one {row.record:.9g}. It is saved in the run folder as {row.file}."
        for row in new_best_known(results).itertuples()
    ]


def _table_rows(case: Case, names: list[RowName], rows: Mapping[str, Row]) -> Iterator[dict[str, Any]]:
    """The table's rows for one instance."""
    not_run = Row(problem=case.problem, method="", status="error", reason=_NOT_RUN, is_timed=False)
    own = [rows.get(name.key, not_run) for name in names]
    found = _audited(case, names, own)
    gap = relative_gap(found.upper_bound, found.lower_bound)
    of_instance = {
        "problem": case.problem,
        "group": case.group,
        "links": case.links,
        "source": case.source,
        "latency_class": case.latency_class or "",
        "record": case.known.objective if case.known else None,
        "record_to_beat": _cost_to_beat(case.known) if case.known else None,
        "best_objective": found.upper_bound,
        "best_lower_bound": found.lower_bound,
        "proven": gap is not None and gap <= PROVEN_GAP,
        "do_nothing": next((row.objective for row in own if row.method == _NOTHING), None),
    }
    for name, row, violations in zip(names, own, found.violations, strict=True):
        yield {
            **_own_columns(name, row),
            **found.ratios(row.objective),
            "violations": "; ".join(violations),
            **of_instance,
        }


def _cost_to_beat(known: Result) -> float | None:
    """The stored cost, or its bound if it is proven optimal: a gain within the proven gap is no news."""
    gap = relative_gap(known.objective, known.lower_bound)
    is_proven = gap is not None and gap <= PROVEN_GAP
    return known.lower_bound if is_proven else known.objective


def _audited(case: Case, names: list[RowName], rows: list[Row]) -> Audit:
    """The best known solution counts as a row. If its bound is wrong, the row whose design refutes it says so."""
    labelled = [row.model_copy(update={"method": name.method}) for name, row in zip(names, rows, strict=True)]
    if case.known is None:
        return audit(labelled)
    found = audit([*labelled, case.known])
    against_known = found.violations.pop()
    best = next((index for index, row in enumerate(rows) if row.objective == found.upper_bound), 0)
    found.violations[best].extend(against_known)
    return found


def _own_columns(name: RowName, row: Row) -> dict[str, Any]:
    """Those that depend on no other row."""
    return {
        "instance": name.instance,
        "method": name.method,
        "algorithm": row.method or name.method,
        "key": name.key,
        "status": row.status,
        "reason": row.reason or "",
        "objective": row.objective,
        "lower_bound": row.lower_bound,
        "confirmed_bound": row.confirmed_bound,
        "gap": row.gap,
        "guarantee": row.guarantee,
        "instance_guarantee": row.instance_guarantee,
        "is_exact": row.is_exact,
        "seconds": row.seconds if row.is_timed else None,
        "late": row.is_late,
        "evaluations": row.evaluations,
        "max_evaluations": row.settings.max_evaluations,
        "time_limit": row.settings.time_limit,
        "epsilon": row.settings.epsilon,
        "seed": row.settings.seed,
        "details": row.details,
        "history": row.history,
        "improvements": row.improvements,
        "design": row.design,
        "environment": row.environment,
    }
