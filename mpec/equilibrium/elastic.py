"""The system optimum on links that rent whatever capacity suits their flow."""

from collections.abc import Callable, Sequence

import numpy as np

from mpec.equilibrium import costs
from mpec.equilibrium.costs import RENT, RENT_POWER, ROOM, SHAPE
from mpec.equilibrium.traffic import Traffic
from mpec.network.graph import Graph
from mpec.network.latency import Latency
from mpec.types import Floats


class ElasticTraffic(Traffic):
    """Minimises total travel time plus rent. Queues and kinks are smoothed a little, so callers check the answer."""

    def __init__(
        self, graph: Graph, latencies: Sequence[Latency], capacities: Floats, room: Floats, power: float
    ) -> None:
        super().__init__(graph, latencies, capacities, system_optimum=True)
        self._table[:, ROOM], self._table[:, RENT_POWER] = room, power
        # With the brinks held still, demand that does not fit shows as a huge cost.
        self._table[self._queues, SHAPE] = 1 - 1e-4
        self._queues = np.empty(0, int)

    def set_room(self, room: Floats) -> None:
        self._table[:, ROOM] = room

    def route(self, rents: Floats, gap: float, should_stop: Callable[[], bool]) -> tuple[Floats, Floats]:
        """The flows, and each link's marginal cost. For the power 1, `rents` holds the unit costs g*."""
        self._table[:, RENT] = rents
        self._settle(gap, should_stop)
        costs.price_links(self._table, self._flow, self._cost, self._slope)
        return self._flow.copy(), self._cost.copy()
