"""Gairing, Harks and Klimm: Table 1, and their algorithms and ours on random, worst-case and public networks."""

from typing import Any

import pandas as pd

from mpec.experiments.report.tables.summaries import ratio_table
from mpec.experiments.reproduce.cndp import cities, degrees, routing_share, table_1
from mpec.experiments.reproduce.cndp.findings import page_findings
from mpec.experiments.reproduce.reproduction import Parts, Reproduction
from mpec.experiments.runner.folder import RunFolder

_TREES = "one sink"
_CLASSICS = ["harker-friesz-light", "harker-friesz-heavy", "sioux-falls"]
_BASELINES = ["descent", "do-nothing", "system-optimal", "iterative", "hooke-jeeves", "annealing"]


def _suite(quick: bool) -> dict[str, Any]:
    trees = {"generator": "single-sink", "seeds": 1 if quick else 5, "options": {"size": 4, "latency": "quartic"}}
    others = [
        trees | {"group": _TREES, "methods": ["exact", "single-sink", *table_1.SUITE_METHODS]},
        *({"names": name, "methods": ["exact", *_BASELINES]} for name in _CLASSICS[: 1 if quick else None]),
    ]
    return {
        "time_limit": 3 if quick else 30,
        "methods": ["exact", *table_1.SUITE_METHODS],
        "certificates": True,
        "instances": [
            *table_1.entries(quick),
            *degrees.entries(quick),
            *routing_share.entries(quick),
            *cities.entries(quick),
            *others,
        ],
    }


def _parts(results: pd.DataFrame, _: RunFolder) -> Parts:
    drawn = results[results["group"].isin(table_1.KINDS)]
    yield degrees.picture(results)
    yield table_1.table(drawn)
    yield degrees.best_scale_table(results)
    yield degrees.best_of_two_table(results)
    yield from routing_share.parts(results)
    yield from cities.parts(results)
    yield ratio_table(drawn, title="Ratios on the random networks")
    yield ratio_table(results[results["group"] == _TREES], "single-sink", "One sink: grids of 48 links")
    yield ratio_table(results[results["group"].isin(_CLASSICS)], "baselines", "Existing capacity: the classics")


REPRODUCTION = Reproduction(
    "Continuous network design (Gairing, Harks and Klimm)",
    "Table 1 with the best scale added, worst cases, ratios at every routing share, and four public networks",
    (6, 0.3),
    _suite,
    _parts,
    findings=page_findings,
)
