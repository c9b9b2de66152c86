"""The 48 instances of Levin and Rey: our bounds, the time that they take, and a check of each certificate."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from mpec.experiments.instances.published.levin_rey import RECIPES
from mpec.experiments.report.document import Picture, Table
from mpec.experiments.report.numbers import duration, number
from mpec.experiments.reproduce import proofs
from mpec.experiments.reproduce.reproduction import Parts, Reproduction, fixed
from mpec.experiments.runner.folder import RunFolder

_NETWORKS = {"SF": "Sioux Falls", "EM": "Eastern Massachusetts", "A": "Anaheim", "BMC": "Berlin Mitte Center"}
_THEIR_GAP = 0.01
_THEIRS = (
    "Levin and Rey's script asks CPLEX for a gap of 1 per cent within an hour. Those are settings, not results: "
    "we have not found their table, and have not run their code."
)


def _suite(quick: bool) -> dict[str, Any]:
    names = {prefix: [name for name in RECIPES if name.startswith(f"{prefix}_")] for prefix in _NETWORKS}
    entries = [{"names": own[:1] if quick else own, "group": _NETWORKS[prefix]} for prefix, own in names.items()]
    seconds = 3 if quick else proofs.SECONDS
    return {"time_limit": seconds, "methods": ["exact"], "certificates": True, "instances": entries}


def _seconds_to(gap: float, rows: pd.DataFrame) -> pd.Series:
    """When each run first had this gap. NaN if it never did."""

    def first(history: tuple[tuple[float, float | None, float | None], ...]) -> float:
        return next((when for when, cost, bound in history if cost and bound and bound >= cost * (1 - gap)), np.nan)

    return rows["history"].map(first).where(rows["violations"] == "")


def _findings(results: pd.DataFrame, _: RunFolder) -> Iterator[str]:
    rows = proofs.as_proofs(results)
    yield proofs.closed(rows, "published instances of widening roads in a city")
    rough = _seconds_to(_THEIR_GAP, rows).dropna()
    text = f"It reaches a gap of 1%, which Levin and Rey's script asks for, on {len(rough)} of the {len(rows)}"
    if len(rough):
        text += f", after at most {duration(rough.max())} s"
    yield f"{text}. We have not seen their results, so this is no comparison of speed."
    yield proofs.checked(rows)
    yield from proofs.with_records(rows, "levin-rey")


def _parts(results: pd.DataFrame, _: RunFolder) -> Parts:
    rows = proofs.as_proofs(results).assign(rough=_seconds_to(_THEIR_GAP, results))
    yield _totals(rows)
    times = {
        "gap 1%": rows["rough"],
        "0.1%": _seconds_to(1e-3, rows),
        "proven": rows["seconds"].where(rows["solved"]),
    }
    draw = partial(proofs.plot_shares, times, rows["time_limit"].max(), "share of instances")
    yield Picture("times", "The share of the instances that reach each gap, against time", draw)
    yield _bounds(rows)
    yield _certificates(rows)


def _totals(rows: pd.DataFrame) -> Table:
    lines = [
        {
            "network": name,
            "links": proofs.links(own),
            "instances": len(own),
            "to 1%": int(own["rough"].notna().sum()),
            **proofs.totals_line(own),
        }
        for name, own in [*rows.groupby("group", sort=False), ("All", rows)]
    ]
    notes = [f"{proofs.CERTIFIED_SECONDS} {proofs.MEAN_SECONDS}", _THEIRS]
    return Table("totals", f"Instances closed within {proofs.time_limit(rows)}", pd.DataFrame(lines), notes)


def _bounds(rows: pd.DataFrame) -> Table:
    lines = [
        {
            "instance": row.instance,
            "best design": number(row.objective),
            "lower bound": number(row.lower_bound),
            "gap": number(row.gap, 2),
            "nodes": row.details.get("nodes", 0),
            "to 1% (s)": fixed(row.rough, 2),
            "to 1e-4 (s)": fixed(row.seconds if row.solved else None, 2),
        }
        for row in rows.itertuples()
    ]
    note = "A name gives the network, the number of links that can be widened, the file, and the factor on its prices."
    return Table("bounds", "Bounds, and the time to reach each gap", pd.DataFrame(lines), [note])


def _certificates(rows: pd.DataFrame) -> Table:
    lines = [
        {
            "instance": row.instance,
            "confirmed bound": number(row.confirmed_bound),
            "short by": number(max(1 - row.confirmed_bound / row.lower_bound, 0), 1),
            "size (MB)": fixed(row.details.get("certificate_bytes", np.nan) / 1e6, 2),
            "checking (s)": fixed(row.details.get("checking_seconds"), 2),
        }
        for row in rows.assign(lower_bound=rows["lower_bound"].replace(0, np.nan)).itertuples()
    ]
    note = "Short by is the share of the result's lower bound that the checker does not confirm."
    return Table("certificates", "Certificates", pd.DataFrame(lines), [note])


REPRODUCTION = Reproduction(
    "The instances of Levin and Rey",
    "Bounds, times and checked certificates on 48 published design instances",
    (11, 0.3),
    _suite,
    _parts,
    lambda quick: ["levin-rey"],
    _findings,
)
