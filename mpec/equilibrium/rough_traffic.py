"""An assignment whose caller writes the link costs, and needs only a feasible flow."""

from collections.abc import Callable, Sequence

from mpec.core.evaluations.tally import counted
from mpec.core.types import Floats, Indices
from mpec.equilibrium.cost_table import LINEAR_FROM
from mpec.equilibrium.routes import Routes, restore_demands
from mpec.equilibrium.traffic import Traffic
from mpec.network.graph import Graph
from mpec.network.latency import Latency

_QUEUES_LINEAR_FROM = 1 - 1e-6
# Rounds without a smaller gap, after which it stops.
_PATIENCE = 8


class RoughTraffic(Traffic):
    """Write the costs into `table`, call `settle`, and read `flow` and `cost`. The arrays are not copies.

    The flow carries all the demand, however far it is from settled. It may overfill an M/M/1 link, at a huge cost.
    """

    def __init__(self, graph: Graph, latencies: Sequence[Latency], capacities: Floats) -> None:
        super().__init__(graph, latencies, capacities)
        self.table[self.queues, LINEAR_FROM] = _QUEUES_LINEAR_FROM

    @property
    def table(self) -> Floats:
        """A row for each link, with the columns of `cost_table.py`."""
        return self._table

    @property
    def queues(self) -> Indices:
        return self._queues

    @property
    def flow(self) -> Floats:
        return self._flow

    @property
    def cost(self) -> Floats:
        return self._cost

    @property
    def routes(self) -> Routes:
        return self._routes

    @counted
    def settle(self, gap: float, should_stop: Callable[[], bool]) -> float:
        """Solve to a relative gap, from the last routes. Returns the cost of all demand on shortest routes."""
        restore_demands(self._routes, self._trips.demand)
        self._settle(gap, should_stop, _PATIENCE)
        return self._shortest

    def _extend_queues(self) -> bool:
        """The linear part of an M/M/1 cost stays where it is."""
        return False
