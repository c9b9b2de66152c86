"""The words of a page's findings. Each phrase is true of any rows, with open intervals and failures too."""

import math
from collections.abc import Iterable, Iterator
from typing import Literal, NamedTuple

import pandas as pd

from mpec.core.files import spelling
from mpec.experiments.report.analysis.blocks import in_order, instances_of_methods
from mpec.experiments.report.analysis.quantiles import ratios_or_infinity
from mpec.experiments.report.analysis.repeats import finished_runs
from mpec.experiments.report.analysis.summary import has_failed, heuristic_rows, is_solved
from mpec.experiments.runner.results import PROVEN_GAP, is_waiting

_MOST_NAMED = 12
_MOST_GROUPS_NAMED = 4


class Duel(NamedTuple):
    """How often one method's design is cheaper than another's, as cheap, and dearer."""

    wins: int
    ties: int
    losses: int

    @classmethod
    def of(cls, one: pd.Series, other: pd.Series) -> "Duel":
        """Counted for `one`, wherever both costs are known. Costs within 1e-4 of each other tie."""
        meetings = int((one.notna() & other.notna()).sum())
        wins = int((one < other * (1 - PROVEN_GAP)).sum())
        losses = int((other < one * (1 - PROVEN_GAP)).sum())
        return cls(wins, meetings - wins - losses, losses)

    @property
    def meetings(self) -> int:
        return self.wins + self.ties + self.losses


def costs_by_method(rows: pd.DataFrame, methods: Iterable[str]) -> pd.DataFrame:
    """A column for each of these methods, and a line for each instance on which all of them have a design."""
    costs = rows.pivot(index="instance", columns="method", values="objective")
    return costs.reindex(columns=list(methods)).dropna()


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def out_of(count: int, total: int, noun: str) -> str:
    """Such as "3 of 5 instances", "all 5 instances" or "none of 5 instances"."""
    if count == total > 1:
        return f"all {counted(total, noun)}"
    return f"{f'{count:,}' if count else 'none'} of {counted(total, noun)}"


def listed(words: Iterable[str]) -> str:
    """As in "a, b and c". A long list ends in "and 5 more"."""
    names = list(words)
    if len(names) > _MOST_NAMED:
        names[_MOST_NAMED - 1 :] = [f"{len(names) + 1 - _MOST_NAMED} more"]
    return spelling.listed(names)


def percent(share: float) -> str:
    """To two digits, but never finer than a proof's gap."""
    if not math.isfinite(share):
        return "an unknown amount"
    if abs(share) < PROVEN_GAP:
        return "under 0.01%"
    rounded = float(f"{abs(100 * share):.2g}")
    decimals = 1 - math.floor(math.log10(rounded))
    return f"{100 * share:,.{min(max(decimals, 0), 2)}f}%"


def highest_ratios(rows: pd.DataFrame) -> pd.Series:
    """The upper end of each ratio. Against a proven optimum there is only one."""
    return rows["ratio_high"].mask(rows["proven"], rows["ratio_low"])


def excess(rows: pd.DataFrame, measure: Literal["median", "mean", "max"]) -> str:
    """How far the rows' designs cost more than the optimum: a range, if an open optimum matters to its digits."""
    scored = rows[rows["ratio_low"].notna()]
    if scored.empty:
        return "an unknown amount"
    low = percent(scored["ratio_low"].agg(measure) - 1)
    high_ends = highest_ratios(scored)
    if not (high_ends < math.inf).all():
        return "an unknown amount" if low == percent(0) else f"at least {low}"
    high = percent(high_ends.agg(measure) - 1)
    if low == high:
        return low
    return f"0% to {high}" if low == percent(0) else f"{low} to {high}"


def trust(results: pd.DataFrame) -> Iterator[str]:
    """How many optima are proven, how many of those the checker confirms, and how many runs failed."""
    infeasible = results.loc[is_solved(results) & (results["status"] == "infeasible"), "instance"]
    rows = results[~results["instance"].isin(infeasible)]
    sentences = [_proofs(rows), _open_gaps(rows), _certificates(rows)] if len(rows) else []
    if len(infeasible):
        sentences.append(f"A method finds that there is no design for {counted(infeasible.nunique(), 'instance')}.")
    if failures := int(has_failed(results).sum()):
        sentences.append(f"{counted(failures, 'run')} failed: see the table of failures.")
    if sentences:
        yield " ".join(filter(None, sentences))


def _proofs(rows: pd.DataFrame) -> str:
    proven = rows.drop_duplicates("instance")["proven"]
    text = f"The optimum is proven to within 0.01% on {out_of(proven.sum(), len(proven), 'instance')}"
    limit = rows.loc[rows["is_exact"], "time_limit"].max()
    return f"{text}, with at most {limit:g} s for a proof." if limit < math.inf else f"{text}."


def _open_gaps(rows: pd.DataFrame) -> str:
    unproven = rows[~rows["proven"]]
    if unproven.empty:
        return ""
    gaps = 1 - unproven["best_lower_bound"] / unproven["best_objective"]
    if gaps.isna().any():
        return "Where it is open, a ratio is an interval, and some instances lack a bound or a design."
    return f"Where it is open, a ratio is an interval, and the widest gap is {percent(gaps.max())}."


def _certificates(rows: pd.DataFrame) -> str:
    proven = rows[rows["proven"]]
    if proven.empty:
        return ""
    if rows["confirmed_bound"].isna().all():
        return "No certificate of these proofs was checked in this run."
    is_confirmed = proven["confirmed_bound"] >= proven["best_objective"] * (1 - PROVEN_GAP)
    confirmed = proven.loc[is_confirmed, "instance"].nunique()
    return f"The independent checker confirms {out_of(confirmed, proven['instance'].nunique(), 'proof')}."


def time_limits(results: pd.DataFrame) -> Iterator[str]:
    """The usual limit, and every exception to it."""
    rows = results[results["seconds"].notna() & (results["status"] != "skipped")]
    if rows.empty:
        return
    usual = rows["time_limit"].mode().max()
    exceptions = [
        f"{limit:g} s for {_named(own, rows)}{_where(own, rows)}"
        for limit, own in rows[rows["time_limit"] != usual].groupby("time_limit")
    ]
    text = f"The time limit of a run is {usual:g} s on the clock"
    yield f"{text}, but {'; '.join(exceptions)}." if exceptions else f"{text}."


def evaluation_limits(results: pd.DataFrame) -> Iterator[str]:
    """Who had which limit, and how many of those runs the clock ended first: those do not repeat elsewhere."""
    rows = results[results["status"] != "skipped"]
    limited = rows[rows["max_evaluations"].notna()]
    if limited.empty:
        return
    limits = [
        f"{limit:,.0f} for {_named(own, rows)}{_where(own, rows)}" for limit, own in limited.groupby("max_evaluations")
    ]
    text = f"The limit on evaluations is {'; '.join(limits)}."
    is_cut = (limited["seconds"] >= limited["time_limit"]) & (limited["evaluations"] < limited["max_evaluations"])
    if is_cut.any():
        text += f" The time limit came first in {out_of(is_cut.sum(), len(limited), 'such run')}, which had less."
    yield text


def _named(some: pd.DataFrame, rows: pd.DataFrame) -> str:
    """The algorithms of these rows. One that has a single label, but for options and seeds, goes by that."""
    labels = rows["method"].str.replace(r" \S+=\S+", "", regex=True).groupby(rows["algorithm"]).unique()
    single = labels[labels.map(len) == 1].str[0]
    return listed(single.get(name, name) for name in some["algorithm"].unique())


def _where(some: pd.DataFrame, rows: pd.DataFrame) -> str:
    """Empty, if these are all the rows of their algorithms."""
    if len(some) == rows["algorithm"].isin(some["algorithm"]).sum():
        return ""
    groups = some["group"].unique()
    peers = rows[rows["algorithm"].isin(some["algorithm"]) & rows["group"].isin(groups)]
    if len(peers) > len(some) or len(groups) > _MOST_GROUPS_NAMED:
        return f" in {counted(len(some), 'run')}"
    return f" in the group{'s' * (len(groups) > 1)} {listed(groups)}"


def unfinished(results: pd.DataFrame) -> str:
    """Empty, unless some tasks are waiting."""
    if not (waiting := int(is_waiting(results).sum())):
        return ""
    return (
        f"This run is unfinished: it is still waiting for {out_of(waiting, len(results), 'task')}. "
        "The tables and figures leave those out. The command that started the run resumes it."
    )


def standings(results: pd.DataFrame) -> Iterator[str]:
    """For each problem: the first heuristic, then all by their median cost, and what each exact method has closed."""
    runs = finished_runs(results)
    if len(runs) and (first := in_order(runs)["method"].iloc[0]) not in instances_of_methods(runs):
        yield f"{first} applies to {out_of(0, runs['instance'].nunique(), 'instance')}."
    for problem, rows in runs.groupby("problem", sort=False):
        if len(heuristic_rows(rows)):
            yield from _on_heuristics(str(problem), rows[~rows["is_exact"]])
        exact = in_order(rows[rows["is_exact"] & (rows["status"] != "skipped")]).groupby("method", sort=False)
        if exact.ngroups > 1:
            solved = {name: is_solved(own).groupby(own["instance"]).all() for name, own in exact}
            closed = (f"{name} closes {own.sum()} of {len(own)}" for name, own in solved.items())
            yield f"Of the {problem} instances that each was given, {listed(closed)}."


def _on_heuristics(problem: str, rows: pd.DataFrame) -> Iterator[str]:
    """The first heuristic is the one that is being scored, so the others are also ranked on its instances."""
    rows = rows[rows["best_objective"].notna()]
    if not (reach := instances_of_methods(rows)):
        yield f"No heuristic has a design for any {problem} instance."
        return
    noun = f"{problem} instance"
    first, its_instances = next(iter(reach.items()))
    if len(reach) > 1 or len(its_instances) < rows["instance"].nunique():
        yield _on_one_method(first, rows, noun)
    ran = heuristic_rows(rows)
    if len(its_instances) < ran["instance"].nunique():
        yield _ranking(ran[ran["instance"].isin(its_instances)], noun, "those ")
    yield _ranking(ran, noun, "")


def _on_one_method(method: str, rows: pd.DataFrame, noun: str) -> str:
    own = rows[rows["method"] == method]
    runs = heuristic_rows(own)
    text = f"{method} ran on {out_of(runs['instance'].nunique(), rows['instance'].nunique(), noun)}"
    if skipped := own.loc[own["status"] == "skipped", "instance"].nunique():
        text += f", and does not apply to {skipped}"
    if failures := int(has_failed(runs).sum()):
        return f"{text}. It failed in {out_of(failures, len(runs), 'run')}."
    return (
        f"{text}. Its median cost above the optimum is {excess(runs, 'median')}, and its worst {excess(runs, 'max')}."
    )


def _ranking(rows: pd.DataFrame, noun: str, which: str) -> str:
    """Only a method with a ratio on every instance is ranked, or it could gain by failing on its worst one."""
    total = rows["instance"].nunique()
    by_method = dict(list(in_order(rows).groupby("method", sort=False)))
    reach = {name: _instances_with_ratios(own) for name, own in by_method.items()}
    ranked = [name for name in by_method if reach[name] == total]
    ranked.sort(key=lambda name: _median_then_mean(ratios_or_infinity(by_method[name])))
    sentences = []
    if ranked:
        medians = listed(f"{excess(by_method[name], 'median')} for {name}" for name in ranked)
        sentences.append(f"On {which}{counted(total, noun)}, the median cost above the optimum is {medians}.")
    if others := [f"{name} ({count})" for name, count in reach.items() if count < total]:
        lacking = f"they have a ratio and no failure on only some of {which or 'the '}{counted(total, noun)}"
        sentences.append(f"These are not ranked, since {lacking}: {listed(others)}.")
    return " ".join(sentences)


def _instances_with_ratios(runs: pd.DataFrame) -> int:
    """Those on which no seed failed."""
    return int((runs["ratio_low"].notna() & ~has_failed(runs)).groupby(runs["instance"]).all().sum())


def _median_then_mean(ratios: pd.Series) -> tuple[float, float]:
    """Many medians are optimal, and differ only by noise."""
    return max(ratios.median(), 1 + PROVEN_GAP), ratios.mean()
