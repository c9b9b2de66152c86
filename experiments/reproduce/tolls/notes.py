"""What the tables' notes say about a run. Each function gives its sentences, or none if there is nothing to say."""

import math
from collections.abc import Callable, Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

from mpec.experiments.reproduce.tolls.networks import Case

_LOOSE = "The paper's equilibria are looser than ours, so its values and its choice of links can differ."


class Pair(NamedTuple):
    """Our ρ beside the paper's."""

    case: Case
    column: str
    ours: float
    printed: str
    bound: float
    """No tolls on the links in question give less."""

    @property
    def distance(self) -> float:
        apart = self.ours - float(self.printed.lstrip("<"))
        return max(apart, 0.0) if self.printed.startswith("<") else abs(apart)

    @property
    def is_impossible(self) -> bool:
        """Whether the printed value lies below our proven bound, even if its last digit was cut off."""
        _, _, decimals = self.printed.partition(".")
        return float(self.printed.lstrip("<")) + 10.0 ** -len(decimals) < self.bound


def agreement(pairs: Sequence[Pair]) -> list[str]:
    pairs = [pair for pair in pairs if pair.case.tolled and not math.isnan(pair.ours)]
    if not pairs:
        return []
    mean = sum(pair.distance for pair in pairs) / len(pairs)
    worst = max(pairs, key=lambda pair: pair.distance)
    columns = ", ".join(dict.fromkeys(pair.column for pair in pairs))
    text = (
        f"Our {len(pairs)} values of ρ with tolls ({columns}) differ from the paper's by {mean:.2f} points on average, "
        f"and by at most {worst.distance:.2f} ({worst.case.place}, {worst.column})."
    )
    return [text, _LOOSE]


def impossible(pairs: Sequence[Pair]) -> list[str]:
    below = groupby((pair for pair in pairs if pair.is_impossible), lambda pair: pair.case.place)
    cells = "; ".join(f"{place} ({', '.join(pair.column for pair in own)})" for place, own in below)
    return [f"These printed values lie below our proven bound on the optimum: {cells}.", _LOOSE] if cells else []


def rises(cases: Sequence[Case], values: Callable[[Case], dict[str, float]], decimals: int, why: str) -> list[str]:
    """Where a column, as it is shown, gets worse with more tolls."""
    found = [
        f"{column} on {more.name}, from {fewer.tolled} to {more.tolled} tolls"
        for fewer, more in pairwise(cases)
        for column, rho in values(more).items()
        if fewer.network == more.network and round(rho, decimals) > round(values(fewer)[column], decimals)
    ]
    return [f"ρ rises for {'; '.join(found)}.", why] if found else []


def harms(cases: Sequence[Case], values: Callable[[Case], dict[str, float]]) -> list[str]:
    """Where a column, as it is shown, is worse than no tolls."""
    untolled = {case.network: round(case.rho("do-nothing"), 2) for case in cases if not case.tolled}
    found = [
        f"{column} on {case.place}"
        for case in cases
        for column, rho in values(case).items()
        if round(rho, 2) > untolled.get(case.network, math.inf)
    ]
    why = (
        "The algorithms return their last tolls, and not their best. On badly chosen links those can be far worse than "
        "none, so a few random choices can decide the mean aRND."
    )
    return [f"ρ is higher than with no tolls for {'; '.join(found)}. {why}"] if found else []


def collapses(cases: Sequence[Case], method: str) -> list[str]:
    """Where EMCD's first step made matters worse, and it then ended with no toll to speak of."""
    found = [
        case.place
        for case in cases
        if len(trace := case.rows["details"].get(method, {}).get("trace", [])) > 1
        and trace[1] > trace[0]
        and case.detail(method, "revenue") < 1e-9 * trace[0]
    ]
    why = (
        "Its first tolls, the marginal costs at the system optimum, overshoot. The next step multiplies them by "
        "almost 0, after which they move too little for it to go on."
    )
    return [f"EMCD ends with next to no toll on {'; '.join(found)}. {why}"] if found else []
