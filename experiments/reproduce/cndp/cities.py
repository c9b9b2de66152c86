"""Public road networks, built from scratch at one price of capacity for all links."""

from typing import Any

import pandas as pd

from mpec.experiments.data.datasets import require
from mpec.experiments.report.analysis.recipes import option_in
from mpec.experiments.report.document import Table
from mpec.experiments.report.figures import with_routing_share
from mpec.experiments.report.numbers import interval, number
from mpec.experiments.reproduce.cndp.table_1 import SUITE_METHODS
from mpec.experiments.reproduce.reproduction import Line, Parts, fixed, grouped, under

# The networks' units differ. In each, these prices take p from near 1 to near its least.
PRICES = {
    "SiouxFalls": [0.1, 1, 10, 40],
    "Eastern-Massachusetts": [0.001, 0.01, 0.1, 1],
    "Berlin-Friedrichshain": [0.1, 1, 10, 100],
    "Anaheim": [0.01, 0.1, 1, 10],
}
_SECONDS = 20


def entries(quick: bool) -> list[dict[str, Any]]:
    """For the networks that are here, since the rest of the reproduction needs no download."""
    methods = [{"name": "exact", "time_limit": 1 if quick else _SECONDS}, *SUITE_METHODS]
    return [
        {"network": network, "problem": "cndp", "options": {"price": prices}, "methods": methods}
        for network, prices in list(PRICES.items())[: 1 if quick else None]
        if require(network).is_present
    ]


def parts(results: pd.DataFrame) -> Parts:
    rows = with_routing_share(results[results["group"].isin(list(PRICES))])
    table_rows = [_line(own) for _, own in rows.groupby("instance", sort=False)]
    notes = []
    if table_rows:
        notes.append(
            "The files' capacities are dropped, and each link is built anew at the price shown. Links of constant "
            "latency stay open. The optimum lies between the best bound and the best design."
        )
    if missing := [network for network in PRICES if not require(network).is_present]:
        notes.append(f"Networks that are not here are left out. To add them: mpec data fetch {' '.join(missing)}")
    cells = grouped(table_rows) if table_rows else pd.DataFrame({"network": missing, "status": "not fetched"})
    yield Table("cities", "Public networks from scratch", cells, notes)


def _line(rows: pd.DataFrame) -> Line:
    first = rows.iloc[0]
    bound = first["best_lower_bound"]
    best = first["best_objective"]
    price = option_in(first["instance"], "price")
    ratios = {row.method: interval(row.ratio_low, row.ratio_high, row.proven) for row in rows.itertuples()}
    case = {"network": first["group"], "links": first["links"], "price": price, "p": fixed(first["routing_share"], 3)}
    optimum = {"bound": fixed(bound, 0), "best design": fixed(best, 0), "gap": number(1 - bound / best, 2)}
    return under("", case) | under("optimum", optimum) | under("ratio", ratios)
