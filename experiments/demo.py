"""The main job on a small seeded suite."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from experiments.instances import generate
from experiments.report.figures import save_ratio_figure
from experiments.report.tables import ratio_table
from heuristics.cndp.guarantees import table_1
from mpec.comparison import compare
from mpec.errors import InputError
from mpec.formats.text import write_text
from mpec.solving import INTERRUPTED


def _seeded(group: str, seeds: int, **recipe: Any) -> list[tuple[str, dict[str, Any]]]:
    return [(group, recipe | {"seed": seed}) for seed in range(seeds)]


_SUITE = [
    *(
        entry
        for latency in ("affine", "quartic", "queue")
        for family in ("grid", "planar")
        for entry in _seeded(latency, 3, family=family, latency=latency)
    ),
    *_seeded("affine grid", 4, problem="budgeted-cndp", family="grid"),
    *_seeded("series-parallel", 5, problem="budgeted-cndp", family="series-parallel", size=12),
    *_seeded("one toll", 4, problem="tolls", family="grid", trips=8, max_tolled=1),
    *_seeded("series-parallel", 4, problem="potential", family="series-parallel"),
    *_seeded("no bounds", 4, problem="potential", family="grid", bounded=False),
    *_seeded("two levels", 4, problem="expansion", family="grid"),
]
_COLUMNS = {"method", "status", "objective", "lower_bound", "ratio_low", "ratio_high", "guarantee", "seconds"}
_MARK = ".mpec-demo"


class Outcome(NamedTuple):
    tables: dict[str, pd.DataFrame]
    files: list[Path]
    violations: list[str]


def run_demo(folder: Path, show: Callable[[str], None]) -> Outcome:
    _claim(folder)
    rows, violations = [], []
    for index, (group, recipe) in enumerate(_SUITE, start=1):
        instance = generate(**recipe)
        show(f"{index} of {len(_SUITE)}: {instance.name}")
        comparison = compare(instance, time_limit=10)
        violations += [f"{instance.name}: {violation}" for violation in comparison.violations]
        place = {"instance": instance.name, "problem": instance.problem, "group": group}
        rows += [place | result.model_dump(include=_COLUMNS) for result in comparison.methods]
        if any(result.reason == INTERRUPTED for result in comparison.methods):
            raise KeyboardInterrupt

    results = pd.DataFrame(rows)
    guarantees = pd.DataFrame(table_1(), columns=["latencies", "either_guarantee", "best_of_two_guarantee"])
    tables = {"results": results, "ratios": ratio_table(results), "guarantees": guarantees}
    files = [folder / f"{name}.csv" for name in tables]
    for path, table in zip(files, tables.values(), strict=True):
        write_text(path, table.to_csv(index=False))
    files += save_ratio_figure(results, folder / "ratios")
    shown = {"CNDP guarantees, from the formulas": guarantees, "Measured ratios to the optimum": tables["ratios"]}
    return Outcome(shown, files, violations)


def _claim(folder: Path) -> None:
    """The demo replaces its own earlier files, but nobody else's."""
    taken = [path for name in ("results", "ratios", "guarantees") for path in folder.glob(f"{name}.*")]
    if taken and not (folder / _MARK).exists():
        raise InputError(f"{taken[0]}: the file exists, and the demo did not write it; choose another --out")
    write_text(folder / _MARK, "")
