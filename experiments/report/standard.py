"""The report on any run: the tables, and each figure for which the run has the data."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from mpec.experiments.report.analysis.blocks import in_order
from mpec.experiments.report.analysis.repeats import finished_runs, has_repeats
from mpec.experiments.report.choices import DEFAULT_TARGET, Choices, as_list, chosen, chosen_instances
from mpec.experiments.report.document import Document, Picture, Table, write_document
from mpec.experiments.report.drawing.canvas import Canvas
from mpec.experiments.report.findings import evaluation_limits, standings, time_limits, trust, unfinished
from mpec.experiments.report.literature.references import references_of_run
from mpec.experiments.report.pictures import pictures
from mpec.experiments.report.sweeps import sweep_parts
from mpec.experiments.report.tables import summaries
from mpec.experiments.report.tables.head_to_head import instance_tables, pair_tables
from mpec.experiments.report.tables.journal import journal_table
from mpec.experiments.report.tables.seeds import seed_table
from mpec.experiments.report.tables.significance import significance_tables
from mpec.experiments.report.tables.targets import target_table
from mpec.experiments.runner.folder import RunFolder
from mpec.experiments.runner.results import announcements, read_results, violations_in, with_do_nothing

_MOST_ALARMS = 50
_LONGEST_STEM = 90


def write_report(
    folder: str | Path,
    *,
    width: float | str | None = None,
    style: str | Path | None = None,
    methods: Sequence[str] | None = None,
    instances: Sequence[str] | None = None,
    target: float | None = None,
    against: Sequence[str] | None = None,
    columns: Sequence[str] | None = None,
    caption: str | None = None,
    per: Literal["instance", "method"] | None = None,
) -> Path:
    """Write a run's tables, figures, references and HTML page in its subfolder `report`.

    Args:
        folder: A run folder.
        width: Of the figures: a number of inches, or a length such as "8.5cm". By default, a journal's column.
        style: A Matplotlib style's name, or an .mplstyle file.
        methods: Those to show, in this order. The others still count towards each optimum.
        instances: Names or patterns of those whose convergence is drawn. By default, one for each problem.
        target: The ratio that a run should reach. By default 1.01.
        against: A swept option, or several, against which to draw the ratio and the cost.
        columns: Those of the table for a paper, journal.tex, such as "median", "worst" and "seconds".
        caption: That table's first sentence, as plain text.
        per: What that table has a row for. By default, each instance.

    Returns:
        The path of the HTML page.

    Raises:
        InputError: If it is not a run folder, an argument is wrong, or a file of someone else's is in the way.

    Example:
        page = experiments.write_report("runs/first", width="8.5cm", methods=["best-of-two", "descent"])
    """
    canvas = Canvas.of(width, style)
    choices = Choices(instances, target, against, columns, caption, per)
    return write_document(report_on_run(folder, methods, choices), Path(folder, "report"), canvas=canvas)


def report_on_run(folder: str | Path, methods: Sequence[str] | None = None, choices: Choices | None = None) -> Document:
    run = RunFolder(folder)
    results = with_do_nothing(read_results(folder), run)
    # The optima come from the exact methods, even if they are not shown.
    used = results[results["is_exact"] | results.index.isin(chosen(results, methods).index)]
    document = report_on(run.manifest().name, results, methods, choices)
    return replace(document, references=references_of_run(used, run))


def report_on(
    title: str, results: pd.DataFrame, methods: Sequence[str] | None = None, choices: Choices | None = None
) -> Document:
    """Methods that are not shown still count towards the optima, and their failures are still reported."""
    choices = choices or Choices()
    instances = chosen_instances(results, choices.instances)
    warning = unfinished(results)
    runs = finished_runs(results)
    rows = finished_runs(chosen(results, methods))
    if rows.empty:
        return Document(title, [], [], alarms(runs), warning=warning)
    # A target says little of a method that runs once, and for as long as it likes.
    is_search = has_repeats(rows) or rows["max_evaluations"].notna().any()
    target = choices.target or (DEFAULT_TARGET if is_search else None)
    notes = [*provenance(runs), *announcements(runs)[:_MOST_ALARMS]]
    if hidden := list(runs["method"].drop(rows.index).unique()):
        notes.append(f"Not shown: {', '.join(hidden)}. Their designs and bounds still count towards each optimum.")
    parts = [*_asked_for(rows, choices), *_tables(rows, runs, target), *pictures(rows, instances, target)]
    return Document(
        title,
        notes,
        _with_file_names(parts),
        alarms(runs),
        appendix=summaries.every_row(results.loc[rows.index]),
        series=_series_numbers(rows),
        findings=[*standings(rows), *trust(runs)],
        warning=warning,
    )


def _series_numbers(results: pd.DataFrame) -> dict[str, int]:
    """The index of each method's colour and marker. Methods of different problems never meet, and may share one."""
    rows = in_order(results[results["status"] != "skipped"])
    problems = rows.groupby("method", sort=False)["problem"].agg(set)
    numbers: dict[str, int] = {}
    for method, own in problems.items():
        taken = {number for other, number in numbers.items() if own & problems[other]}
        numbers[method] = next(number for number in count() if number not in taken)
    return numbers


def _asked_for(rows: pd.DataFrame, choices: Choices) -> Iterator[Table | Picture]:
    if choices.columns or choices.caption or choices.per:
        yield journal_table(rows, choices)
    for option in dict.fromkeys(as_list(choices.against)):
        yield from sweep_parts(rows, option)


def _tables(rows: pd.DataFrame, every_run: pd.DataFrame, target: float | None) -> list[Table]:
    others = [
        summaries.failure_table(every_run),
        seed_table(rows),
        *([target_table(rows, target)] if target else []),
        summaries.gain_table(rows),
        *pair_tables(rows),
        *significance_tables(rows),
        *instance_tables(rows),
        summaries.proof_table(rows),
        summaries.skip_table(rows),
    ]
    return [summaries.ratio_table(rows), *(table for table in others if len(table.cells))]


def _with_file_names(parts: Iterable[Table | Picture]) -> list[Table | Picture]:
    """Each gets a stem that is safe as a file's name, and that no other has."""
    named = []
    uses = Counter[str]()
    for part in parts:
        stem = re.sub("[^a-z0-9]+", "-", part.stem.lower()).strip("-")
        if len(stem) > _LONGEST_STEM:  # Instances of one kind differ at the end of their names, in the seed.
            half = _LONGEST_STEM // 2
            stem = f"{stem[:half].rstrip('-')}-{stem[-half:].lstrip('-')}"
        uses[stem] += 1
        named.append(replace(part, stem=stem if uses[stem] == 1 else f"{stem}--{uses[stem]}"))
    return named


def alarms(results: pd.DataFrame) -> list[str]:
    found = violations_in(results)
    if len(found) > _MOST_ALARMS:
        return [*found[:_MOST_ALARMS], f"… and {len(found) - _MOST_ALARMS} more."]
    return found


def provenance(results: pd.DataFrame) -> list[str]:
    counts = ", ".join(f"{count} {status}" for status, count in results["status"].value_counts().items())
    size = f"{results['instance'].nunique()} instances, and {len(results)} rows: {counts}."
    return [size, *time_limits(results), *evaluation_limits(results), *machines(results["environment"])]


def machines(environments: Iterable[dict[str, Any]]) -> list[str]:
    wording = "Run on {processor} ({cores} cores, {memory_gb} GB, {system}), with Python {python}, "
    packages = "mpec-bench", "pyomo", "highspy", "pyscipopt", "numba"
    lines = (
        wording.format(**facts) + ", ".join(f"{name} {facts[name]}" for name in packages if name in facts) + "."
        for facts in environments
        if facts
    )
    return list(dict.fromkeys(lines))
