"""The 180 discrete cases of Rey and Levin: our optima beside the published values, and each heuristic's true gap."""

import math
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from mpec.core.files.records import read_toml
from mpec.experiments.instances.published.rey_levin import BUDGET_SHARES, RECIPES
from mpec.experiments.report.document import Picture, Table
from mpec.experiments.report.findings import percent
from mpec.experiments.report.numbers import ABSENT, duration, number
from mpec.experiments.reproduce import proofs
from mpec.experiments.reproduce.reproduction import Parts, Reproduction, fixed, mean_ratio, worst_ratio
from mpec.experiments.runner.folder import RunFolder

_NETWORKS = {
    "SiouxFalls": "Sioux Falls",
    "EasternMassachusetts": "Eastern Massachusetts",
    "BerlinMitteCenter": "Berlin Mitte Center",
}
_HEURISTICS = "do-nothing", "greedy", "system-optimal", "descent"
# Of the ten files of each network and size.
_FILES_FOR_HEURISTICS = 5
# For each source: its name, and half of the last digit that it prints.
_SOURCES = {"rey": ("Rey (2020)", 0.05), "neur2bilo": ("Neur2BiLO", 5e-5)}
_THEIRS = (
    "Rey and Levin's script asks CPLEX for a gap of 1 per cent within an hour. Those are settings, not results: "
    "we have not seen their table, and have not run their code."
)


def _suite(quick: bool) -> dict[str, Any]:
    descent = {"name": "descent", "options": {"patience": 0}, "label": "descent"}
    entries = []
    for name, recipe in RECIPES.items():
        if not quick or name.endswith("_10_1b0.5"):
            file = int(recipe.stem.rpartition("_")[2])
            heuristics = [*_HEURISTICS[:-1], descent] if file <= _FILES_FOR_HEURISTICS else []
            group = f"{_NETWORKS[recipe.network]}, {recipe.candidates}"
            entries.append({"names": name, "group": group, "methods": ["exact", *heuristics]})
    return {"time_limit": 3 if quick else proofs.SECONDS, "certificates": True, "instances": entries}


def _findings(results: pd.DataFrame, _: RunFolder) -> Iterator[str]:
    exact = proofs.exact_proofs(results)
    yield proofs.closed(exact, "published cases of choosing road projects")
    yield proofs.checked(exact)
    yield from proofs.with_records(exact, "rey-levin")
    published = _published(exact)
    counts = published.groupby("source", sort=False)["is_above"].agg(["sum", "size"])
    each = " and ".join(f"{above} of {size} by {source}" for source, (above, size) in counts.iterrows())
    text = f"Of the published values for Sioux Falls, {each} are above our best design"
    if published["is_above"].any():
        text += f", by up to {percent(published.loc[published['is_above'], 'excess'].max())}"
    below = published["is_below"].sum()
    yield f"{text}. Below our lower bound: {below or 'none'}."
    yield " ".join(proofs.excesses(results, _HEURISTICS[1:]))


def _parts(results: pd.DataFrame, _: RunFolder) -> Parts:
    exact = proofs.exact_proofs(results)
    yield _totals(exact)
    times = {str(name): own["seconds"].where(own["solved"]) for name, own in exact.groupby("group", sort=False)}
    draw = partial(proofs.plot_shares, times, exact["time_limit"].max(), "share proven")
    note = "A curve is one network, with its number of candidates."
    yield Picture("times", "The share of cases that are proven within each time", draw, [note], height=3.1)
    yield _heuristics(results)
    yield _beside_published(exact)
    yield _optima(exact)


def _totals(exact: pd.DataFrame) -> Table:
    lines = [
        {"network, candidates": name, "links": proofs.links(own), "cases": len(own), **proofs.totals_line(own)}
        for name, own in [*exact.groupby("group", sort=False), ("All", exact)]
    ]
    notes = [f"{proofs.CERTIFIED_SECONDS} {proofs.MEAN_SECONDS}", _THEIRS]
    return Table("totals", f"Cases closed within {proofs.time_limit(exact)}", pd.DataFrame(lines), notes)


def _heuristics(results: pd.DataFrame) -> Table:
    lines = []
    for method in _HEURISTICS:
        rows = results[results["method"] == method]
        for name, own in rows.groupby("group", sort=False):
            lines.append(
                {
                    "method": method,
                    "network, candidates": name,
                    "hits": f"{(own['ratio_low'] <= proofs.HIT).sum()} of {len(own)}",
                    "mean ratio": mean_ratio(own),
                    "worst ratio": worst_ratio(own),
                    "seconds": duration(own["seconds"].median()),
                }
            )
    notes = [
        f"The heuristics run on the first {_FILES_FOR_HEURISTICS} of the ten files of each network and size. A hit is "
        "within 1e-4 of the best design. Seconds is a median. descent has no kicks here.",
        "No budget buys all candidates, so build-all never applies.",
    ]
    return Table("heuristics", "Each heuristic against the optimum", pd.DataFrame(lines), notes)


def _published(exact: pd.DataFrame) -> pd.DataFrame:
    """Each published value. It is above ours, or below our bound, only by more than its rounding."""
    values = read_toml(Path(__file__).with_suffix(".toml"))
    lines = []
    for row in exact.itertuples():
        recipe = RECIPES[row.instance]
        for key, (source, rounding) in _SOURCES.items():
            if recipe.stem in values[key]:
                theirs = values[key][recipe.stem][BUDGET_SHARES.index(recipe.budget_share)]
                lines.append(
                    {
                        "instance": row.instance,
                        "source": source,
                        "value": theirs,
                        "excess": theirs / row.best_objective - 1,
                        "is_above": theirs - rounding > proofs.HIT * row.best_objective,
                        "is_below": theirs + rounding < row.best_lower_bound,
                    }
                )
    return pd.DataFrame(lines)


def _beside_published(exact: pd.DataFrame) -> Table:
    ours = exact.set_index("instance")
    lines = []
    for name, values in _published(exact).groupby("instance", sort=False):
        cells = {"case": name, "ours": fixed(ours["best_objective"][name], 2)}
        cells["proven"] = "yes" if ours["proven"][name] else "no"
        for theirs in values.itertuples():
            cells[theirs.source] = fixed(theirs.value, 1)
            cells[f"{theirs.source} above (%)"] = fixed(100 * theirs.excess, 2) if theirs.is_above else ABSENT
        lines.append(cells)
    notes = [
        "The published figures are the travel times that Rey (Transportation Research Procedia 47, 2020) and "
        "Neur2BiLO (github.com/khalil-research/Neur2BiLO) give for their own designs. One counts as above ours if it "
        "is so by more than 1e-4 and its rounding.",
        "Ours is the best design of this run and of the set's best known solution. So is the optimum in each ratio.",
    ]
    return Table("published", "Sioux Falls, beside the published values", pd.DataFrame(lines), notes)


def _optima(exact: pd.DataFrame) -> Table:
    lines = [
        {
            "case": row.instance,
            "best design": number(row.objective),
            "confirmed bound": number(row.confirmed_bound),
            "gap": number(row.gap, 2),
            "nodes": row.details.get("nodes", 0),
            "proving (s)": fixed(row.seconds, 2),
            "checking (s)": fixed(row.details.get("checking_seconds"), 2),
            "size (MB)": fixed(row.details.get("certificate_bytes", math.nan) / 1e6, 2),
        }
        for row in exact.itertuples()
    ]
    return Table("optima", "Every case, with its certificate", pd.DataFrame(lines))


REPRODUCTION = Reproduction(
    "The discrete instances of Rey and Levin",
    "Optima, checked certificates and the heuristics' true gaps on 180 published cases of discrete design",
    (17, 0.2),
    _suite,
    _parts,
    lambda quick: ["rey-levin"],
    _findings,
)
