"""The dynamic program of the series-parallel scheme.

D[b, f] is the least possible time of the slowest used route through a piece, given b steps of budget and f of flow.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from mpec.cndp.instance import BudgetedCndp
from mpec.core.compiled import kernel
from mpec.core.run import Run
from mpec.core.types import Floats
from mpec.network.series_parallel import Piece

_HUGE = 1e300


def largest_grid(links: int, gigabytes: float) -> int:
    """A table is kept for each join, and a few more are in use at any time."""
    numbers = min(gigabytes, 1e6) * 1e9 / 8
    tables = links + 6
    return max(1, math.isqrt(int(numbers / tables)) - 1)


class _Share(NamedTuple):
    """The steps of budget and of flow that a piece gets."""

    piece: Piece
    budget: int
    flow: int


@dataclass(frozen=True)
class DelayTables:
    """If optimistic, each link has a step less flow and a step more budget, which makes the delay a lower bound."""

    instance: BudgetedCndp
    tree: Piece
    steps: int
    is_optimistic: bool
    joins: dict[Piece, Floats]

    @classmethod
    def fill(cls, instance: BudgetedCndp, tree: Piece, steps: int, run: Run, *, is_optimistic: bool) -> Self | None:
        """None if the time runs out."""
        tables = cls(instance, tree, steps, is_optimistic, {})
        for piece in tree.bottom_up():
            if piece.parts:
                first, second = map(tables._table, piece.parts)
                tables.joins[piece] = table = np.full_like(first, np.inf)
                # Only the whole budget matters at the root.
                least_budget = steps if piece is tree else 0
                for budget in range(least_budget, steps + 1):
                    if not run.remaining:
                        return None
                    _join(first, second, budget, piece.kind == "series", table[budget])
        return tables

    @property
    def delay(self) -> float:
        """Of the whole network, with all the budget and all the flow."""
        return float(self._table(self.tree)[-1, -1])

    def design(self) -> Floats:
        """Follow the best splits down the tree."""
        added = np.zeros(len(self.instance.links))
        flows = np.zeros(len(self.instance.links))
        stack = [_Share(self.tree, self.steps, self.steps)]
        while stack:
            share = stack.pop()
            if share.flow and share.piece.parts:
                stack += self._best_split(share)
            elif share.flow:
                link = share.piece.link
                added[link] = self._added(link)[share.budget]
                flows[link] = self.instance.graph.demand[0]
        added[self.instance.is_constant] = 0.0  # More would not help, and `freed` opens those that are closed.
        return self.instance.freed(added, flows, self.delay)

    def _best_split(self, share: _Share) -> list[_Share]:
        """The second part gets what the first leaves, so its table is read backwards."""
        piece, budget, flow = share
        first, second = (self._table(part)[: budget + 1, : flow + 1] for part in piece.parts)
        if piece.kind == "series":
            spent = int(np.argmin(first[:, -1] + second[::-1, -1]))
            return [_Share(piece.parts[0], spent, flow), _Share(piece.parts[1], budget - spent, flow)]
        slower = np.maximum(first, second[::-1, ::-1])
        spent, sent = divmod(int(np.argmin(slower)), flow + 1)
        return [_Share(piece.parts[0], spent, sent), _Share(piece.parts[1], budget - spent, flow - sent)]

    def _added(self, link: int) -> Floats:
        """The capacity that each number of steps of budget buys."""
        instance = self.instance
        if not instance.prices[link] or instance.spending_limit == np.inf:
            return np.full(self.steps + 1, instance.max_added[link])
        spent = (np.arange(self.steps + 1) + self.is_optimistic) * instance.spending_limit / self.steps
        return np.minimum((spent / instance.prices[link]) ** (1 / instance.price_power), instance.max_added[link])

    def _table(self, piece: Piece) -> Floats:
        if piece.parts:
            return self.joins[piece]
        instance = self.instance
        latency = instance.latencies[piece.link]
        flow = np.maximum(np.arange(self.steps + 1) - self.is_optimistic, 0) * instance.graph.demand[0] / self.steps
        table = np.full((self.steps + 1, self.steps + 1), latency.at(0.0), dtype=float)
        if not latency.is_constant:
            capacity = (instance.capacities[piece.link] + self._added(piece.link))[:, None]
            with np.errstate(all="ignore"):
                utilisation = np.where(capacity > 0, np.minimum(flow / capacity, _HUGE), np.inf)
                delay = latency.at(utilisation)
            if self.is_optimistic:  # An infinite delay proves that nothing fits, so no overflow may give one.
                delay = np.fmin(delay, _HUGE / len(instance.links))
            table = np.where(utilisation < latency.ceiling, delay, np.inf)
        table[:, 0] = 0.0
        return table


@kernel
def _join(first: Floats, second: Floats, budget: int, in_series: bool, row: Floats) -> None:
    """One row of a join's table, over all splits of its budget.

    In parallel, each further step of flow goes to the side that stays faster. Since D rises with the flow,
    that is a merge of two sorted rows, and all splits of the flow cost one pass.
    """
    row[0] = 0.0
    for spent in range(budget + 1):
        left = first[spent]
        right = second[budget - spent]
        if in_series:
            for flow in range(1, len(row)):
                row[flow] = min(row[flow], left[flow] + right[flow])
            continue
        next_left = next_right = np.uint64(1)
        for flow in range(1, len(row)):
            goes_left = left[next_left] <= right[next_right]
            row[flow] = min(row[flow], min(left[next_left], right[next_right]))
            next_left += np.uint64(goes_left)
            next_right += np.uint64(not goes_left)
