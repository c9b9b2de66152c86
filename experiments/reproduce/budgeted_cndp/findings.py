"""How near the convex relaxation comes to its guarantee, and what the other methods add."""

from collections.abc import Iterator

import pandas as pd

from mpec.experiments.report.findings import (
    Duel,
    costs_by_method,
    counted,
    excess,
    highest_ratios,
    listed,
    out_of,
    percent,
    trust,
)
from mpec.experiments.report.numbers import with_fraction
from mpec.experiments.reproduce.budgeted_cndp.sweeps import METHOD, PRIVATE, SWEEPS
from mpec.experiments.reproduce.promises import optimal_designs, scheme_finding
from mpec.experiments.reproduce.reproduction import worst_ratio
from mpec.experiments.runner.folder import RunFolder

# The groups of planar graphs are named after their latencies.
KINDS = ["affine", "quartic"]
# Each of these has a family and a group of its own name.
SPECIAL = ["single-path", "parallel-links", "parallel-paths"]
# A ratio this near its guarantee counts as reaching it.
_REACHES = 1e-3


def page_findings(results: pd.DataFrame, _: RunFolder) -> Iterator[str]:
    relaxed = results[results["method"] == METHOD]
    yield from on_random_networks(relaxed[relaxed["group"].isin([*KINDS, *(sweep.option for sweep in SWEEPS)])])
    yield from on_private_route(relaxed[relaxed["group"] == PRIVATE])
    yield from local_search(results[results["group"].isin(KINDS)])
    special = results[results["method"].isin(SPECIAL)]
    yield f"The paper's exact algorithms for special shapes ({listed(SPECIAL)}) {optimal_designs(special)}."
    yield from scheme_finding(results[results["algorithm"] == "series-parallel"])
    yield from trust(results)


def on_random_networks(relaxed: pd.DataFrame) -> Iterator[str]:
    rows = relaxed.dropna(subset=["ratio_low", "guarantee"])
    if rows.empty:
        return
    is_far = (highest_ratios(rows) - 1 < (rows["guarantee"] - 1) / 2).all()
    verdict = "stays far below its guarantee" if is_far else "does not always stay provably far below its guarantee"
    kinds = (
        f"With {kind} latencies it is {excess(own, 'mean')} above the optimum on average and {excess(own, 'max')} at "
        f"worst, where the guarantee allows {percent(own['guarantee'].max() - 1)}."
        for kind, own in rows.groupby("latency_class")
    )
    networks = counted(len(rows), "random instance")
    yield f"The paper's convex relaxation {verdict} on {networks}, over a range of loads and budgets. {' '.join(kinds)}"


def on_private_route(relaxed: pd.DataFrame) -> Iterator[str]:
    by_kind = list(relaxed.dropna(subset=["ratio_low", "guarantee"]).groupby("latency_class"))
    if not by_kind:
        return
    is_reached = all(own["ratio_low"].max() >= own["guarantee"].max() * (1 - _REACHES) for _, own in by_kind)
    verdict = "Its guarantee is tight" if is_reached else "Its guarantee was not always reached"
    ratios = (
        f"{worst_ratio(own)} with {kind} latencies (guarantee {with_fraction(own['guarantee'].max())})"
        for kind, own in by_kind
    )
    yield f"{verdict}. On five links that we built to be bad, its ratio to the optimum is up to {listed(ratios)}."


def local_search(planar: pd.DataFrame) -> Iterator[str]:
    costs = costs_by_method(planar, ["descent", METHOD])
    duel = Duel.of(costs["descent"], costs[METHOD])
    if duel.meetings:
        worst = excess(planar[planar["method"] == "descent"], "max")
        yield (
            f"Our local search (descent) beats the relaxation on {out_of(duel.wins, duel.meetings, 'planar network')}, "
            f"and loses on {duel.losses or 'none'}. At worst it is {worst} above the optimum."
        )
