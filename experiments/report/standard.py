"""The report on any run: the tables, and each figure for which the run has the data."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mpec.core.errors import InputError
from mpec.core.files.spelling import nearest
from mpec.experiments.report import figures
from mpec.experiments.report.analysis.blocks import in_order, label
from mpec.experiments.report.analysis.recipes import with_families
from mpec.experiments.report.analysis.repeats import finished_runs
from mpec.experiments.report.analysis.summary import heuristic_rows
from mpec.experiments.report.document import Document, Picture, Table, write_document
from mpec.experiments.report.drawing.canvas import Canvas
from mpec.experiments.report.findings import counted, standings, time_limits, trust, unfinished
from mpec.experiments.report.literature.references import references_of_run
from mpec.experiments.report.tables import summaries
from mpec.experiments.report.tables.head_to_head import instance_tables, pair_tables
from mpec.experiments.report.tables.seeds import seed_table
from mpec.experiments.runner.folder import RunFolder
from mpec.experiments.runner.results import announcements, read_results, violations_in, with_do_nothing
from mpec.network.latency_class import LatencyClass

# With more groups than this, a problem's instances share one figure.
_MOST_GROUPS = 12
_MOST_ALARMS = 50
_LONGEST_STEM = 60


def write_report(
    folder: str | Path,
    *,
    width: float | str | None = None,
    style: str | Path | None = None,
    methods: Sequence[str] | None = None,
) -> Path:
    """Write a run's tables, figures, references and HTML page in its subfolder `report`.

    Args:
        folder: A run folder.
        width: Of the figures: a number of inches, or a length such as "8.5cm". By default, a journal's column.
        style: A Matplotlib style's name, or an .mplstyle file.
        methods: Those to show, in this order. The others still count towards each optimum.

    Returns:
        The path of the HTML page.

    Raises:
        InputError: If it is not a run folder, an argument is wrong, or a file of someone else's is in the way.

    Example:
        page = experiments.write_report("runs/first", width="8.5cm", methods=["best-of-two", "descent"])
    """
    canvas = Canvas.of(width, style)
    return write_document(report_on_run(folder, methods), Path(folder, "report"), canvas=canvas)


def report_on_run(folder: str | Path, methods: Sequence[str] | None = None) -> Document:
    run = RunFolder(folder)
    results = with_do_nothing(read_results(folder), run)
    # The optima come from the exact methods, even if they are not shown.
    used = results[results["is_exact"] | results.index.isin(chosen(results, methods).index)]
    return replace(report_on(run.manifest().name, results, methods), references=references_of_run(used, run))


def report_on(title: str, results: pd.DataFrame, methods: Sequence[str] | None = None) -> Document:
    """Methods that are not shown still count towards the optima, and their failures are still reported."""
    warning = unfinished(results)
    runs = finished_runs(results)
    rows = finished_runs(chosen(results, methods))
    if rows.empty:
        return Document(title, [], [], alarms(runs), warning=warning)
    others = [
        summaries.failure_table(runs),
        seed_table(rows),
        *comparisons(rows),
        summaries.proof_table(rows),
        summaries.skip_table(rows),
    ]
    shown = [summaries.ratio_table(rows), *(table for table in others if len(table.cells))]
    notes = [*provenance(runs), *announcements(runs)[:_MOST_ALARMS]]
    if hidden := list(runs["method"].drop(rows.index).unique()):
        notes.append(f"Not shown: {', '.join(hidden)}. Their designs and bounds still count towards each optimum.")
    return Document(
        title,
        notes,
        [*shown, *pictures(rows)],
        alarms(runs),
        appendix=summaries.every_row(results.loc[rows.index]),
        series=_series_numbers(rows),
        findings=[*standings(rows), *trust(runs)],
        warning=warning,
    )


def chosen(results: pd.DataFrame, methods: Sequence[str] | None) -> pd.DataFrame:
    """The rows of these methods, each with its `rank`."""
    if not methods:
        return results
    ranks = pd.Series(np.nan, results.index)
    for rank, name in enumerate([methods] if isinstance(methods, str) else methods):
        ranks = ranks.mask(ranks.isna() & _is_meant(name, results), rank)
    return results.assign(rank=ranks).dropna(subset="rank")


def _is_meant(name: str, results: pd.DataFrame) -> pd.Series:
    """A name that is no whole label stands for all its variants and seeds."""
    labels = results["method"]
    for is_meant in labels == name, (results["algorithm"] == name) | labels.str.startswith(f"{name} "):
        if is_meant.any():
            return is_meant
    raise InputError(f"the run has no method {name!r}; {nearest(name, [*labels, *results['algorithm']])}")


def _series_numbers(results: pd.DataFrame) -> dict[str, int]:
    """The index of each method's colour and marker. Methods of different problems never meet, and may share one."""
    rows = in_order(results[results["status"] != "skipped"])
    problems = rows.groupby("method", sort=False)["problem"].agg(set)
    numbers: dict[str, int] = {}
    for method, own in problems.items():
        taken = {number for other, number in numbers.items() if own & problems[other]}
        numbers[method] = next(number for number in count() if number not in taken)
    return numbers


def comparisons(results: pd.DataFrame) -> list[Table]:
    """The share of the possible gain, each pair of methods, and each instance."""
    found = [summaries.gain_table(results), *pair_tables(results), *instance_tables(results)]
    return [table for table in found if len(table.cells)]


def alarms(results: pd.DataFrame) -> list[str]:
    found = violations_in(results)
    if len(found) > _MOST_ALARMS:
        return [*found[:_MOST_ALARMS], f"… and {len(found) - _MOST_ALARMS} more."]
    return found


def provenance(results: pd.DataFrame) -> list[str]:
    counts = ", ".join(f"{count} {status}" for status, count in results["status"].value_counts().items())
    size = f"{results['instance'].nunique()} instances, and {len(results)} rows: {counts}."
    return [size, *time_limits(results), *machines(results["environment"])]


def machines(environments: Iterable[dict[str, Any]]) -> list[str]:
    wording = "Run on {processor} ({cores} cores, {memory_gb} GB, {system}), with Python {python}, "
    packages = "mpec-bench", "pyomo", "highspy", "pyscipopt", "numba"
    lines = (
        wording.format(**facts) + ", ".join(f"{name} {facts[name]}" for name in packages if name in facts) + "."
        for facts in environments
        if facts
    )
    return list(dict.fromkeys(lines))


def pictures(results: pd.DataFrame) -> list[Picture]:
    """Each with a stem that is safe as a file's name, and that no other has."""
    found = []
    uses = Counter[str]()
    for problem, rows in finished_runs(results).groupby("problem", sort=False):
        for picture in _pictures_of(str(problem), rows):
            stem = re.sub("[^a-z0-9]+", "-", picture.stem.lower())[:_LONGEST_STEM].strip("-")
            uses[stem] += 1
            if uses[stem] > 1:
                stem += f"--{uses[stem]}"
            found.append(replace(picture, stem=stem))
    return found


def _pictures_of(problem: str, every: pd.DataFrame) -> Iterator[Picture]:
    rows = every[every["status"] != "skipped"]
    if rows.empty:
        return
    groups = [(label(*keys), own) for keys, own in rows.groupby(["group", "latency_class"], sort=False)]
    if len(groups) > _MOST_GROUPS:
        groups = [("all groups", rows)]
    for group, own in groups:
        if heuristic_rows(own)["ratio_low"].notna().any():
            yield _ratio_picture(own, f"ratios-{problem}-{group}", f"Ratios: {problem}, {group}")
    for degree, own in list(figures.with_routing_share(rows).groupby("degree"))[:_MOST_GROUPS]:
        name = LatencyClass(degree).name
        draw = partial(figures.plot_routing_share, own)
        yield Picture(f"share-{name}", f"Ratio against p: {name} latencies", draw, height=3)
    yield from _epsilon_pictures(problem, rows)
    yield from _size_pictures(problem, rows[rows["seconds"].notna()])
    yield from _profile_pictures(problem, every[every["is_complete"]])
    yield from _convergence_pictures(problem, rows)


def _profile_pictures(problem: str, rows: pd.DataFrame) -> Iterator[Picture]:
    """`rows` include the skipped ones, since a profile's shares are of all instances."""
    ran = rows[rows["status"] != "skipped"]
    note = (
        f"Each share is of all {counted(rows['instance'].nunique(), 'instance')} whose tasks have run. "
        "A method that fails on one, or does not apply to it, stays below 1."
    )
    timed = ran.loc[ran["is_exact"] & ran["seconds"].notna(), "method"]
    if timed.nunique() > 1:
        draw = partial(figures.plot_profile, rows[rows["method"].isin(timed)])
        yield Picture(f"profile-{problem}", f"Profile of proofs: {problem}", draw, [note])
    if ran["method"].nunique() > 1 and ran["objective"].notna().any():
        draw = partial(figures.plot_profile, rows, measure="objective")
        yield Picture(f"profile-cost-{problem}", f"Profile of costs: {problem}", draw, [note], height=2.8)


def _convergence_pictures(problem: str, rows: pd.DataFrame) -> Iterator[Picture]:
    """For the instance with the longest history, and for that with the longest trace."""
    improvements = rows.loc[rows["seconds"].notna(), "history"].map(len)
    iterations = figures.with_trace(rows)["trace"].map(len)
    for against, steps, notes in [
        ("seconds", improvements, ["Each marker is where its method stopped."]),
        ("iterations", iterations, []),
    ]:
        if len(steps) and steps.max() > 2:
            name = rows["instance"][steps.idxmax()]
            draw = partial(figures.plot_convergence, rows[rows["instance"] == name], against=against)  # type: ignore[arg-type]
            yield Picture(f"convergence-{against}-{problem}", f"Convergence: {name}", draw, notes, height=2.8)


def _size_pictures(problem: str, rows: pd.DataFrame) -> Iterator[Picture]:
    """One for each generated family that comes in several sizes. Nothing says that other instances are related."""
    rows = with_families(rows)
    families = rows[rows["family"] != ""].groupby("family", sort=False)
    growing = [(family, own) for family, own in families if own["size"].nunique() > 1 and own["links"].nunique() > 1]
    for family, own in growing[:_MOST_GROUPS]:
        stem = f"sizes-{problem}-{family}" if len(growing) > 1 else f"sizes-{problem}"
        draw = partial(figures.plot_sizes, own.assign(group=family))
        yield Picture(stem, f"Time against size: {problem}, {family}", draw, height=2.8)


def _ratio_picture(rows: pd.DataFrame, stem: str, title: str) -> Picture:
    height = 0.8 + 0.32 * heuristic_rows(rows)["method"].nunique()
    note = "Each run has a mark, with a stroke up to its highest possible ratio if its optimum is open."
    return Picture(stem, title, partial(figures.plot_ratios, rows), [note], height=min(height, 20))


def epsilon_picture(problem: str, rows: pd.DataFrame) -> Picture:
    note = "Each run has a mark at each ε, and a line joins the worst. Both axes are logarithmic."
    draw = partial(figures.plot_epsilon, rows)
    return Picture(f"epsilon-ratio-{problem}", f"Cost against ε: {problem}", draw, [note], height=2.8)


def _epsilon_pictures(problem: str, rows: pd.DataFrame) -> Iterator[Picture]:
    if figures.with_several_epsilons(rows)["ratio_low"].notna().any():
        yield epsilon_picture(problem, rows)
        draw = partial(figures.plot_epsilon, rows, measure="seconds")
        yield Picture(f"epsilon-time-{problem}", f"Time against ε: {problem}", draw)
