"""The demo's one screen: two tables, and the sentences that go with them."""

from itertools import combinations

import pandas as pd

from mpec.core.result import CLAIM_TOLERANCE
from mpec.experiments.report.analysis.overview import (
    BUILT_TO_BE_BAD,
    LOCAL_SEARCH,
    RANDOM,
    algorithm_rows,
    cndp_ratios,
    scored,
)
from mpec.experiments.report.analysis.summary import has_failed
from mpec.experiments.report.document import Table
from mpec.experiments.report.numbers import ABSENT

# Each latency class has its own guarantees.
_BY_CLASS = ["latency_class", "method"]


def preface(results: pd.DataFrame) -> list[str]:
    """How to read a ratio, how many optima are proven, and whether the guarantees held."""
    sentences = [
        "Each figure is a design's cost over the optimum: 1.050 is 5% too expensive.",
        _on_proofs(results),
        _on_guarantees(scored(results).dropna(subset="ratio_low")),
    ]
    if failures := has_failed(results).sum():
        sentences.append(f"{failures} of the {len(results)} runs failed: the report says why.")
    return sentences


def cndp_table(results: pd.DataFrame) -> Table:
    """A line for each method in each latency class."""
    ratios = cndp_ratios(results, _BY_CLASS)
    names = {"mean": "random: mean", "worst": "worst", "bad": "bad: worst", "guarantee": "guarantee"}
    cells = ratios[list(names)].map(_figure).rename(columns=names).reset_index(names=["latency", "method"])
    sizes = results[results["problem"] == "cndp"].groupby("group")["instance"].nunique()
    title = (
        f"Buying road capacity (cndp): {sizes.get(RANDOM, 0)} random networks, "
        f"and {sizes.get(BUILT_TO_BE_BAD, 0)} built to be bad"
    )
    return Table("summary", title, cells)


def other_problems_table(results: pd.DataFrame) -> Table:
    """A line for each problem, with the algorithm of the least mean ratio. The note is on both tables."""
    rows = algorithm_rows(results[results["problem"] != "cndp"])
    lines = [_best_algorithm(problem, own) for problem, own in rows.groupby("problem", sort=False)]
    title = "The other problems, on instances chosen so that methods differ"
    worst = scored(results[results["method"] == LOCAL_SEARCH])["ratio"].max()
    note = f"For both tables, the worst ratio of our local search, {LOCAL_SEARCH}, is {_figure(worst)}."
    return Table("other-problems", title, pd.DataFrame(lines), [note])


def _best_algorithm(problem: str, rows: pd.DataFrame) -> dict[str, object]:
    ratios = rows.groupby("method", sort=False)["ratio"]
    best = ratios.mean().idxmin()
    return {
        "problem": problem,
        "instances": rows["instance"].nunique(),
        "best algorithm": best,
        "mean": _figure(ratios.mean()[best]),
        "worst": _figure(ratios.max()[best]),
    }


def conclusions(results: pd.DataFrame) -> list[str]:
    """Two sentences on the three algorithms of CNDP that do best on random networks."""
    leaders = cndp_ratios(results, ["method"]).nsmallest(3, "mean")
    means = [f"{method} ({_excess(mean)})" for method, mean in leaders["mean"].items()]
    worst = [_excess(ratio) for ratio in leaders["bad"]]
    on_random = f"On random networks, the algorithms of least mean cost above the optimum are {_listed(means)}"
    on_bad = f"On the instances built to be bad, they are up to {_listed(worst)} above it"
    if upset := _upset(results, list(leaders.index)):
        on_random += f", although {upset[1]} has a better guarantee than {upset[0]}"
    if not leaders["bad"].is_monotonic_increasing:
        on_bad += ", so a better mean does not promise a better worst case"
    return [f"{on_random}.", f"{on_bad}."]


def _upset(results: pd.DataFrame, ranking: list[str]) -> tuple[str, str] | None:
    """A method, and one that ranks behind it though its guarantee is better in every latency class."""
    guarantees = cndp_ratios(results, _BY_CLASS)["guarantee"].unstack("method")
    upsets = (pair for pair in combinations(ranking, 2) if (guarantees[pair[1]] < guarantees[pair[0]]).all())
    return next(upsets, None)


def _figure(ratio: float) -> str:
    """Three decimals, since an optimum is proven only to four."""
    return ABSENT if pd.isna(ratio) else f"{ratio:.3f}".replace("inf", "∞")


def _excess(ratio: float) -> str:
    return f"{ratio - 1:z.1%}".replace("inf", "∞")


def _listed(texts: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(texts[:-1]), *texts[-1:]]))


def _is_proven(rows: pd.DataFrame) -> pd.Series:
    """For each instance."""
    return rows.groupby("instance")["proven"].all()


def _on_proofs(results: pd.DataFrame) -> str:
    is_proven = _is_proven(results)
    limit = f"with a limit of {results['time_limit'].max():g} s each"
    if is_proven.all():
        return f"All {len(is_proven)} optima were proven, {limit}."
    return (
        f"{is_proven.sum()} of {len(is_proven)} optima were proven, {limit}. The others' best known designs stand in."
    )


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
        return f"All {kept} designs with a guarantee, a proven limit on that ratio, kept it."
    return f"Of {len(guaranteed)} designs with a guarantee, {kept} kept it, {broken} broke it; undecided: {undecided}."
