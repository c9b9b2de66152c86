"""What DCA adds to the convexified design, whose fault the paper's gaps are, and which network fits its bounds."""

from collections.abc import Iterator

import pandas as pd

from mpec.experiments.report.findings import Duel, excess, listed, out_of, percent, trust
from mpec.experiments.reproduce.expansion.printed import PRINTED
from mpec.experiments.reproduce.expansion.protocol import (
    AS_PRINTED,
    FROM_CONVEXIFIED,
    FROM_ZERO,
    NODES,
    PRINTED_NODES,
    SETTING,
    main_rows,
    measure,
)
from mpec.experiments.runner.folder import RunFolder
from mpec.experiments.runner.results import PROVEN_GAP

_NAMES = {
    "convexified": "convexified",
    FROM_CONVEXIFIED: "DCA from convexified",
    FROM_ZERO: "DCA from 0",
    "descent": "our local search (descent)",
}
CHANGED_SUBPROBLEM = (
    "Our version of the paper's DC algorithm (DCA) changes its subproblem: link costs that would be negative stop at "
    "0, and our traffic assignment solves it, where the paper uses proximal decomposition."
)


def page_findings(results: pd.DataFrame, _: RunFolder) -> Iterator[str]:
    rows = main_rows(results)
    measured = measure(rows)
    settings = len(measured.drop_duplicates(SETTING))
    yield (
        f"An instance is one of {len(measured) // settings} random networks, under one of {settings} of the paper's "
        "settings of capacities and costs. The method convexified takes its design from the convex relaxation."
    )
    yield CHANGED_SUBPROBLEM
    yield from dca_against_rerouting(measured)
    yield from dca_by_protocol(measured)
    means = (f"{excess(rows[rows['method'] == method], 'mean')} for {name}" for method, name in _NAMES.items())
    yield f"The mean cost above the optimum is {listed(means)}. The methods' times differ: see the table of ratios."
    yield from source_of_the_gap(measured)
    yield from network_size(measured, measure(results[results["group"] == AS_PRINTED]))
    yield from trust(rows)


def dca_against_rerouting(measured: pd.DataFrame) -> Iterator[str]:
    rows = measured.dropna(subset=["unrouted", "rerouted", "from_convexified"])
    if rows.empty:
        return
    fair = Duel.of(rows["from_convexified"], rows["rerouted"])
    as_printed = Duel.of(rows["from_convexified"], rows["unrouted"])
    text = (
        "Started from the convexified design, DCA improves on it on "
        f"{out_of(fair.wins, len(rows), 'instance')}, once the traffic of both is routed optimally. "
        f"By the paper's comparison, which does not reroute the convexified design, it improves on {as_printed.wins}."
    )
    gain = (rows["unrouted"] - rows["from_convexified"]).sum()
    if as_printed.wins and gain > 0:
        share = (rows["unrouted"] - rows["rerouted"]).sum() / gain
        verdict = "So most of that gain is mere rerouting" if share > 0.5 else "Rerouting is the lesser part of it"
        text += f" {verdict}: alone it gives {share:.0%} of the total."
    yield text
    cold = Duel.of(rows["from_zero"], rows["rerouted"])
    yield (
        f"Started from the zero flow, DCA beats the rerouted design on {out_of(cold.wins, cold.meetings, 'instance')}, "
        f"and loses to it on {cold.losses}."
    )


def dca_by_protocol(measured: pd.DataFrame) -> Iterator[str]:
    """The paper runs DCA from both starts, and takes the better design. None can improve on an optimal start."""
    rows = measured.dropna(subset=["rerouted", "optimum"])
    if rows.empty:
        return
    others = rows[rows["rerouted"] > rows["optimum"] * (1 + PROVEN_GAP)]
    duel = Duel.of(others[["from_zero", "from_convexified"]].min(axis="columns"), others["rerouted"])
    yield (
        f"The convexified design is already optimal on {out_of(len(rows) - len(others), len(rows), 'instance')}. "
        f"The paper's protocol, which takes the better of the two starts, improves on it on {duel.wins} of the other "
        f"{len(others)}."
    )


def source_of_the_gap(measured: pd.DataFrame) -> Iterator[str]:
    rows = measured.dropna(subset=["gap", "optimum_gap"])
    gap = rows["gap"].mean() / 100
    if not gap > PROVEN_GAP:
        return
    unavoidable = rows["optimum_gap"].mean() / 100
    culprit = "the weakness of the bound" if unavoidable > gap / 2 else "the cost of the designs"
    yield (
        f"On these networks, the paper's measure of the gap is mostly {culprit}. Where the optimum is proven, the "
        f"better DCA is {percent(gap)} above the convex bound on average, and the optimum itself "
        f"{percent(unavoidable)}."
    )


def network_size(ours: pd.DataFrame, literal: pd.DataFrame) -> Iterator[str]:
    """`ours` are the measures on 19 nodes, and `literal` those on 9."""
    fitting = _misfits(ours)
    printed = _misfits(literal)
    if fitting.empty or printed.empty:
        return
    is_nearer = fitting.abs().mean() < printed.abs().mean()
    verdict = f"so its {PRINTED_NODES} is very probably {NODES}" if is_nearer else "so these rows do not support that"
    yield (
        f"The paper does not give its network. Ours have its numbers of links and OD pairs, but {NODES} nodes where it "
        f"prints {PRINTED_NODES}. We ran both sizes. Our mean convex bound differs from the printed one by "
        f"{_range(fitting)} with {NODES} nodes, and by {_range(printed)} with {PRINTED_NODES}, {verdict}."
    )


def _misfits(measured: pd.DataFrame) -> pd.Series:
    """For each row of the paper's tables: our mean bound over the printed one, less 1."""
    printed = pd.Series({(alpha, row.c0, row.c1): row.bound for alpha, rows in PRINTED.items() for row in rows})
    return (measured.groupby(SETTING)["bound"].mean() / printed.rename_axis(SETTING) - 1).dropna()


def _range(shares: pd.Series) -> str:
    return f"{shares.min():+.0%} to {shares.max():+.0%}".replace("-", "−")
