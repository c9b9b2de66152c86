"""The routing of least delay Σ v / (capacity − v), and of its relatives for links with several levels."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mpec.core.evaluations.tally import counted
from mpec.core.types import Floats
from mpec.equilibrium.cost_table import (
    CAPACITY,
    ENVELOPE,
    FIRST_LINEAR_FROM,
    KIND,
    LINEAR_FROM,
    MAJORANT,
    TERM_COUNT,
    TERMS,
    TOLL,
)
from mpec.equilibrium.traffic import Traffic
from mpec.expansion.levels import Levels, Step
from mpec.network.graph import Graph
from mpec.network.latency import Queue


class Routing(NamedTuple):
    flows: Floats
    marginal_costs: Floats
    relative_gap: float
    """Infinite if some link is so full that the kernel has not priced it by its true delay."""


def marginal_delay(capacity: float, flow: float) -> float:
    """The slope of v / (capacity − v)."""
    return capacity / (capacity - flow) ** 2


def envelope_table(levels: Levels) -> Floats:
    """The slopes of the convex envelopes: each level's marginal delay, with a plateau between each two."""
    return _table(ENVELOPE, levels.by_price)


def majorant_table(levels: Levels) -> Floats:
    """The slopes of DCA's convex part: the sum of the levels' marginal delays, each flat beyond its breakpoint."""

    def at_slope(step: Step) -> Step:
        if step.limit == np.inf:
            return step
        return step._replace(limit=marginal_delay(step.capacity, step.limit))

    return _table(MAJORANT, [list(map(at_slope, steps)) for steps in levels.by_flow])


def fixed_table(capacities: Floats) -> Floats:
    """The marginal delays of links that have one level each."""
    table = np.zeros((len(capacities), TERMS + 2))
    table[:, KIND] = ENVELOPE
    table[:, LINEAR_FROM] = FIRST_LINEAR_FROM
    table[:, CAPACITY] = capacities
    table[:, TERM_COUNT] = 1
    table[:, TERMS] = capacities
    table[:, TERMS + 1] = np.inf
    return table


def _table(kind: int, rows: list[list[Step]]) -> Floats:
    """The kernel's cost table, in which a link's terms are the capacity and the limit of each step."""
    table = np.zeros((len(rows), TERMS + 2 * max(map(len, rows))))
    table[:, KIND] = kind
    table[:, LINEAR_FROM] = FIRST_LINEAR_FROM
    for link, steps in enumerate(rows):
        terms = [value for step in steps for value in (step.capacity, step.limit)]
        table[link, CAPACITY] = steps[-1].capacity
        table[link, TERM_COUNT] = len(steps)
        table[link, TERMS : TERMS + len(terms)] = terms
    return table


class LevelTraffic(Traffic):
    """Routes under one cost table after another, each time from the last routes."""

    def __init__(self, graph: Graph) -> None:
        super().__init__(graph, [Queue(free=1, scale=1)] * graph.link_count, np.ones(graph.link_count))

    @counted
    def route(
        self,
        table: Floats,
        *,
        rebates: Floats | float = 0.0,
        gap: float = 1e-12,
        should_stop: Callable[[], bool] = lambda: False,
    ) -> Routing:
        """Raises UnroutableError if the demand does not fit. A rebate never takes a link's cost below 0."""
        self._table = table.copy()
        self._table[:, TOLL] = -rebates
        excess, _ = self._settle(gap, should_stop)
        is_priced_truly = (self._flow <= self._table[:, LINEAR_FROM] * self._table[:, CAPACITY]).all()
        relative_gap = excess / (self._shortest or 1.0) if is_priced_truly else np.inf
        return Routing(self._flow.copy(), self._cost.copy(), relative_gap)

    def overfull_costs(self) -> Floats:
        """After the demand did not fit: the marginal costs of the links that it overfilled, and 0 on the others."""
        is_overfull = self._flow > self._table[:, LINEAR_FROM] * self._table[:, CAPACITY]
        return np.where(is_overfull, self._cost, 0.0)
