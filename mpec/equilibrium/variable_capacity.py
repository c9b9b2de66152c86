"""The system optimum on links that buy whatever capacity suits their flow."""

from collections.abc import Callable, Sequence

import numpy as np

from mpec.core.evaluations.tally import counted
from mpec.core.types import Floats
from mpec.equilibrium import costs
from mpec.equilibrium.cost_table import (
    CAPACITY_PRICE,
    LINEAR_FROM,
    MAX_ADDED,
    PRICE_POWER,
    UNIT_COST,
)
from mpec.equilibrium.traffic import Traffic
from mpec.network.graph import Graph
from mpec.network.latency import Latency

_QUEUES_LINEAR_FROM = 1 - 1e-4


class VariableCapacityTraffic(Traffic):
    """Minimises total travel time plus spending. Poles and breakpoints are smoothed a little, so callers check."""

    def __init__(
        self, graph: Graph, latencies: Sequence[Latency], capacities: Floats, most_added: Floats, power: float
    ) -> None:
        super().__init__(graph, latencies, capacities, system_optimum=True)
        self._table[:, MAX_ADDED] = most_added
        self._table[:, PRICE_POWER] = power
        # With these held still, demand that does not fit shows as a huge cost.
        self._table[self._queues, LINEAR_FROM] = _QUEUES_LINEAR_FROM
        self._queues = np.empty(0, int)

    def set_most_added(self, most_added: Floats) -> None:
        self._table[:, MAX_ADDED] = most_added

    @counted
    def route(
        self,
        gap: float,
        should_stop: Callable[[], bool],
        *,
        prices: Floats | float = 0.0,
        unit_costs: Floats | float = 0.0,
    ) -> tuple[Floats, Floats]:
        """The flows, and each link's marginal cost.

        Linear prices are given as the `unit_costs` g* that follow from them.
        """
        self._table[:, CAPACITY_PRICE] = prices
        self._table[:, UNIT_COST] = unit_costs
        self._settle(gap, should_stop)
        costs.price_links(self._table, self._flow, self._cost, self._slope)
        return self._flow.copy(), self._cost.copy()
