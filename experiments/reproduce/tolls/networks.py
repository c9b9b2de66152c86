"""The road networks: what runs on them, what the paper prints for them, and our rows for each number of tolls."""

import math
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from mpec.core.files.records import read_toml
from mpec.experiments.instances import frozen
from mpec.experiments.instances.published import toll_paper
from mpec.experiments.reproduce.reproduction import Line, under

NAMES = {
    "Anaheim": "Anaheim",
    "Berlin-Friedrichshain": "Friedrichshain",
    "Berlin-Prenzlauerberg-Center": "Prenzlauer Berg",
    "Berlin-Tiergarten": "Tiergarten",
    "SiouxFalls": "Sioux Falls",
    "Winnipeg": "Winnipeg",
}
RULES = ["mct", "dmct", "dft"]
REPETITIONS = 50
STATED_STEP = 0.1
"""The only step of CT that the paper names."""
INFERRED_STEPS = {"Anaheim": 0.01, "Berlin-Friedrichshain": 0.25, "Berlin-Prenzlauerberg-Center": 0.5}
"""CT's iterations go as the inverse of its step. These round steps give about the printed numbers."""
FAST_COOLING = 0.9
LEAST_RHO = 1e-3
"""A bound below this is shown as the system optimum."""
DESCENT_GAP = 1e-6
"""At the usual gap, descent would stop anywhere below ρ = 0.01 per cent, and the tables show a digit more."""


@cache
def printed() -> dict[str, Any]:
    return read_toml(Path(__file__).with_name("printed.toml"))


def needed(quick: bool) -> list[str]:
    return ["Berlin-Tiergarten"] if quick else list(NAMES)


def ct_step(network: str) -> float:
    return INFERRED_STEPS.get(network, STATED_STEP)


def entries(quick: bool) -> Iterator[dict[str, Any]]:
    for network in needed(quick):
        for tolled in (0, 1, 10, 25) if quick else (0, 1, 2, 5, 10, 25, 50):
            recipe = {"network": network, "problem": "tolls", "through_zones": True, "options": {"max_tolled": tolled}}
            yield recipe | {"methods": list(_methods(network, tolled, quick)) if tolled else ["do-nothing"]}


def _methods(network: str, tolled: int, quick: bool) -> Iterator[dict[str, Any]]:
    is_large = network == "Winnipeg"
    is_in_figure_5 = tolled in (10, 25) and network in printed()
    yield {"name": "mct"}
    yield {"name": "emcd", "options": {"rule": RULES}}
    yield {"name": "ct", "options": {"step": ct_step(network)}}
    if is_in_figure_5 and ct_step(network) != STATED_STEP:
        yield {"name": "ct", "options": {"step": STATED_STEP}}
    if tolled >= 25:
        yield {"name": "emcd", "options": {"cooling": FAST_COOLING}}
    repetitions = 5 if is_large else REPETITIONS
    descent_seconds = 5.0 if tolled <= 2 else 10.0
    exact_seconds = 120.0
    if quick:
        repetitions = 2
        descent_seconds = exact_seconds = 0.3
    yield {"name": "emcd", "label": "random", "options": {"rule": "random", "repetitions": repetitions}}
    yield {"name": "descent", "gap": DESCENT_GAP, "time_limit": descent_seconds}
    # The bound leaves the system optimum only once every set of links has been looked at. Elsewhere that takes longer.
    if tolled == 1 and not is_large:
        yield {"name": "exact", "time_limit": exact_seconds}


class Optimum(NamedTuple):
    """The least ρ lies between these two."""

    low: float
    high: float
    is_proven: bool

    def __str__(self) -> str:
        if self.is_proven:
            return f"{self.high:.3f}"
        return f"[{rounded_down(self.low)}, {self.high:.3f}]"


def rounded_down(rho: float) -> str:
    return f"{math.floor(1e3 * rho) / 1e3:.3f}"


class Case(NamedTuple):
    """One network with one number of tolls. What a method did not give is NaN."""

    network: str
    tolled: int
    rows: pd.DataFrame
    """By method."""

    @property
    def name(self) -> str:
        return NAMES[self.network]

    @property
    def place(self) -> str:
        return f"{self.name}, {self.tolled} toll{'s' * (self.tolled != 1)}"

    @property
    def is_shared(self) -> bool:
        """Whether the paper has this very network, and not another version under the same name."""
        return self.network in printed()

    @property
    def algorithms(self) -> dict[str, str]:
        """The paper's name for each algorithm of its Table 2, and our method."""
        return {"MCT": "mct", "EMCD": "emcd rule=mct", "CT": f"ct step={ct_step(self.network)}"}

    @property
    def system_optimum(self) -> float:
        return next((found["system_optimum"] for found in self.rows["details"] if "system_optimum" in found), math.nan)

    @property
    def bound(self) -> float:
        """No tolls give a smaller ρ."""
        return self.as_rho(self.rows["best_lower_bound"].iloc[0])

    @property
    def on_any_links(self) -> Optimum:
        """From what the set stores and this run together."""
        stored = self.optimum(is_given=False)
        low = max(stored.low, self.bound)
        high = min(stored.high, self.as_rho(self.rows["objective"].min()))
        return Optimum(low, high, stored.is_proven or bool(self.rows["proven"].iloc[0]))

    def stored(self, *, is_given: bool) -> frozen.Stored:
        """What the set toll-paper knows of this cell: on the links of the rule MCT, or on any."""
        return frozen.records("toll-paper")[toll_paper.Recipe(self.network, self.tolled, is_given).name]

    def optimum(self, *, is_given: bool) -> Optimum:
        best = self.stored(is_given=is_given).best
        low = self.as_rho(best.lower_bound or 0.0)
        return Optimum(low, self.as_rho(best.objective or math.nan), best.status == "optimal")

    def first_cells(self) -> Line:
        return under("", {"network": self.name, "tolls": str(self.tolled)})

    def get(self, method: str, column: str) -> float:
        return float(self.rows[column].get(method, math.nan))

    def detail(self, method: str, key: str) -> float:
        return float(self.rows["details"].get(method, {}).get(key, math.nan))

    def rho(self, method: str) -> float:
        """With no tolls allowed, every method does nothing."""
        return self.as_rho(self.get(method if self.tolled else "do-nothing", "objective"))

    def as_rho(self, total: float) -> float:
        """A total travel time's excess over the system optimum, in per cent."""
        return max(100 * (total / self.system_optimum - 1), 0.0)

    def printed_row(self, table: str) -> list[str]:
        return {int(line.split()[0]): line.split()[1:] for line in printed()[self.network][table]}[self.tolled]


def cases(results: pd.DataFrame) -> list[Case]:
    groups = results.groupby(["group", "tolled"], sort=False)
    return [Case(network, int(tolled), rows.set_index("method")) for (network, tolled), rows in groups]
