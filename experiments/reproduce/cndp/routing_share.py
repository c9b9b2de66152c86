"""Which algorithm wins at which routing share p, and how near the bounds the worst instances come."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from mpec.experiments.report.document import Picture, Table
from mpec.experiments.report.figures import plot_routing_share, with_routing_share
from mpec.experiments.report.findings import Duel, costs_by_method, counted
from mpec.experiments.reproduce.cndp.degrees import WORST
from mpec.experiments.reproduce.cndp.table_1 import BEST_SCALE, FEATURED, METHODS
from mpec.experiments.reproduce.reproduction import Parts, grouped, mean_ratio, under, worst_ratio
from mpec.heuristics.cndp.sharper_bound import least_share, sharper_scaling_at
from mpec.network.latency_class import LatencyClass

_BANDS = [0, 0.2, 0.4, 0.6, 0.8, 0.95, 1]
_POWERS = {"affine": 1, "quartic": 4}
_SHORT = dict(zip(["bring", "scale", "best-of-two", "system", BEST_SCALE], METHODS, strict=True))
_TIGHT = "private route, {}"
# A ratio this near a bound counts as meeting it.
_MEETS = 1e-3
# The figure has three kinds of key, which need this width.
_COLUMNS = 1.85


def entries(quick: bool) -> list[dict[str, Any]]:
    family = {"problem": "cndp", "generator": "private-route"}
    found = []
    for kind, degree in _POWERS.items():
        shares = np.linspace(least_share(LatencyClass(degree)), 1, 4 if quick else 14)[1:-1].round(3).tolist()
        found.append(family | {"options": {"degree": degree, "routing_share": shares}, "group": _TIGHT.format(kind)})
    return found


def constructed(results: pd.DataFrame, kind: str) -> pd.DataFrame:
    """The rows of private-route with these latencies: over the range of p, and at its worst."""
    groups = [_TIGHT.format(kind), WORST]
    return with_routing_share(results[results["group"].isin(groups) & (results["latency_class"] == kind)])


def picture(results: pd.DataFrame, kind: str) -> Picture:
    drawn = results[results["group"] == kind]
    built = constructed(results, kind)
    rows = pd.concat([drawn, built])
    links = drawn["links"]
    notes = [
        "The relaxation designs the network as if traffic could be told where to go. System-optimal builds that design "
        "as it is. Bring-to-equilibrium and scale-uniformly are the paper's two repairs of it, and best-of-two takes "
        "the cheaper. Best-scale multiplies its capacities by the best factor. Each instance has a mark for all but "
        "best-of-two, at the share p of the relaxation's cost that is travel time. The curves are proven upper bounds, "
        "and rings mark where those of the two repairs cross.",
        f"Hollow marks: {counted(drawn['instance'].nunique(), 'random network')} with {kind} latencies, of "
        f"{links.min()} to {links.max()} links. {_on_constructed(built, kind)}",
    ]
    draw = partial(_plot, rows, kind)
    return Picture(f"share-{kind}", f"Ratio against the routing share: {kind} latencies", draw, notes, 3.0, _COLUMNS)


def _plot(rows: pd.DataFrame, kind: str, axes: Axes) -> None:
    """With a title, since it is also shown away from its page."""
    shown = rows[rows["method"] != "best-of-two"]
    plot_routing_share(shown.replace({"method": {"system-optimal": "system-optimal (no repair)"}}), axes)
    axes.figure.suptitle(
        f"Continuous network design, {kind} latencies: each mark is one algorithm on one instance", size="medium"
    )


def _on_constructed(rows: pd.DataFrame, kind: str) -> str:
    if kind not in _POWERS:
        return (
            "Our bound for scale-uniformly does not cover them, and we do not know whether best-of-two can reach 9/5."
        )
    latencies = LatencyClass(_POWERS[kind])
    scaled = rows[rows["method"] == "scale-uniformly"]
    bounds = scaled["routing_share"].map(partial(sharper_scaling_at, latencies))
    meeting = int((scaled["ratio_low"] >= bounds * (1 - _MEETS)).sum())
    return (
        f"Filled marks: {counted(len(scaled), 'instance')} of private-route, five links that we built to be bad for "
        f"best-of-two. Scale-uniformly comes within {_MEETS:.1%} of our bound on {meeting} of them. "
        f"With these latencies p is at least {least_share(latencies):g}."
    )


def parts(results: pd.DataFrame) -> Parts:
    yield _bands(with_routing_share(results[results["group"].isin(FEATURED)]))
    for kind in FEATURED:
        yield picture(results, kind)


def _bands(rows: pd.DataFrame) -> Table:
    table_rows = []
    rows = rows.assign(band=pd.cut(rows["routing_share"], _BANDS))
    for kind in FEATURED:
        for band, own in rows[rows["group"] == kind].groupby("band", observed=True):
            by_method = {method: own[own["method"] == method] for method in METHODS}
            costs = costs_by_method(own, METHODS)
            bring, scale, better, plain, best = (costs[method] for method in METHODS)
            repairs = Duel.of(bring, scale)
            wins = {"bring": repairs.wins, "scale": repairs.losses, "system": Duel.of(plain, better).wins}
            wins[BEST_SCALE] = Duel.of(best, np.fmin(plain, better)).wins
            worst = {name: worst_ratio(by_method[_SHORT[name]]) for name in ("best-of-two", "system", BEST_SCALE)}
            table_rows.append(
                under("", {"latencies": kind, "p": f"{band.left:g} to {band.right:g}", "instances": len(costs)})
                | under("wins", wins)
                | under("mean ratio", {name: mean_ratio(by_method[method]) for name, method in _SHORT.items()})
                | under("worst ratio", worst)
            )
    note = (
        "Bring is bring-to-equilibrium, scale is scale-uniformly, and system is system-optimal. The first two win "
        "against each other, system against both, and best-scale against all three. "
        "Costs within 1e-4 of each other tie."
    )
    return Table("wins", "Which algorithm wins at which routing share", grouped(table_rows), [note])
