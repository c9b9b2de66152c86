"""The sentences that open the page on tolls."""

import math
from collections.abc import Iterator, Sequence

import pandas as pd

from mpec.experiments.report.findings import listed, out_of
from mpec.experiments.report.numbers import duration
from mpec.experiments.reproduce.tolls import losses, tables
from mpec.experiments.reproduce.tolls.networks import LEAST_RHO, RULES, Case

# The gap of a proof, in points of ρ.
_TIE = 0.01


def on_roads(cases: Sequence[Case]) -> Iterator[str]:
    """Of the networks that we share with the paper."""
    tolled = [case for case in cases if case.tolled]
    names = listed(dict.fromkeys(case.name for case in tolled))
    yield (
        f"A case is one of the paper's networks ({names}) with a number of tolls. "
        "A design's ρ is its total travel time's excess over the system optimum, in per cent, and lower is better."
    )
    yield from _agreement(tolled)
    yield from _losses(tolled)
    yield _descent(tolled)
    yield _proofs(tolled)
    yield from _unconfirmed(tolled)


def _agreement(cases: Sequence[Case]) -> Iterator[str]:
    distances = pd.Series([pair.distance for pair in tables.pairs_of_table_2(cases) if not math.isnan(pair.ours)])
    if len(distances):
        yield (
            f"The paper's three algorithms, as we rebuilt them, differ from {len(distances)} of its printed values of "
            f"ρ by {distances.mean():.2f} points on average, and by at most {distances.max():.2f}."
        )


def _losses(cases: Sequence[Case]) -> Iterator[str]:
    found = [losses.loss(case) for case in cases]
    by_links = pd.Series([loss.by_links for loss in found])
    by_tolls = pd.DataFrame([loss.by_tolls for loss in found]).min(axis="columns")
    if by_tolls.notna().any():
        yield (
            f"Against the best designs known, their choice of links loses up to {by_links.max():.2f} points, and the "
            f"tolls that the best of the three sets on those links lose up to {by_tolls.max():.2f}. The links cost "
            f"more than the tolls in {out_of((by_links > by_tolls + _TIE).sum(), len(cases), 'case')}, "
            f"and less in {(by_tolls > by_links + _TIE).sum() or 'none'}."
        )


def _descent(cases: Sequence[Case]) -> str:
    margins = pd.Series([_best_of_paper(case) - case.rho("descent") for case in cases])
    seconds = pd.Series([case.get("descent", "seconds") for case in cases])
    theirs = pd.Series([case.get(method, "seconds") for case in cases for method in case.algorithms.values()])
    return (
        "Our local search, descent, is more than 0.01 points better than the best of the paper's algorithms and rules "
        f"in {out_of((margins > _TIE).sum(), len(cases), 'case')}, and worse in {(margins < -_TIE).sum() or 'none'}. "
        "That is no fair race: descent starts from the designs of those very algorithms, and its median time is "
        f"{duration(seconds.median())} s, against {duration(theirs.median())} s for one of them."
    )


def _best_of_paper(case: Case) -> float:
    methods = [*case.algorithms.values(), "random", *(f"emcd rule={rule}" for rule in RULES)]
    return float(pd.Series([case.rho(method) for method in methods]).min())


def _proofs(cases: Sequence[Case]) -> str:
    given = sum(case.optimum(is_given=True).is_proven for case in cases)
    free = sum(case.on_any_links.is_proven for case in cases)
    text = (
        "With the designs and bounds stored in the set toll-paper, the least ρ is proven to 0.01 points in "
        f"{out_of(given, len(cases), 'case')} on the rule's links, and in {free or 'none'} on any links."
    )
    unproven = [case for case in cases if not case.on_any_links.is_proven]
    if trivial := sum(case.on_any_links.low < LEAST_RHO for case in unproven):
        text += f" In {trivial} of the others on any links, the only lower bound is the system optimum."
    return text


def _unconfirmed(cases: Sequence[Case]) -> Iterator[str]:
    """How many of the stored proofs the checker has confirmed."""
    known = [case.stored(is_given=is_given) for case in cases for is_given in (True, False)]
    proven = [stored for stored in known if stored.best.status == "optimal"]
    if not proven:
        return
    confirmed = sum(stored.is_confirmed for stored in proven)
    text = (
        f"The checker has confirmed {out_of(confirmed, len(proven), 'stored proof')} from a certificate. "
        f"The longest proof took {max(stored.best.seconds for stored in proven):.0f} s on one core."
    )
    if others := [stored.name for stored in proven if not stored.is_confirmed]:
        text += f" These rest on our prover alone: {listed(others)}."
    yield text
