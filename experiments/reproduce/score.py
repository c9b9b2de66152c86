"""The README's example of `mpec score`: the tutorial's heuristic and every other, on the CNDP instances of `core`."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

import mpec
from mpec.experiments.report.analysis.blocks import label
from mpec.experiments.report.analysis.summary import summarise
from mpec.experiments.report.numbers import interval
from mpec.experiments.report.tables.summaries import ratio_table
from mpec.experiments.reproduce import proofs
from mpec.experiments.reproduce.reproduction import Parts, Reproduction
from mpec.experiments.runner.folder import RunFolder

_EXAMPLE = "mine.py:shortest_routes"
# From this folder, in a clone.
_TUTORIAL = "../../examples/tutorial"
_SECONDS = 5


def _suite(quick: bool) -> dict[str, Any]:
    example = {"name": f"{_TUTORIAL}/{_EXAMPLE}", "label": _EXAMPLE}
    others = [method.name for method in mpec.methods("cndp") if not method.is_exact]
    instances = {"names": "core-cndp-1", "group": "core"} if quick else {"set": "core", "problem": "cndp"}
    return {"time_limit": 0.1 if quick else _SECONDS, "methods": [example, *others], "instances": [instances]}


def _findings(results: pd.DataFrame, _: RunFolder) -> Iterator[str]:
    summary = summarise(results).dropna(subset="mean_low")
    for _, block in summary.groupby(["group", "latency_class", "scope"], sort=False):
        if block["shared_proven"].all():
            yield _standing(block)
    instances = results.drop_duplicates("instance")
    yield (
        f"The optima are the set's best known solutions, of which {instances['proven'].sum()} of {len(instances)} "
        f"are proven to 1e-4. Each method had {proofs.time_limit(results)}. The set is chosen to be hard for the "
        "papers' algorithms, and it favours descent, so it is no sample of typical instances."
    )


def _standing(block: pd.DataFrame) -> str:
    """Who has the least mean ratio as it is shown, and what the example has."""
    first = block.iloc[0]
    means = block.set_index("method")["mean_low"].round(4)
    leaders = " and ".join(means.index[means == means.min()])
    text = (
        f"On {first['shared']} of the instances ({label(first['group'], first['latency_class'], first['scope'])}), "
        f"the least mean ratio is {interval(means.min(), means.min())}, by {leaders}."
    )
    if _EXAMPLE in means:
        text += f" The tutorial's heuristic has {interval(means[_EXAMPLE], means[_EXAMPLE])}."
    return text


def _parts(results: pd.DataFrame, _: RunFolder) -> Parts:
    yield ratio_table(results)


REPRODUCTION = Reproduction(
    "The tutorial's heuristic, scored on the set core",
    "What `mpec score` gives for the tutorial's heuristic, beside every baseline. Needs a clone",
    (2.5, 0.1),
    _suite,
    _parts,
    findings=_findings,
)
