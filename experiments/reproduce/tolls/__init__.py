"""Harks, Kleinert, Klimm and Möhring: Tables 1 to 3 on the networks that are public, and Figures 2 to 6."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from mpec.experiments.report.analysis.recipes import option_in
from mpec.experiments.reproduce.reproduction import Parts, Reproduction
from mpec.experiments.reproduce.tolls import figures, findings, losses, networks, parallel, studies, tables
from mpec.experiments.runner.folder import RunFolder


def _suite(quick: bool) -> dict[str, Any]:
    return {"time_limit": 600, "instances": [*networks.entries(quick), *parallel.entries(quick)]}


def _roads(results: pd.DataFrame) -> pd.DataFrame:
    """With the column `tolled`."""
    roads = results[results["group"].isin(list(networks.NAMES))]
    return roads.assign(tolled=[int(option_in(name, "max_tolled")) for name in roads["instance"]])


def _findings(results: pd.DataFrame, _: RunFolder) -> Iterator[str]:
    return findings.on_roads([case for case in networks.cases(_roads(results)) if case.is_shared])


def _parts(results: pd.DataFrame, folder: RunFolder) -> Parts:
    roads = _roads(results)
    cases = networks.cases(roads)
    shared = [case for case in cases if case.is_shared]
    others = [case for case in cases if not case.is_shared]
    yield from (tables.table_1(shared, folder), tables.table_2(shared), tables.table_3(shared))
    yield from (losses.table(shared), losses.picture(shared))
    if others:
        yield from (tables.other_table_1(others, folder), tables.other_table_2(others), tables.other_table_3(others))
    yield from (studies.seconds(cases), studies.cooling(cases), parallel.table(results.drop(roads.index)))
    yield from figures.examples()
    yield from figures.convergence(roads)


REPRODUCTION = Reproduction(
    "Tolls with support constraints (Harks, Kleinert, Klimm and Möhring)",
    "Tables 1 to 3 and Figures 2 to 6, with descent, our bounds and parallel links. Needs six public networks",
    (12, 0.5),
    _suite,
    _parts,
    networks.needed,
    _findings,
)
