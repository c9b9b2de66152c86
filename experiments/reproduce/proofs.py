"""What the pages on exact methods share: which rows are proofs, and sentences on how far those can be trusted."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from mpec.core.result import CLAIM_TOLERANCE
from mpec.experiments.report.analysis.summary import charged_seconds, is_solved
from mpec.experiments.report.drawing.style import legend, line, log_scale
from mpec.experiments.report.findings import listed, out_of, percent
from mpec.experiments.report.numbers import duration, number
from mpec.experiments.runner.results import PROVEN_GAP

SECONDS = 20
"""The time limit of `exact` on these pages."""
HIT = 1 + PROVEN_GAP
"""A design with at most this ratio is as good as the best one, to the gap of a proof."""
MEAN_SECONDS = "Seconds is a geometric mean, in which an open instance counts as the time limit."
CERTIFIED_SECONDS = "Times are on one core. They include finding the design and recording the certificate."
# Times below this are noise.
_TICK_SECONDS = 1e-2


def as_proofs(rows: pd.DataFrame) -> pd.DataFrame:
    """With `solved`, `confirmed` (the checker has confirmed the row's whole bound) and `charged` seconds."""
    reaches = rows["confirmed_bound"] >= rows["lower_bound"] * (1 - CLAIM_TOLERANCE)
    return rows.assign(solved=is_solved(rows), confirmed=reaches, charged=charged_seconds(rows))


def exact_proofs(results: pd.DataFrame) -> pd.DataFrame:
    return as_proofs(results[results["method"] == "exact"])


def mean_seconds(proofs: pd.DataFrame) -> str:
    return duration(float(np.exp(np.log(proofs["charged"]).mean())))


def time_limit(rows: pd.DataFrame) -> str:
    return f"{rows['time_limit'].max():g} s"


def closed(proofs: pd.DataFrame, what: str) -> str:
    """How many of them `exact` proves, and what is left of the others."""
    solved = proofs[proofs["solved"]]
    left = proofs[~proofs["solved"]]
    text = f"exact proves the optimum of {len(solved)} of {len(proofs)} {what}"
    text += f" to a gap of 1e-4, within {time_limit(proofs)} each"
    if len(solved):
        text += f", and the median proof takes {duration(solved['seconds'].median())} s"
    text += "."
    gaps = left["gap"][left["violations"] == ""].dropna()
    if len(gaps):
        text += f" The largest gap that is left is {percent(gaps.max())}."
    if len(gaps) < len(left):
        text += f" On {len(left) - len(gaps)} it gave no valid interval."
    return text


def checked(proofs: pd.DataFrame) -> str:
    """How many bounds the checker confirms."""
    kinds = {"proof": proofs["solved"], "open lower bound": ~proofs["solved"] & proofs["lower_bound"].notna()}
    counts = [
        out_of(proofs["confirmed"][is_kind].sum(), is_kind.sum(), kind)
        for kind, is_kind in kinds.items()
        if is_kind.any()
    ]
    return f"A separate checker, which shares no code with the prover, confirms {listed(counts or ['nothing'])}."


def with_records(proofs: pd.DataFrame, set_name: str) -> Iterator[str]:
    """A sentence, if the bounds that the set stores close an instance that this run leaves open."""
    if (proofs["proven"] & ~proofs["solved"]).any():
        yield (
            f"With the designs and bounds stored in the set {set_name}, which had more time, "
            f"{proofs['proven'].sum()} of the {len(proofs)} optima are proven."
        )


def excesses(results: pd.DataFrame, methods: Iterable[str]) -> Iterator[str]:
    """For each heuristic: how often it has the best design, and how far above that it is otherwise."""
    for method in methods:
        ratios = results.loc[results["method"] == method, "ratio_low"]
        text = f"{method} is within 1e-4 of the best design known on {(ratios <= HIT).sum()} of {len(ratios)}"
        if ratios.max() > HIT:
            text += f", and at worst {percent(ratios.max() - 1)} above it"
        if ratios.isna().any():
            text += f". On {ratios.isna().sum()} it gave no design"
        yield f"{text}."


def links(rows: pd.DataFrame) -> str:
    """Their number, or its range."""
    return " to ".join(dict.fromkeys(str(count) for count in (rows["links"].min(), rows["links"].max())))


def totals_line(proofs: pd.DataFrame) -> dict[str, object]:
    return {
        "to 1e-4": int(proofs["solved"].sum()),
        "confirmed": int((proofs["solved"] & proofs["confirmed"]).sum()),
        "worst gap": number(proofs["gap"].max(skipna=False), 2),
        "seconds": mean_seconds(proofs),
    }


def plot_shares(times: Mapping[str, pd.Series], limit: float, ylabel: str, axes: Axes) -> None:
    """For each series, the share of its times that are at most t. A time that never came is NaN."""
    end = np.nanmax([limit, *(seconds.max() for seconds in times.values())])  # A proof can end just past the limit.
    for index, (name, seconds) in enumerate(times.items()):
        steps = np.sort(seconds.dropna().clip(lower=_TICK_SECONDS))
        counts = [0, *range(1, len(steps) + 1), len(steps)]
        shares = np.array(counts) / len(seconds)
        axes.step([_TICK_SECONDS, *steps, end], shares, where="post", **line(index), label=name)
    axes.set(xlabel=f"seconds, with a limit of {limit:g}", xlim=(_TICK_SECONDS, end))
    axes.set(ylabel=ylabel, ylim=(-0.02, 1.03))
    log_scale(axes, "x")
    legend(axes)
