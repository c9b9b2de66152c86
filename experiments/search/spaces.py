"""For each problem and class: the genes of a link, and the instance that a candidate stands for.

Numbers that a change of units would undo are fixed at 1.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from mpec.core.types import Floats
from mpec.experiments.instances.families.draws import POWERS
from mpec.experiments.search import reference_designs
from mpec.experiments.search.candidates import REACH, Candidate

# A copy is worse than its original by this share, so that a method has a reason to pass it by.
_HANDICAP = 1e-5
_LATENCIES = ("affine", *(kind for kind in POWERS if kind not in ("affine", "constant")), "queue")

Keys = dict[str, Any]


class Space(NamedTuple):
    genes: tuple[str, ...]
    """The names of a link's numbers. That called `design` comes last, and belongs to a reference design."""
    link: Callable[..., Keys]
    """From those numbers, by name, to the link's keys."""
    references: Callable[[Any, Floats], list[Floats]]
    """From the instance and each link's last gene, to the designs that the method is compared with."""
    keys: Callable[[list[Keys]], Keys] = lambda trips: {"trips": trips}
    constant: Callable[[float], Keys] | None = None
    """From a time, to the keys of a constant link. Without those there are no private routes either."""
    is_promising: Callable[[Any], bool] | None = None
    """A quick test that few instances pass, and that most bad ones do. Tuning that starts on one keeps to them."""

    def as_data(self, candidate: Candidate, digits: int = 15) -> Keys:
        def numbers(genes: Floats) -> list[float]:
            return [float(f"{value:.{digits}g}") for value in np.exp(genes).tolist()]

        name = {node: number for number, node in enumerate(candidate.nodes, start=1)}
        links = []
        copies = candidate.copies
        for index, (tail, head, row, is_constant) in enumerate(candidate.links):
            values = [0.0] if row is None else numbers(candidate.rows[row])
            if is_constant and self.constant:
                keys = self.constant(values[0])
            else:
                keys = self.link(
                    **{gene: one for gene, one in zip(self.genes, values, strict=True) if gene != "design"}
                )
            if index in copies:
                keys = _slightly_worse(keys)
            links.append({"from": name[tail], "to": name[head], **keys})
        trips = [
            {"from": name.get(source, 0), "to": name.get(sink, 0), "demand": demand}
            for (source, sink), demand in zip(candidate.trips, numbers(candidate.demands), strict=True)
        ]
        return {"links": links, **self.keys(trips)}

    def references_for(self, candidate: Candidate, instance: Any) -> list[Floats]:
        copies = candidate.copies
        genes = [
            -REACH if link.row is None or link.is_constant or index in copies else candidate.rows[link.row, -1]
            for index, link in enumerate(candidate.links)
        ]
        return self.references(instance, np.array(genes))


def _slightly_worse(keys: Keys) -> Keys:
    """In its price or, where links have none, in its time."""
    key = "price" if "price" in keys else "capacity"
    factor = 1 + _HANDICAP if key == "price" else 1 - _HANDICAP
    return keys | {key: float(f"{keys[key] * factor:.14g}")}


def _or_zero(number: float) -> float:
    """The lowest stretch of a gene's range stands for 0."""
    return number if number > np.exp(1.5 - REACH) else 0.0


def _road(kind: str, free: float, scale: float = 1.0, **keys: Any) -> Keys:
    shape = {"type": "queue"} if kind == "queue" else {"type": "power", "power": POWERS[kind]}
    return {"latency": {**shape, "free": _or_zero(free), "scale": scale}, **keys}


def _constant(kind: str, time: float, **keys: Any) -> Keys:
    link = _road(kind, 0.0, 0.0, capacity=1, **keys)
    return link | {"latency": link["latency"] | {"free": time}}


def _times(kind: str) -> tuple[str, ...]:
    """A power's scale is a change in the unit of its capacity, but the pole of M/M/1 fixes that unit."""
    return ("free", "scale") if kind == "queue" else ("free",)


def _from_scratch(kind: str) -> Space:
    return Space(
        (*_times(kind), "price"),
        partial(_road, kind),
        reference_designs.from_scratch,
        constant=partial(_constant, kind),
        is_promising=reference_designs.is_no_equilibrium,
    )


def _existing(kind: str) -> Space:
    genes = *_times(kind), "capacity", "price", "design"
    return Space(genes, partial(_road, kind), reference_designs.widenings, constant=partial(_constant, kind))


def _budgeted(kind: str) -> Space:
    return _existing(kind)._replace(
        link=lambda capacity, **numbers: _road(kind, capacity=_or_zero(capacity), **numbers),
        references=reference_designs.spendings,
        keys=lambda trips: {"trips": trips, "budget": 1},
    )


def _one_toll(kind: str) -> Space:
    return Space(
        (*_times(kind), "capacity", "design"),
        partial(_road, kind),
        reference_designs.tolls,
        lambda trips: {"trips": trips, "max_tolled": 1},
        partial(_constant, kind, tollable=False),
    )


def _given_tolls(kind: str) -> Space:
    return Space(
        (*_times(kind), "capacity", "tollable", "design"),
        lambda tollable, **numbers: _road(kind, tollable=tollable <= 1, **numbers),
        reference_designs.tolls,
        constant=partial(_constant, kind, tollable=False),
    )


def _pipes(*genes: str) -> Space:
    def link(price: float = 0.0, fixed_cost: float = 0.0, bound: float | None = None) -> Keys:
        return {"price": price, "fixed_cost": fixed_cost, "max_conductance": bound and round(3 * bound, 12)}

    def keys(trips: list[Keys]) -> Keys:
        return {"source": trips[0]["from"], "sink": trips[0]["to"], "exponent": 2, "max_resistance": trips[0]["demand"]}

    return Space((*genes, "design"), link, reference_designs.pipes, keys)


def _two_levels(small: float, more: float, cost: float) -> Keys:
    return {"levels": [{"capacity": 4 * small, "cost": 0}, {"capacity": round(4 * (small + more), 12), "cost": cost}]}


def _projects(kind: str) -> Space:
    """Every link is a candidate, but for the constant ones. Its cost is the share cost / (1 + cost) of the budget."""
    return Space(
        (*_times(kind), "capacity", "cost", "design"),
        lambda cost, **numbers: _road(kind, cost=round(cost / (1 + cost), 6), **numbers),
        reference_designs.projects,
        lambda trips: {"trips": trips, "budget": 1},
        partial(_constant, kind),
    )


def _free_projects(kind: str) -> Space:
    genes = *_times(kind), "capacity", "design"
    return Space(genes, partial(_road, kind, cost=1), reference_designs.projects, constant=partial(_constant, kind))


def _by_latency(space: Callable[[str], Space], prefix: str = "") -> dict[str, Space]:
    return {prefix + kind: space(kind) for kind in _LATENCIES}


SPACES = {
    "cndp": _by_latency(_from_scratch) | _by_latency(_existing, "existing-"),
    "budgeted-cndp": _by_latency(_budgeted),
    "tolls": _by_latency(_one_toll) | _by_latency(_given_tolls, "given-"),
    "potential": {
        "bounded": _pipes("price", "fixed_cost", "bound"),
        "unbounded": _pipes("price", "fixed_cost"),
        "bounded-prices": _pipes("price", "bound"),
        "bounded-fixed-costs": _pipes("fixed_cost", "bound"),
        "unbounded-prices": _pipes("price"),
        "unbounded-fixed-costs": _pipes("fixed_cost"),
    },
    "expansion": {"two-levels": Space(("small", "more", "cost", "design"), _two_levels, reference_designs.levels)},
    "dndp": _by_latency(_projects) | _by_latency(_free_projects, "no-budget-"),
}
