"""Each figure for which a run has the data."""

from collections.abc import Iterator, Sequence
from functools import partial

import pandas as pd

from mpec.experiments.report import figures
from mpec.experiments.report.analysis.blocks import label
from mpec.experiments.report.analysis.progress import Effort
from mpec.experiments.report.analysis.recipes import with_families
from mpec.experiments.report.analysis.repeats import finished_runs, has_repeats
from mpec.experiments.report.analysis.summary import compared_rows, heuristic_rows
from mpec.experiments.report.document import Picture
from mpec.experiments.report.findings import counted
from mpec.network.latency_class import LatencyClass

# With more groups than this, a problem's instances share one figure.
_MOST_GROUPS = 12
_EFFORTS: tuple[Effort, ...] = "evaluations", "seconds"
_ON_ENDS = "Each marker is where its method stopped."
_ON_SEEDS = "A band runs between the quartiles of the seeds, wherever three quarters of them have a design."


def pictures(results: pd.DataFrame, instances: Sequence[str] = (), target: float | None = None) -> Iterator[Picture]:
    """`instances` get figures of convergence. With none, each problem's instance with the longest history does."""
    for problem, rows in finished_runs(results).groupby("problem", sort=False):
        ran = rows[rows["status"] != "skipped"]
        if ran.empty:
            continue
        yield from _pictures_of(str(problem), ran)
        yield from _profile_pictures(str(problem), rows[rows["is_complete"]])
        if target:
            yield from _target_pictures(str(problem), rows[rows["is_complete"]], target)
        yield from _convergence_pictures(str(problem), ran, instances)


def _pictures_of(problem: str, rows: pd.DataFrame) -> Iterator[Picture]:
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


def _profile_pictures(problem: str, rows: pd.DataFrame) -> Iterator[Picture]:
    """`rows` include the skipped ones, since a profile's shares are of all instances."""
    ran = rows[rows["status"] != "skipped"]
    note = (
        f"Each share is of all {counted(rows['instance'].nunique(), 'instance')} whose tasks have run. "
        "A method that fails on one, or does not run on it, stays below 1."
    )
    timed = ran.loc[ran["is_exact"] & ran["seconds"].notna(), "method"]
    if timed.nunique() > 1:
        draw = partial(figures.plot_profile, rows[rows["method"].isin(timed)])
        yield Picture(f"profile-{problem}", f"Profile of proofs: {problem}", draw, [note])
    if ran["method"].nunique() > 1 and ran["objective"].notna().any():
        draw = partial(figures.plot_profile, rows, measure="objective")
        yield Picture(f"profile-cost-{problem}", f"Profile of costs: {problem}", draw, [note], height=2.8)


def _target_pictures(problem: str, every: pd.DataFrame, target: float) -> Iterator[Picture]:
    rows = compared_rows(every)
    note = "Every instance has the same weight. One on which a method does not run counts against it."
    for effort in _EFFORTS:
        if (rows[effort].notna() & rows["objective"].notna()).any():
            draw = partial(figures.plot_targets, rows, target=target, against=effort)
            title = f"Runs that have reached the target, against {effort}: {problem}"
            yield Picture(f"targets-{effort}-{problem}", title, draw, [note, _ON_ENDS], height=2.8)


def _convergence_pictures(problem: str, rows: pd.DataFrame, instances: Sequence[str]) -> Iterator[Picture]:
    heuristics = heuristic_rows(rows)
    scored = heuristics[heuristics["ratio_low"].notna()]
    exact = rows[rows["is_exact"] & rows["seconds"].notna()]
    improvements = scored["improvements"].map(len)
    timed = scored["improvements"].combine(scored["history"], lambda new, old: len(new or old))
    kinds = [
        ("evaluations", heuristics, improvements[scored["evaluations"].notna()], "evaluations", "ratio"),
        ("seconds", heuristics, timed[scored["seconds"].notna()], "seconds", "ratio"),
        ("iterations", rows, figures.with_trace(rows)["trace"].map(len), "iterations", "objective"),
        ("bounds", exact, exact["history"].map(len), "seconds", "objective"),
    ]
    for kind, shown, steps, against, measure in kinds:
        for stem, name in _instances_to_draw(problem, steps.groupby(rows["instance"]).max(), instances).items():
            own = shown[shown["instance"] == name]
            draw = partial(figures.plot_convergence, own, against=against, measure=measure)  # type: ignore[arg-type]
            notes = [_ON_ENDS] * (kind != "iterations") + [_ON_SEEDS] * has_repeats(own)
            yield Picture(f"convergence-{kind}-{stem}", f"Convergence against {against}: {name}", draw, notes, 2.8)


def _instances_to_draw(problem: str, steps: pd.Series, instances: Sequence[str]) -> dict[str, str]:
    """By the word for their files. `steps` has the longest history on each instance that can be drawn."""
    if instances:
        return {name: name for name in instances if name in steps.index}
    return {problem: steps.idxmax()} if len(steps) and steps.max() > 2 else {}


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
