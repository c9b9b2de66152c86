"""Figures 2 to 6 of the toll paper."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import SymmetricalLogLocator

from mpec.core.types import Floats
from mpec.experiments.instances import named
from mpec.experiments.report.document import Picture
from mpec.experiments.report.drawing.style import dots, legend, line, log_scale
from mpec.experiments.report.figures import plot_convergence, with_trace
from mpec.experiments.reproduce.reproduction import Parts
from mpec.experiments.reproduce.tolls.networks import NAMES, STATED_STEP, printed
from mpec.heuristics.tolls.parallel import ParallelLinks

_UNTOLLED = "demand on the untollable links"


def _curves(xlabel: str, ylabel: str, points: Floats, curves: dict[str, Any], axes: Axes) -> None:
    for index, (label, values) in enumerate(curves.items()):
        axes.plot(points, values, **line(index), label=label)
    axes.set(xlabel=xlabel, ylabel=ylabel)
    if len(curves) > 1:
        legend(axes)


def examples() -> Parts:
    yield from _example_4_1()
    yield from _example_4_4()
    yield from _latencies()


def _example_4_1() -> Parts:
    first: Any = named("tolls-example-4-1")
    demands = np.linspace(0.005, 1, 200)
    trips = ([first.trips[0].model_copy(update={"demand": demand})] for demand in demands.tolist())
    costs = np.array([first.model_copy(update={"trips": own}).evaluate([0, 0]).objective for own in trips])
    draw = partial(_curves, _UNTOLLED, "latency, or cost", demands, {"common latency": costs / demands, "cost": costs})
    yield Picture("figure-2", "Figure 2: the untollable links of Example 4.1", draw)


def _example_4_4() -> Parts:
    links = ParallelLinks(named("tolls-example-4-4"))  # type: ignore[arg-type]
    wide = np.linspace(0.002, 0.5, 250)
    near = np.linspace(0.002, 0.14, 200)
    splits = [links.split(demand) for demand in wide]
    total = np.array([split.cost for split in splits])
    untolled = np.array([split.untolled_cost for split in splits])
    draw = partial(_curves, _UNTOLLED, "flow", wide, {"a": [split.flows[0] for split in splits]})
    yield Picture("figure-3a", "Figure 3a: flow on the link 1 + x/23 of Example 4.4", draw)
    curves = {"combined": total, "tollable": total - untolled, "untollable": untolled}
    yield Picture("figure-3b", "Figure 3b: costs in Example 4.4", partial(_curves, _UNTOLLED, "cost", wide, curves))
    costs = np.array([links.split(demand).cost for demand in near])

    def zoom(axes: Axes) -> None:
        _curves(_UNTOLLED, "cost", near, {"combined cost": costs}, axes)
        axes.plot(near[costs.argmin()], costs.min(), **dots(3), label="its minimum")
        legend(axes)

    note = f"The marker is the least cost, {costs.min():.4f}, at a demand of {near[costs.argmin()]:.3f}."
    yield Picture("figure-3c", "Figure 3c: where the cost is not convex", zoom, [note])


def _latencies() -> Parts:
    flows = np.linspace(0, 0.9, 200)
    draw = partial(_curves, "flow", "latency", flows, {"M/M/1": 0.2 / (1 - flows)})
    yield Picture("figure-4a", "Figure 4a: an M/M/1 latency, with t = 0.2 and u = 1", draw)
    flows = np.linspace(0, 0.8, 200)
    curves = {f"t = {time}": time * (1 + (flows / 0.5) ** 4) for time in (0.2, 0.4)}
    curves["t = 0.2, shifted"] = 0.2 * (1 + ((0.5 * flows + 0.5) / 0.5) ** 4)
    note = (
        "The shifted latency is ℓ(αx + β), with β such that it starts at 0.4. We chose α = 0.5: the paper gives none."
    )
    draw = partial(_curves, "flow", "latency", flows, curves)
    yield Picture("figure-4b", "Figure 4b: BPR latencies, with u = 0.5 and b = 1", draw, [note])


def _plot_mean_progress(rows: pd.DataFrame, axes: Axes) -> None:
    """A run that has ended keeps its last value."""
    length = rows["trace"].map(len).max()
    for index, (name, own) in enumerate(rows.groupby("method", sort=False)):
        shares = []
        for trace, details in zip(own["trace"], own["details"], strict=True):
            excess = np.pad(trace, (0, length - len(trace)), "edge") - details["system_optimum"]
            shares.append(100 * excess / excess[0])
        axes.plot(np.arange(1, length), np.mean(shares, axis=0)[1:], **line(index), label=name)
    axes.set(xlabel="iterations", ylabel="ρ, % of untolled ρ", ylim=(0, None))
    log_scale(axes, "x")
    legend(axes)


def convergence(results: pd.DataFrame) -> Parts:
    """On the networks that we share with the paper. `results` has the column `tolled`."""
    names = {"mct": "MCT", "emcd rule=mct": "EMCD", f"ct step={STATED_STEP}": "CT"}
    traced = with_trace(results[results["method"].isin(list(names)) & results["group"].isin(list(printed()))])
    traced = traced.assign(method=traced["method"].map(names))
    step = f"CT's step is {STATED_STEP}, as the paper's caption says."
    for letter, tolled in zip("ab", (10, 25), strict=True):
        rows = traced[traced["tolled"] == tolled]
        # All three means are over the same networks, also if a run has failed.
        rows = rows[rows.groupby("group")["method"].transform("nunique") == len(names)]
        if len(rows):
            networks = ", ".join(NAMES[network] for network in rows["group"].unique())
            note = (
                f"The mean over {networks}. The paper's is over its eight networks. "
                "Above 100, the tolls of that iteration are worse than none."
            )
            title = f"Figure 5{letter}: convergence with {tolled} tolls"
            yield Picture(f"figure-5{letter}", title, partial(_plot_mean_progress, rows), [note, step])
    rows = traced[(traced["tolled"] == 10) & (traced["group"] == "Berlin-Tiergarten")]

    def one_city(axes: Axes) -> None:
        plot_convergence(rows, axes, against="iterations")
        axes.axhline(rows["details"].iloc[0]["system_optimum"], **line(3), label="system optimum")
        axes.set_xscale("symlog", linthresh=1, linscale=0.4)
        axes.xaxis.set_major_locator(SymmetricalLogLocator(base=10, linthresh=1))
        axes.xaxis.set_major_formatter("{x:g}")
        axes.set(xlim=(0, None), ylabel="total travel time")
        legend(axes)

    if len(rows):
        notes = [step, "The markers only tell the curves apart."]
        yield Picture("figure-6", "Figure 6: Tiergarten with 10 tolls", one_city, notes, height=2.7)
