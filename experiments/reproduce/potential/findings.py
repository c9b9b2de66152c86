"""Whether the paper's algorithms keep their promises, and how large a network each can take."""

from collections.abc import Iterator

import pandas as pd

from mpec.experiments.report.analysis.summary import heuristic_rows
from mpec.experiments.report.figures.sizes import is_unfinished
from mpec.experiments.report.findings import counted, excess, listed, trust
from mpec.experiments.reproduce.promises import optimal_designs, scheme_finding
from mpec.experiments.runner.folder import RunFolder

_SCHEMES = ["series-parallel", "path-fptas"]
_POLYNOMIAL = ["convex", "shortest-path", "series-parallel-dp"]


def page_findings(results: pd.DataFrame, _: RunFolder) -> Iterator[str]:
    in_table = results["group"].str.startswith("row ")
    table = results[in_table]
    designs = heuristic_rows(table)
    polynomial = designs[designs["algorithm"].isin(_POLYNOMIAL)]
    yield (
        "The paper proves its algorithms and prints no measurement, so all figures are ours, on random networks. "
        f"Its exact algorithms for special cases ({listed(_POLYNOMIAL)}) {optimal_designs(polynomial)}."
    )
    for scheme in _SCHEMES:
        yield from scheme_finding(designs[designs["algorithm"] == scheme])
    descent = designs[designs["algorithm"] == "descent"]
    yield (
        "With fixed costs and bounded conductances on any graph, the paper rules out an approximation scheme, "
        f"unless P = NP. There our local search (descent) is at worst {excess(descent, 'max')} above the optimum, "
        f"on {counted(len(descent), 'instance')}."
    )
    for text in trust(table):
        yield f"Those ratios are from the small networks of the tables. {text}"
    for family, rows in results[~in_table].groupby("group", sort=False):
        yield reach(str(family), rows)


def reach(family: str, rows: pd.DataFrame) -> str:
    """The size up to which each method finished every run."""
    methods = (_reach_of(str(method), own) for method, own in rows.groupby("method", sort=False))
    limit = rows["time_limit"].max()
    return f"On growing {family} networks, with {limit:g} s a run and each on its own case: {'; '.join(methods)}."


def _reach_of(method: str, rows: pd.DataFrame) -> str:
    unfinished = rows.loc[is_unfinished(rows), "links"]
    if unfinished.empty:
        return f"{method} finishes all that we tried, up to {rows['links'].max():,} links"
    smaller = rows.loc[rows["links"] < unfinished.min(), "links"]
    if smaller.empty:
        return f"{method} does not always finish even at {unfinished.min():,} links"
    return f"{method} always finishes up to {smaller.max():,} links, but not at {unfinished.min():,}"
