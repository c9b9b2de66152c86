"""Bhaskar, Ligett and Schulman: the examples of sections 5.2 and 6, and each algorithm against the optimum."""

from dataclasses import replace
from typing import Any

import pandas as pd

from mpec.experiments.report.pictures import epsilon_picture
from mpec.experiments.report.tables.summaries import ratio_table
from mpec.experiments.reproduce.budgeted_cndp import examples, sweeps
from mpec.experiments.reproduce.budgeted_cndp.findings import KINDS, SPECIAL, page_findings
from mpec.experiments.reproduce.reproduction import Parts, Reproduction
from mpec.experiments.runner.folder import RunFolder

_GENERAL = ["convex-relaxation", "descent", "do-nothing", "iterative", "hooke-jeeves", "annealing"]
_SIZES = dict(zip(SPECIAL, [8, 6, 4], strict=True))
_GROUPS = [*KINDS, *SPECIAL, "series-parallel"]


def _suite(quick: bool) -> dict[str, Any]:
    def entry(family: str, group: str, methods: list[Any], **options: Any) -> dict[str, Any]:
        recipe = {"problem": "budgeted-cndp", "generator": family, "seeds": 1 if quick else 10, "options": options}
        return recipe | {"group": group, "methods": ["exact", *methods]}

    scheme = {"name": "series-parallel", "epsilon": [0.5, 0.2, 0.1, 0.05, 0.02, 0.01]}
    entries = [
        entry("planar", "{latency}", _GENERAL, latency=KINDS),
        *(entry(name, name, [name, "convex-relaxation"], size=size) for name, size in _SIZES.items()),
        entry("series-parallel", "series-parallel", [scheme], size=16),
    ]
    return {"time_limit": 1 if quick else 20, "certificates": True, "instances": [*entries, *sweeps.entries(quick)]}


def _parts(results: pd.DataFrame, _: RunFolder) -> Parts:
    yield from sweeps.parts(results)
    table = ratio_table(results[results["group"].isin(_GROUPS)], title="Every method, beside the paper's guarantees")
    note = "The paper prints no measured ratio. The groups affine and quartic are planar graphs."
    yield replace(table, notes=[note, *table.notes])
    yield epsilon_picture("budgeted-cndp", results)
    yield from examples.pictures()


REPRODUCTION = Reproduction(
    "Budgeted network design (Bhaskar, Ligett and Schulman)",
    "Figures 2 and 3, the relaxation against congestion and budget, and every method against the optimum",
    (4, 0.3),
    _suite,
    _parts,
    findings=page_findings,
)
