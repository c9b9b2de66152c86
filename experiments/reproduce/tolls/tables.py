"""Tables 1 to 3: beside the paper's values where we share its network, and alone where its version is another."""

import math
from collections.abc import Sequence
from typing import Any

from mpec.experiments.report.document import Table
from mpec.experiments.report.numbers import ABSENT, duration
from mpec.experiments.reproduce.reproduction import Line, fixed, grouped, under
from mpec.experiments.reproduce.tolls import notes
from mpec.experiments.reproduce.tolls.networks import (
    DESCENT_GAP,
    INFERRED_STEPS,
    LEAST_RHO,
    NAMES,
    REPETITIONS,
    RULES,
    STATED_STEP,
    Case,
    printed,
    rounded_down,
)
from mpec.experiments.runner.folder import RunFolder
from mpec.formats.instances import read

_OTHERS = "on the public Sioux Falls and Winnipeg"
_LEAST_ON_GIVEN = (
    "The least ρ is that of the best tolls on the same links, as stored in the set toll-paper. One number is "
    "proven, to 0.01 points. An interval runs from a proven bound to the best design known."
)
_NOT_A_DESCENT = (
    "The paper's algorithms move the flow on each tolled link towards the system optimum's, and never look at the "
    "total time. So more tolls need not give less."
)


def table_1(cases: Sequence[Case], folder: RunFolder) -> Table:
    lines = []
    apart = []
    for case in (case for case in cases if not case.tolled):
        *theirs, rho, first, second = printed()[case.network]["table-1"].split()
        theirs = list(map(float, theirs))
        ours = _facts(case, folder)
        lines.append(under("", {"network": case.name, "from": "paper"}) | _sizes(theirs, rho, f"{first} + {second}"))
        lines.append(under("", {"network": "", "from": "ours"}) | _our_sizes(case, folder))
        apart += [(abs(ours[index] / theirs[index] - 1), case.name) for index in (-2, -1)]
    most, name = max(apart)
    remarks = [
        "Traffic may pass through zones: only then do the paper's figures come out. "
        f"Our travel times are within {100 * most:.2f} per cent of the paper's, and furthest on {name}.",
        "The seconds are for the system optimum and the equilibrium. The paper's are from its own machine and solver.",
        "Its Berlin-Mitte and its Swiss network are not public. Its Sioux Falls and Winnipeg are other versions than "
        "the public ones, which the full run therefore shows apart, in Tables 1b to 3b.",
    ]
    return Table("table-1", "Table 1: the networks, with no tolls", grouped(lines), remarks)


def other_table_1(cases: Sequence[Case], folder: RunFolder) -> Table:
    lines = [under("", {"network": case.name}) | _our_sizes(case, folder) for case in cases if not case.tolled]
    note = (
        "The paper's networks of these names have other travel times, and its Sioux Falls has other OD pairs. "
        "So its values cannot be compared with these, and Tables 1b to 3b hold ours alone."
    )
    return Table("table-1b", "Table 1b: the public Sioux Falls and Winnipeg, with no tolls", grouped(lines), [note])


def _facts(case: Case, folder: RunFolder) -> list[float]:
    digests = {one.name: one.digest for one in folder.manifest().instances}
    instance: Any = read(folder.instance_file(digests[case.rows["instance"].iloc[0]]))
    size = [len(instance.nodes), len(instance.links), len(instance.graph.demand), instance.graph.demand.sum()]
    return [*size, case.system_optimum, case.get("do-nothing", "objective")]


def _our_sizes(case: Case, folder: RunFolder) -> Line:
    return _sizes(_facts(case, folder), fixed(case.rho("do-nothing"), 2), duration(case.get("do-nothing", "seconds")))


def _sizes(facts: Sequence[float], rho: str, seconds: str) -> Line:
    nodes, links, trips, demand, best, selfish = (fixed(value, 0) for value in facts)
    return (
        under("size", {"nodes": nodes, "links": links, "OD pairs": trips, "demand": demand})
        | under("total travel time", {"system optimum": best, "equilibrium": selfish})
        | under("", {"ρ": rho, "seconds": seconds})
    )


def pairs_of_table_2(cases: Sequence[Case]) -> list[notes.Pair]:
    pairs = []
    for case in cases:
        bound = case.optimum(is_given=True).low if case.tolled else case.bound
        for (name, method), (rho, _) in zip(case.algorithms.items(), _printed_in_table_2(case), strict=True):
            pairs.append(notes.Pair(case, name, case.rho(method), rho, bound))
    return pairs


def table_2(cases: Sequence[Case]) -> Table:
    lines = []
    for case in cases:
        line = case.first_cells()
        line |= under("least ρ", {"on these links": str(case.optimum(is_given=True)) if case.tolled else ABSENT})
        iterations = Line()
        for (name, method), (rho, count) in zip(case.algorithms.items(), _printed_in_table_2(case), strict=True):
            line |= under(f"ρ of {name}", {"ours": fixed(case.rho(method), 2), "paper": rho})
            ours = fixed(case.detail(method, "iterations"), 0)
            iterations |= under(f"it. of {name}", {"ours": ours, "paper": fixed(count, 0)})
        lines.append(line | iterations)
    steps = ", ".join(f"{step} on {NAMES[network]}" for network, step in INFERRED_STEPS.items())
    rebuilt = (
        "The algorithms are rebuilt from the paper's prose, with constants that are inferred from its printed "
        f"iterations. It names one step for CT, {STATED_STEP}, which fits its iterations on Tiergarten. "
        f"The other steps are inferred: {steps}."
    )
    remarks = [
        _LEAST_ON_GIVEN,
        *notes.impossible(pairs_of_table_2(cases)),
        rebuilt,
        *_remarks_on_algorithms(cases),
    ]
    title = "Table 2: ρ and the iterations (it.) of the three algorithms, on the links of the rule MCT"
    return Table("table-2", title, grouped(lines), remarks)


def _printed_in_table_2(case: Case) -> list[tuple[str, float]]:
    """Each algorithm's ρ and iterations. With no tolls, the paper has one ρ for all."""
    cells = case.printed_row("table-2")
    if not case.tolled:
        return [(cells[0], math.nan)] * len(case.algorithms)
    return list(zip(cells[::2], map(float, cells[1::2]), strict=True))


def other_table_2(cases: Sequence[Case]) -> Table:
    lines = []
    for case in cases:
        counts = {name: fixed(case.detail(method, "iterations"), 0) for name, method in case.algorithms.items()}
        lines.append(case.first_cells() | under("ρ", _shown(_by_algorithm(case))) | under("iterations", counts))
    step = f"CT's step is {STATED_STEP}, the one that the paper names. Iterations on other versions tell nothing of it."
    remarks = [step, *_remarks_on_algorithms(cases)]
    return Table("table-2b", f"Table 2b: the three algorithms {_OTHERS}", grouped(lines), remarks)


def _by_algorithm(case: Case) -> dict[str, float]:
    return {name: case.rho(method) for name, method in case.algorithms.items()}


def _remarks_on_algorithms(cases: Sequence[Case]) -> list[str]:
    return [
        *notes.rises(cases, _by_algorithm, 2, _NOT_A_DESCENT),
        *notes.harms(cases, _by_algorithm),
        *notes.collapses(cases, "emcd rule=mct"),
    ]


def table_3(cases: Sequence[Case]) -> Table:
    lines = []
    pairs = []
    for case in cases:
        line = case.first_cells()
        cells = case.printed_row("table-3")
        if not case.tolled:  # The paper has one ρ for all five columns.
            cells *= 5
        for (name, rho), cell in zip((_by_chance(case) | _by_rule(case)).items(), cells, strict=True):
            line |= under(name, {"ours": fixed(rho, 2), "paper": cell})
            pairs.append(notes.Pair(case, name, rho, cell, case.bound))
        lines.append(line | _optimum(case))
    by_rule = [pair for pair in pairs if pair.column.lower() in RULES]
    remarks = [*notes.agreement(by_rule), *notes.impossible(pairs), *_remarks_on_rules(cases)]
    remarks.append("The best known design is the one that the set toll-paper stores.")
    return Table(
        "table-3", "Table 3: ρ of EMCD under each rule, beside our best designs and bounds", grouped(lines), remarks
    )


def other_table_3(cases: Sequence[Case]) -> Table:
    lines = [
        case.first_cells() | under("EMCD", _shown(_by_chance(case) | _by_rule(case))) | _optimum(case) for case in cases
    ]
    title = f"Table 3b: ρ under each rule, beside our best designs and bounds, {_OTHERS}"
    return Table("table-3b", title, grouped(lines), _remarks_on_rules(cases))


def _by_chance(case: Case) -> dict[str, float]:
    mean = case.as_rho(case.detail("random", "mean_objective")) if case.tolled else case.rho("do-nothing")
    return {"aRND": mean, "bRND": case.rho("random")}


def _by_rule(case: Case) -> dict[str, float]:
    return {rule.upper(): case.rho(f"emcd rule={rule}") for rule in RULES}


def _optimum(case: Case) -> Line:
    designs = {method: fixed(case.as_rho(case.get(method, "objective")), 3) for method in ("descent", "exact")}
    if not case.tolled or math.isnan(case.bound):
        bound = ABSENT
    else:
        bound = rounded_down(case.bound) if case.bound >= LEAST_RHO else "system optimum"
    if case.is_shared:
        designs["best known"] = fixed(case.optimum(is_given=False).high, 3) if case.tolled else ABSENT
    return under("our searches", designs | {"lower bound": bound})


def _remarks_on_rules(cases: Sequence[Case]) -> list[str]:
    tolled = [case for case in cases if case.tolled]
    counts = {case.name: case.detail("random", "repetitions") for case in tolled}
    fewer = ", ".join(f"{count:.0f} on {name}" for name, count in counts.items() if count < REPETITIONS)
    chance = f"aRND and bRND are the mean and the best of {REPETITIONS} random choices of links"
    local = "descent is a local search with a time limit, and starts afresh for each number of tolls."
    return [
        chance + (f". We take fewer: {fewer}." if fewer else "."),
        *notes.harms(cases, lambda case: _by_chance(case) | _by_rule(case)),
        *notes.rises(cases, _by_rule, 2, _NOT_A_DESCENT),
        f"The optimum lies between the lower bound and the best design. {_limits(tolled, 'descent')}, and could stop "
        f"early at ρ = {100 * DESCENT_GAP:g}. {_limits(tolled, 'exact')}, and ran only where it has a value. "
        "A bound that reads “system optimum” is ρ = 0, which holds for any tolls: nothing more is proven there.",
        *notes.rises(tolled, lambda case: {"descent": case.rho("descent")}, 3, local),
    ]


def _limits(cases: Sequence[Case], method: str) -> str:
    """Such as "descent had 10 s for up to 2 tolls and 20 s for up to 50"."""
    most = {case.get(method, "time_limit"): case.tolled for case in cases if method in case.rows.index}
    limits = (f"{limit:g} s" + f" for up to {tolled} tolls" * (len(most) > 1) for limit, tolled in most.items())
    return f"{method} had {' and '.join(limits)}"


def _shown(rhos: dict[str, float]) -> dict[str, str]:
    return {name: fixed(rho, 2) for name, rho in rhos.items()}
