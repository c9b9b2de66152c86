"""Our own study: widening a few links of a public road network, within a budget."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from mpec.experiments.report.analysis.recipes import option_in
from mpec.experiments.report.document import Table
from mpec.experiments.report.numbers import duration, interval, number
from mpec.experiments.reproduce import proofs
from mpec.experiments.reproduce.reproduction import Line, Parts, Reproduction, fixed, grouped, under
from mpec.experiments.runner.folder import RunFolder

# The budget for each link that can be widened: about a tenth of such a link's capacity.
_BUDGETS = {"SiouxFalls": 750, "Berlin-Friedrichshain": 90, "Anaheim": 720}
_WIDENABLE = 5, 10, 30
_HEURISTICS = "do-nothing", "convex-relaxation", "descent"
_DESCENT_SECONDS = 3


def _networks(quick: bool) -> list[str]:
    return list(_BUDGETS)[: 1 if quick else None]


def _suite(quick: bool) -> dict[str, Any]:
    descent = {"name": "descent", "time_limit": 0.2 if quick else _DESCENT_SECONDS}
    entries = [
        {
            "network": network,
            "problem": "budgeted-cndp",
            "options": {"price": 1, "widenable": count, "budget": count * _BUDGETS[network]},
        }
        for network in _networks(quick)
        for count in _WIDENABLE[: 1 if quick else None]
    ]
    return {
        "time_limit": 2 if quick else proofs.SECONDS,
        "certificates": True,
        "methods": ["exact", *_HEURISTICS[:-1], descent],
        "instances": entries,
    }


def _findings(results: pd.DataFrame, _: RunFolder) -> Iterator[str]:
    exact = proofs.exact_proofs(results)
    yield proofs.closed(exact, "budgeted cities")
    widenable = exact["instance"].map(lambda name: int(option_in(name, "widenable")))
    counts = exact["solved"].groupby(widenable).agg(["sum", "size"])
    each = ", ".join(f"{solved} of {tried} with {links} links" for links, (solved, tried) in counts.iterrows())
    yield f"By the links that can be widened, it proves {each}."
    yield proofs.checked(exact)
    yield " ".join(proofs.excesses(results, _HEURISTICS))


def _parts(results: pd.DataFrame, _: RunFolder) -> Parts:
    lines = [_line(rows) for _, rows in results.groupby("instance", sort=False)]
    notes = [
        "The links that can be widened are those whose travellers delay each other most. A unit of capacity costs 1, "
        "and the budget buys about a tenth of those links' capacity. The objective is the total travel time.",
        f"{proofs.CERTIFIED_SECONDS} Where the gap is above 1e-4, each ratio is an interval.",
    ]
    yield Table("proofs", "Bounds, and each heuristic's ratio to the optimum", grouped(lines), notes)


def _line(rows: pd.DataFrame) -> Line:
    exact = proofs.exact_proofs(rows).iloc[0]
    case = {"network": exact["group"], "links": exact["links"]}
    case |= {option: option_in(exact["instance"], option) for option in ("widenable", "budget")}
    bounds = {
        "best design": fixed(exact["objective"], 0),
        "confirmed bound": fixed(exact["confirmed_bound"], 0),
        "gap": number(exact["gap"], 2),
        "seconds": duration(exact["seconds"]),
    }
    heuristics = rows[~rows["is_exact"]].itertuples()
    ratios = {row.method: interval(row.ratio_low, row.ratio_high, row.proven) for row in heuristics}
    return under("", case) | under("exact", bounds) | under("ratio", ratios)


REPRODUCTION = Reproduction(
    "Cities with a budget",
    "Checked bounds for widening a few links of three public networks within a budget",
    (4, 0.1),
    _suite,
    _parts,
    _networks,
    _findings,
)
