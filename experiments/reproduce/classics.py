"""The classic instances of the literature: their optima, beside the baselines and published values."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import pandas as pd

from mpec.experiments.report.document import Table
from mpec.experiments.report.numbers import ABSENT, duration, interval, number
from mpec.experiments.reproduce import proofs
from mpec.experiments.reproduce.reproduction import Parts, Reproduction, fixed
from mpec.experiments.runner.folder import RunFolder

_SECONDS = 60
_FOR_CAPACITIES = "do-nothing", "iterative", "hooke-jeeves", "annealing", "descent"
_METHODS = {
    "harker-friesz-light": (*_FOR_CAPACITIES, "scholtes"),
    "harker-friesz-heavy": (*_FOR_CAPACITIES, "scholtes"),
    "harker-friesz-budget": (*_FOR_CAPACITIES, "scholtes"),
    **{f"five-link-{demand}": (*_FOR_CAPACITIES, "scholtes") for demand in (65, 130, 180)},
    "nine-node": ("do-nothing", "mct", "emcd", "ct", "descent", "scholtes"),
    "sioux-falls": _FOR_CAPACITIES,
}
_HEURISTIC_SECONDS = 5


class _Published(NamedTuple):
    instance: str
    what: str
    value: str
    source: str
    ours: str
    """Which of our figures it stands beside."""


_GUO = "Guo, Yin and Zhang (2025)"
_HEARN = "Hearn and Ramana (1998)"
_QIZIDOG = "qizidog (2020)"
_PUBLISHED = (
    _Published("five-link-65", "an evolutionary search", "613.539", _QIZIDOG, "best design"),
    _Published("five-link-130", "an evolutionary search", "1979.564", _QIZIDOG, "best design"),
    _Published("five-link-180", "an evolutionary search", "4774.570", _QIZIDOG, "best design"),
    _Published("sioux-falls", "their PSCP", "≈ 80.8", _GUO, "best design"),
    _Published("sioux-falls", "their run of Hooke–Jeeves", "≈ 81.3", _GUO, "best design"),
    _Published("sioux-falls", "their run of EDO", "≈ 82.3", _GUO, "best design"),
    _Published("nine-node", "equilibrium with no tolls", "2455.84", _HEARN, "no tolls"),
    _Published("nine-node", "system optimum", "2253.92", _HEARN, "system optimum"),
)
_SOURCES = (
    "The values of Guo, Yin and Zhang are read off Figure 3 of github.com/INFORMSJoC/2024.0737, to about 0.1. "
    "Those of Hearn and Ramana are from their Table 1, as github.com/Sagar-11/fair-tolling quotes it. "
    "Those of qizidog are from the course report in github.com/qizidog/Traffic-Network-Design.",
    "We have not seen the published tables for the network of Harker and Friesz, so none is quoted. A published value "
    "can lie below a proven optimum if its equilibrium was loose: mpec verify scores the design again.",
)


def _suite(quick: bool) -> dict[str, Any]:
    names = ["harker-friesz-light", "nine-node"] if quick else list(_METHODS)
    exact = {"name": "exact", "time_limit": 2 if quick else _SECONDS}
    return {
        "time_limit": 0.1 if quick else _HEURISTIC_SECONDS,
        "certificates": True,
        "instances": [{"names": name, "methods": [exact, *_METHODS[name]]} for name in names],
    }


def _findings(results: pd.DataFrame, _: RunFolder) -> Iterator[str]:
    exact = proofs.exact_proofs(results)
    yield proofs.closed(exact, "classic instances")
    if optima := [f"{row.instance} {row.objective:.6g}" for row in exact[exact["solved"]].itertuples()]:
        yield f"The optima are: {', '.join(optima)}."
    yield proofs.checked(exact)
    others = results[~results["is_exact"]]
    hits = (others["ratio_low"] <= proofs.HIT).groupby(others["method"], sort=False).agg(["sum", "size"])
    counts = [f"{method} on {found} of {tried}" for method, (found, tried) in hits.iterrows() if found]
    who = ", ".join(counts) or "none"
    yield f"Of the heuristics, with {proofs.time_limit(others)} each, these come within 1e-4 of the best design: {who}."


def _parts(results: pd.DataFrame, _: RunFolder) -> Parts:
    yield _optima(proofs.exact_proofs(results))
    yield _beside_published(results)
    yield _heuristics(results[~results["is_exact"]])


def _optima(exact: pd.DataFrame) -> Table:
    lines = [
        {
            "instance": row.instance,
            "problem": row.problem,
            "links": row.links,
            "status": row.status,
            "best design": number(row.objective, 8),
            "lower bound": number(row.lower_bound, 8),
            "confirmed bound": number(row.confirmed_bound, 8),
            "proving (s)": duration(row.seconds),
            "checking (s)": duration(row.details.get("checking_seconds")),
        }
        for row in exact.itertuples()
    ]
    return Table("optima", "The optima", pd.DataFrame(lines), [proofs.CERTIFIED_SECONDS])


def _beside_published(results: pd.DataFrame) -> Table:
    lines = [
        {
            "instance": entry.instance,
            "source": entry.source,
            "what": entry.what,
            "published": entry.value,
            "ours": fixed(_our_figures(rows)[entry.ours], 2).replace(",", ""),
            "ours is": entry.ours,
        }
        for entry in _PUBLISHED
        if len(rows := results[results["instance"] == entry.instance])
    ]
    return Table("published", "Beside published values", pd.DataFrame(lines), _SOURCES)


def _our_figures(rows: pd.DataFrame) -> dict[str, float | None]:
    """Of one instance."""
    system_optima = (details["system_optimum"] for details in rows["details"] if "system_optimum" in details)
    return {
        "best design": rows["best_objective"].iloc[0],
        "no tolls": rows["do_nothing"].iloc[0],
        "system optimum": next(system_optima, None),
    }


def _heuristics(rows: pd.DataFrame) -> Table:
    ratios = {
        name: {row.method: interval(row.ratio_low, row.ratio_high, row.proven) for row in own.itertuples()}
        for name, own in rows.groupby("instance", sort=False)
    }
    cells = pd.DataFrame(ratios).fillna(ABSENT).reset_index(names="method")
    note = "These are our implementations, with our step sizes and schedules. They are not the published runs."
    return Table("heuristics", "Each heuristic's ratio to the optimum", cells, [note])


REPRODUCTION = Reproduction(
    "The classic instances",
    "Checked optima of Harker–Friesz, Sioux Falls, and the five-link and nine-node networks, beside published values",
    (1.5, 0.1),
    _suite,
    _parts,
    lambda quick: [] if quick else ["SiouxFalls"],
    _findings,
)
