"""Reference designs: a few feasible designs, of which the cheapest is the search's upper bound on the optimum.

Most are read from a gene on each link, and so are searched for together with the instance.
"""

import contextlib
from typing import Any

import numpy as np

from mpec.cndp.from_scratch.relaxation import Relaxation, relax
from mpec.core.errors import UnroutableError
from mpec.core.types import Floats
from mpec.potential.sizing import size_for_flows

_last_relaxed: list[tuple[Relaxation, list[list[int]]]] = []


def swapped(design: Floats, copies: dict[int, int]) -> Floats:
    """With each tie broken the other way: a copy and its original exchange what they get."""
    design = design.copy()
    for copy, original in copies.items():
        design[[copy, original]] = design[[original, copy]]
    return design


def from_scratch(instance: Any, _: Floats) -> list[Floats]:
    """The relaxed design, and the one that is sized for the routes that travellers would take on it."""
    relaxed, routes = _relaxed(instance)
    if routes == relaxed.routes:
        return [relaxed.capacity]
    return [relaxed.capacity, relaxed.capacity_for(instance.graph.load(routes), relaxed.times)]


def is_no_equilibrium(instance: Any) -> bool:
    relaxed, routes = _relaxed(instance)
    return routes != relaxed.routes


def widenings(instance: Any, genes: Floats) -> list[Floats]:
    """The genes' capacities, on all links and on each alone."""
    added = instance.within_limits(_above_floor(genes))
    return [added, *np.diag(added)[added > 0]]


def spendings(instance: Any, genes: Floats) -> list[Floats]:
    """The genes' shares of the budget. Also all of it on each one link, which is best on parallel links."""
    is_priced = instance.prices > 0
    spends = _above_floor(genes), *np.eye(len(genes))[is_priced]
    return [instance.within_limits(spend / np.where(is_priced, instance.prices, np.inf)) for spend in spends]


def tolls(instance: Any, genes: Floats) -> list[Floats]:
    """None, and multiples of their marginal costs on the links that are overused: on each alone, and on all."""
    with contextlib.suppress(UnroutableError):
        selfish = instance.traffic().solve()
        is_overused = instance.is_candidate & (selfish.flows > instance.system_optimum.flows * (1 + 1e-9))
        charges = selfish.delays_caused * np.exp(genes / 2) / 2 * is_overused
        together = [charges] if 1 < is_overused.sum() <= instance.most_tolled else []
        return [0 * charges, *np.diag(charges)[is_overused], *together]
    return []


def levels(_: Any, genes: Floats) -> list[Floats]:
    """The genes' levels, and those with one link changed."""
    return [np.abs((genes > 0) - change) for change in (0 * genes, *np.eye(len(genes)))]


def projects(instance: Any, genes: Floats) -> list[Floats]:
    """The candidates that the genes choose, those with one candidate changed, and none."""
    chosen = instance.is_candidate & (genes > 0)
    changes = np.eye(len(genes), dtype=bool)[instance.is_candidate]
    return [design.astype(float) for design in (chosen, *(chosen ^ changes), np.zeros(len(genes)))]


def pipes(instance: Any, genes: Floats) -> list[Floats]:
    """The cheapest design for the flow that the genes' conductances carry."""
    flows = np.abs(instance.flow(np.minimum(_above_floor(genes), instance.fully_built)).flows)
    design = size_for_flows(instance, flows, instance.prices) if flows.any() else None
    return [] if design is None else [design]


def _relaxed(instance: Any) -> tuple[Relaxation, list[list[int]]]:
    """The relaxation, and the routes that travellers would take on its design. The last answer is kept."""
    if not _last_relaxed or _last_relaxed[0][0].instance is not instance:
        relaxed = relax(instance)
        times = np.where((relaxed.flows > 0) | instance.always_open, relaxed.times, np.inf)
        _last_relaxed[:] = [(relaxed, instance.graph.shortest_routes(times))]
    return _last_relaxed[0]


def _above_floor(genes: Floats) -> Floats:
    return np.exp(genes) * (genes > -3)
