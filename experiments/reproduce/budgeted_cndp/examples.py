"""Figures 2 and 3 of the paper."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from mpec.core.types import Floats
from mpec.experiments.instances import generate
from mpec.experiments.report.document import Picture
from mpec.experiments.report.drawing.style import dots, legend, line
from mpec.experiments.reproduce.reproduction import Parts

_BUDGET = 3.0


def nonconvex_delays(spends: Floats) -> Floats:
    """The delay of the example of section 5.2, when the first link gets this much of the budget."""
    example: Any = generate("non-convex", budget=_BUDGET)
    totals = [example.evaluate(np.array([spend, _BUDGET - spend]) / example.prices).objective for spend in spends]
    return np.array(totals) / example.trips[0].demand


def dipole_delays(spends: Floats) -> Floats:
    """The delay of the dipole for an item of value 1, with a row for each link that could get all that is spent."""
    dipole: Any = generate("partition", problem="budgeted-cndp", items=[1]).model_copy(update={"budget": spends.max()})
    totals = [[dipole.evaluate(spend * link / dipole.prices).objective for spend in spends] for link in np.eye(2)]
    return np.array(totals) / dipole.trips[0].demand


def _plot_nonconvex(axes: Axes) -> None:
    spends = np.linspace(0, _BUDGET, 241)
    delays = nonconvex_delays(spends)
    axes.plot(spends, delays, **line(0), label="equilibrium")
    axes.plot(spends[[0, -1]], delays[[0, -1]], **line(3), label="chord")
    axes.set(xlabel=f"spent on link 1, of a budget of {_BUDGET:g}", ylabel="delay")
    legend(axes)


def _plot_dipole(spends: Floats, sums: Floats, touches: Floats, axes: Axes) -> None:
    axes.plot(spends, sums.min(axis=0), **line(0, 2.2), alpha=0.6, label="the better link")
    for link, own in enumerate(sums, start=1):
        axes.plot(spends, own, **line(link, 0.8), label=f"all on link {link}")
    axes.axhline(8, **line(3), label="the paper's line")
    axes.plot(touches, np.full(len(touches), 8), **dots(3), label="where they touch")
    axes.set(xlabel="spent on the dipole", ylabel="delay + spend", ylim=(7.99, 8.2))
    legend(axes)


def pictures() -> Parts:
    start, middle, end = nonconvex_delays(np.array([0, _BUDGET / 2, _BUDGET]))
    note = (
        "The links are the paper's: 10x + 90 with μ = 1, and 5x with μ = 0.1, under a demand of 40. The budget is our "
        f"choice. Half way the delay is {middle:.2f}, and the chord {(start + end) / 2:.2f}: it is not convex."
    )
    yield Picture("figure-2", "Figure 2 (section 5.2): delay against the split of the budget", _plot_nonconvex, [note])

    spends = np.arange(20, 121) / 40
    sums = dipole_delays(spends) + spends
    touches = spends[np.isclose(sums.min(axis=0), 8, rtol=1e-9)]
    note = (
        "The paper compares the delay with a falling line. We add the spend to both, so that they can be told apart. "
        "The constants are those of our partition gadget, for an item of value 1. The shape is that of Claim 17: "
        f"two convex parts, which touch the line at the spends {' and '.join(f'{spend:g}' for spend in touches)}."
    )
    draw = partial(_plot_dipole, spends, sums, touches)
    yield Picture("figure-3", "Figure 3 (section 6): one dipole", draw, [note], height=2.8)
