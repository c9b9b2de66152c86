"""Tables that the paper lacks: how long each method takes, and what EMCD's cooling does."""

import math
from collections.abc import Sequence
from statistics import geometric_mean

from mpec.experiments.report.document import Table
from mpec.experiments.report.numbers import duration
from mpec.experiments.reproduce.reproduction import fixed, grouped, under
from mpec.experiments.reproduce.tolls.networks import FAST_COOLING, Case
from mpec.heuristics.tolls.emcd import COOLING


def seconds(cases: Sequence[Case]) -> Table:
    lines = []
    for case in (case for case in cases if case.tolled):
        line = case.first_cells()
        for group, methods in {
            "rule MCT": case.algorithms,
            "EMCD, other rules": {"random": "random", "DMCT": "emcd rule=dmct", "DFT": "emcd rule=dft"},
            "our searches": {"descent": "descent", "exact": "exact"},
        }.items():
            line |= under(group, {name: duration(case.get(method, "seconds")) for name, method in methods.items()})
        lines.append(line)
    note = (
        "Each time includes the system optimum and the choice of links, and that of random all its repetitions. "
        "The paper prints no times for its algorithms."
    )
    return Table("seconds", "Our seconds for Tables 2 and 3", grouped(lines), [note])


def cooling(cases: Sequence[Case]) -> Table:
    methods = {FAST_COOLING: f"emcd cooling={FAST_COOLING}", COOLING: "emcd rule=mct"}
    cases = [case for case in cases if methods[FAST_COOLING] in case.rows.index]
    lines = []
    for case in cases:
        line = case.first_cells()
        for factor, method in methods.items():
            cells = {"ρ": fixed(case.rho(method), 2), "iterations": fixed(case.detail(method, "iterations"), 0)}
            line |= under(f"cooling {factor}", cells)
        lines.append(line)
    shares = (f"{fixed(_share_of_printed(cases, method), 2)} at {factor}" for factor, method in methods.items())
    notes = [
        "Our EMCD multiplies a toll by exp(c · (m − m*) / M). Here m and m* are the link's marginal external costs now "
        "and at the system optimum, M is the largest m on a tolled link but at least 1, and c is multiplied by the "
        f"cooling in each step. At {FAST_COOLING}, all c add up to {1 / (1 - FAST_COOLING):.0f}, so a toll whose m is "
        "far below M freezes near its start. The rule MCT picks links by falling m, so more tolls bring more of those.",
        f"The other tables use {COOLING}, as inferred from the paper's iterations. On the networks that we share, "
        f"the geometric mean of these iterations over the printed ones is {' and '.join(shares)}.",
    ]
    return Table("cooling", "How EMCD depends on its cooling", grouped(lines), notes)


def _share_of_printed(cases: Sequence[Case], method: str) -> float:
    shared = [case for case in cases if case.is_shared]
    shares = [case.detail(method, "iterations") / int(case.printed_row("table-2")[3]) for case in shared]
    return geometric_mean(shares) if all(share > 0 for share in shares) else math.nan
