"""The least cost of a unit flow in multiples of 1/K, bounded node by node.

A table has an entry for each of the 2K + 1 flows from −1 to 1, which is infinite where a flow is impossible.
Only flows without cycles count. In those, any of a node's links together carry at most 1 out of it, or into it.
That is required here of its first link, its first two, and so on, in the order of the instance.
"""

from functools import reduce
from itertools import accumulate

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mpec.certificates.arithmetic.intervals import Array, down
from mpec.certificates.roads.network import TripNetwork


def add_down(first: Array, second: Array) -> Array:
    """Rounded down, but an impossible flow stays impossible. The finite entries must be far from overflowing."""
    return _lowered(first + second)


def _lowered(sums: Array) -> Array:
    return np.where(sums == np.inf, np.inf, down(sums))


def combine(first: Array, second: Array) -> Array:
    """(Split) The least cost of each total outflow, over its splits between two tables.

    Rounding is monotone, so the least of the rounded sums is the rounded least.
    """
    size = len(first)
    # The work is in proportion to the second table's possible flows.
    if np.count_nonzero(first < np.inf) < np.count_nonzero(second < np.inf):
        first, second = second, first
    margin = np.full(size // 2, np.inf)
    # Row i is the first table, moved by the second's i-th flow.
    moved = sliding_window_view(np.concatenate([margin, first, margin]), size)[::-1]
    possible = np.flatnonzero(second < np.inf)
    sums = moved[possible]
    sums += second[possible, None]
    return _lowered(sums.min(axis=0, initial=np.inf))


class SharedCosts:
    """Each link's table of costs, shared between its two ends. Its tail is the end that `from` names."""

    def __init__(self, network: TripNetwork, tails: Array, costs: Array, shifts: Array) -> None:
        """(Share) The tail pays about half the cost plus the shift, and the head at most the rest."""
        self._steps = costs.shape[1] // 2
        self._source = network.sources[0]
        self._sink = network.sinks[0]
        at_tail = costs / 2 + shifts
        at_head = add_down(costs, -np.where(costs < np.inf, at_tail, 0.0))
        # By node and link: what the node pays for each outflow.
        self._tables: list[dict[int, Array]] = [{} for _ in range(network.node_count)]
        for link, node in sorted(zip(network.arcs.link.tolist(), network.arcs.tail.tolist(), strict=True)):
            self._tables[node][link] = at_tail[link] if node == tails[link] else at_head[link, ::-1]
        self._others: dict[int, dict[int, Array]] = {}

    def least_by_node(self) -> Array:
        """(Node) The least that each node can pay for outflows that add up to its supply."""
        least = np.empty(len(self._tables))
        for node, by_link in enumerate(self._tables):
            *earlier, last = by_link.values() or [self._only(0)]
            earlier_links = reduce(combine, earlier) if earlier else self._only(0)
            last_less_supply = combine(last, self._only(-self._supply(node)))
            least[node] = add_down(earlier_links, last_less_supply[::-1]).min()
        return least

    def without(self, node: int, link: int) -> Array:
        """For each outflow on one of its links, the least that a node can pay for the others."""
        if node not in self._others:
            tables = list(self._tables[node].values())
            before = accumulate(tables[:-1], combine, initial=self._only(0))
            # The later links' outflow is counted from minus the supply, so that all together come to 0.
            after = list(accumulate(tables[:0:-1], combine, initial=self._only(-self._supply(node))))[::-1]
            totals = [combine(earlier, later) for earlier, later in zip(before, after, strict=True)]
            self._others[node] = dict(zip(self._tables[node], totals, strict=True))
        return self._others[node][link][::-1]

    def _supply(self, node: int) -> int:
        return int(node == self._source) - int(node == self._sink)

    def _only(self, flow: int) -> Array:
        """The table in which a flow of −1, 0 or 1 costs nothing, and no other is possible."""
        table = np.full(2 * self._steps + 1, np.inf)
        table[self._steps * (1 + flow)] = 0.0
        return table
