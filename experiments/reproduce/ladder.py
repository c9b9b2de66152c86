"""Our own study: how far `exact` gets on grids of rising size, and how the other formulations compare."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from mpec.core.files.records import read_toml
from mpec.experiments.report.analysis.recipes import option_in
from mpec.experiments.report.document import Picture, Table
from mpec.experiments.report.figures import plot_profile
from mpec.experiments.report.numbers import ABSENT, duration, number
from mpec.experiments.reproduce import proofs
from mpec.experiments.reproduce.reproduction import Line, Parts, Reproduction, grouped, under
from mpec.experiments.runner.folder import RunFolder
from mpec.problems import PROBLEMS

# The formulations meet on each problem's smallest sizes.
_COMPARED_SIZES = "-1", "-2", "-3"
_COMPARED_SECONDS = 10
_QUICK_SECONDS = 0.5
_NONLINEAR = "kkt or minlp"
_FORMULATIONS = "exact", _NONLINEAR, "milp"
# The options that say how hard the grids of a size are, beside its links.
_SHOWN_OPTIONS = "trips", "latency", "max_tolled", "candidates", "exponent"


def _suite(quick: bool) -> dict[str, Any]:
    suite = read_toml(Path(__file__).parents[1] / "suites" / "ladder.toml")
    sizes = suite["instances"]
    seconds: float = _COMPARED_SECONDS
    if quick:
        sizes = [size | {"seeds": size["seeds"][:1]} for size in sizes if size["group"].endswith("-1")]
        seconds = suite["time_limit"] = _QUICK_SECONDS
    compared = [
        size | {"methods": _without_local_search(size["problem"], seconds)}
        for size in sizes
        if size["group"].endswith(_COMPARED_SIZES)
    ]
    return suite | {"instances": [*sizes, *compared]}


def _without_local_search(problem: str, seconds: float) -> list[dict[str, Any]]:
    names = "exact", *PROBLEMS[problem].model_names
    return [{"name": name, "options": {"local_search": False}, "time_limit": seconds} for name in names]


def _compared(results: pd.DataFrame) -> pd.DataFrame:
    """The rows with local search off, each named after its formulation."""
    rows = proofs.as_proofs(results[results["method"] != "exact"])
    return rows.assign(method=rows["algorithm"].replace({"kkt": _NONLINEAR, "minlp": _NONLINEAR}))


def _findings(results: pd.DataFrame, _: RunFolder) -> Iterator[str]:
    exact = proofs.exact_proofs(results)
    yield proofs.closed(exact, "random grids")
    whole = exact.groupby("group")["solved"].all()
    yield f"On {whole.sum()} of the {len(whole)} sizes it proves every seed."

    rows = _compared(results)
    counts = rows.groupby("method")["solved"].sum()
    yield (
        f"With local search off and {proofs.time_limit(rows)} each, on the {rows['instance'].nunique()} grids of the "
        f"smallest sizes, exact proves {counts['exact']}, milp {counts['milp']}, and {_NONLINEAR} {counts[_NONLINEAR]}."
    )
    yield _faster_formulations(rows)
    wrong = results.loc[results["violations"] != "", "instance"].nunique()
    outcome = f"A check failed on {wrong} of the grids" if wrong else "No check failed"
    yield (
        f"{outcome}: each lower bound was checked against every design found for its grid. "
        "No certificates were checked here, so the bounds hold to floating-point tolerances."
    )


def _faster_formulations(rows: pd.DataFrame) -> str:
    """Where another formulation is better than `exact`."""
    seconds = rows.assign(seconds=rows["seconds"].where(rows["solved"]))
    times = seconds.pivot(index=["problem", "instance"], columns="method", values="seconds").fillna(float("inf"))
    is_behind = times.drop(columns="exact").min(axis="columns") < times["exact"]
    if not is_behind.any():
        return "No other formulation proves any of those sooner than exact."
    counts = is_behind.groupby("problem").sum()
    where = ", ".join(f"{count} of {problem}" for problem, count in counts.items() if count)
    return f"Another formulation has its proof sooner than exact on {is_behind.sum()} of those ({where})."


def _parts(results: pd.DataFrame, _: RunFolder) -> Parts:
    exact = proofs.exact_proofs(results)
    rows = _compared(results)
    yield _reach(exact)
    yield _formulations(rows)
    note = (
        "A curve gives the share of the grids that a formulation proves within so many times the fastest one's time. "
        f"It ends at the share that it proves within {proofs.time_limit(rows)}. Local search is off."
    )
    for problem, own in rows.groupby("problem", sort=False):
        title = f"Performance profile: {problem}, {own['instance'].nunique()} grids"
        yield Picture(f"profile-{problem}", title, partial(plot_profile, own), [note], height=2.2)
    yield _sizes(exact)


def _kind(size: pd.DataFrame) -> str:
    name = size["instance"].iloc[0]
    return ", ".join(f"{option} {option_in(name, option)}" for option in _SHOWN_OPTIONS if f" {option}=" in name)


def _reach(exact: pd.DataFrame) -> Table:
    lines = []
    for problem, own in exact.groupby("problem", sort=False):
        line = under("", {"problem": problem})
        line |= under("all sizes", {"grids": len(own), "proven": int(own["solved"].sum())})
        whole = [size for _, size in own.groupby("group", sort=False) if size["solved"].all()]
        cells = dict.fromkeys(("size", "links", "kind"), ABSENT)
        if whole:
            largest = max(reversed(whole), key=lambda size: size["links"].max())
            cells = {"size": largest["group"].iloc[0], "links": proofs.links(largest), "kind": _kind(largest)}
        lines.append(line | under("the largest size with every seed proven", cells))
    note = "exact runs with its defaults, on one core. The largest size is the one with most links."
    return Table("reach", f"What exact proves within {proofs.time_limit(exact)}", grouped(lines), [note])


def _formulations(rows: pd.DataFrame) -> Table:
    lines = []
    for problem, own in [*rows.groupby("problem", sort=False), ("All", rows)]:
        by_method = {method: own[own["method"] == method] for method in _FORMULATIONS}
        line = under("", {"problem": problem, "grids": own["instance"].nunique()})
        line |= under("proven", {method: int(runs["solved"].sum()) for method, runs in by_method.items()})
        line |= under("seconds", {method: proofs.mean_seconds(runs) for method, runs in by_method.items()})
        lines.append(line)
    notes = [
        "exact is our own branch and bound, and may hand a turn to a model. kkt and minlp are nonlinear models for "
        "SCIP, and milp is a linear one for HiGHS. With local search off, each must also find the optimal design.",
        proofs.MEAN_SECONDS,
    ]
    title = f"The formulations on the smallest sizes, with local search off and {proofs.time_limit(rows)} each"
    return Table("formulations", title, grouped(lines), notes)


def _outcome(row: Any) -> str:
    if row.solved:
        return duration(row.seconds)
    return "failed" if row.violations or pd.isna(row.gap) else f"gap {number(row.gap, 2)}"


def _sizes(exact: pd.DataFrame) -> Table:
    lines: list[Line] = []
    for name, size in exact.groupby("group", sort=False):
        cells = {f"seed {option_in(row.instance, 'seed')}": _outcome(row) for row in size.itertuples()}
        lines.append(
            under("", {"size": name, "links": proofs.links(size), "kind": _kind(size)}) | under("exact", cells)
        )
    note = "results.csv has each grid's options, best design and bound."
    return Table("rungs", "Seconds to a proof, or the gap that is left", grouped(lines), [note])


REPRODUCTION = Reproduction(
    "The ladder: exact methods on grids of rising size",
    "How far exact gets on each problem, and profiles beside kkt or minlp and milp with local search off",
    (19, 0.3),
    _suite,
    _parts,
    findings=_findings,
)
