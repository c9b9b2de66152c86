"""What the paper's algorithms lose against the best tolls: by their tolls, and by their choice of links."""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from mpec.experiments.report.document import Picture, Table
from mpec.experiments.report.drawing.style import dots, legend
from mpec.experiments.reproduce.reproduction import fixed, grouped, under
from mpec.experiments.reproduce.tolls.networks import Case


class Loss(NamedTuple):
    """In points of ρ, against the best designs known."""

    by_links: float
    """The best tolls on the rule's links, less the best tolls on any."""
    by_tolls: dict[str, float]
    """For each algorithm: its own ρ, less that of the best tolls on its links."""


def loss(case: Case) -> Loss:
    """A design of this run that beats a stored one takes its place, so no part is negative."""
    rhos = {name: case.rho(method) for name, method in case.algorithms.items()}
    on_given = min([case.optimum(is_given=True).high, *(rho for rho in rhos.values() if not math.isnan(rho))])
    on_any = min(case.on_any_links.high, on_given)
    return Loss(on_given - on_any, {name: rho - on_given for name, rho in rhos.items()})


def table(cases: Sequence[Case]) -> Table:
    """For the networks that we share with the paper."""
    lines = []
    for case in (case for case in cases if case.tolled):
        found = loss(case)
        optima = {"given links": str(case.optimum(is_given=True)), "any links": str(case.on_any_links)}
        line = case.first_cells() | under("least ρ", optima)
        line |= under("loss from links", {"all three": fixed(found.by_links, 3)})
        line |= under("loss from tolls", {name: fixed(points, 3) for name, points in found.by_tolls.items()})
        lines.append(line)
    notes = [
        "An algorithm's ρ is the least ρ on any links, plus its loss from the links, plus its loss from the tolls. "
        "All three algorithms take the links of the rule MCT, so they share the first loss.",
        "The least ρ on any links counts this run as well as the stored designs. Of an interval, "
        "the losses use the upper end, which is the best design known. The loss from the tolls and the sum of both "
        "losses can then only be larger than shown.",
    ]
    return Table(
        "losses", "Each algorithm's loss in points of ρ, from its links and from its tolls", grouped(lines), notes
    )


def picture(cases: Sequence[Case]) -> Picture:
    """As shares of what there is to gain, so that the networks can be compared."""
    note = (
        "Each loss is a share of the network's ρ with no tolls. The bar is what all three algorithms lose by their "
        "links. From its end to an algorithm's mark is what that one loses by its tolls."
    )
    title = "Where the algorithms lose: on their links, or on their tolls"
    return Picture("losses-split", title, partial(_plot, cases), [note], height=0.9 + 0.14 * len(cases))


def _plot(cases: Sequence[Case], axes: Axes) -> None:
    untolled = {case.network: case.rho("do-nothing") for case in cases if not case.tolled}
    tolled = [case for case in cases if case.tolled]
    losses = [loss(case) for case in tolled]
    per_point = np.array([100 / untolled[case.network] for case in tolled])
    # An empty row parts two networks.
    rows = np.array([place + list(untolled).index(case.network) for place, case in enumerate(tolled)])

    by_links = per_point * [found.by_links for found in losses]
    axes.barh(rows, by_links, color="0.8", label="by the links")
    for index, name in enumerate(tolled[0].algorithms):
        by_tolls = per_point * [found.by_tolls[name] for found in losses]
        axes.plot(by_links + by_tolls, rows, **dots(index), label=name, clip_on=False)
    axes.set_yticks(rows, [case.place for case in tolled])
    axes.set(xlabel="loss, % of the untolled ρ", xlim=(0, None), ylim=(rows[-1] + 0.8, -0.8))
    legend(axes)
