"""CNDP from scratch without the equilibrium condition (Gairing, Harks and Klimm, Proposition 2.2)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mpec.cndp.from_scratch.unit_cost import UnitCost
from mpec.cndp.instance import Cndp
from mpec.core.types import Floats
from mpec.network.latency_class import LatencyClass


@dataclass(frozen=True)
class Relaxation:
    """Each link runs at its best utilisation, and each OD pair takes a route of least unit cost."""

    instance: Cndp
    unit_costs: list[UnitCost]
    lengths: Floats
    """The least cost g* of a unit of flow on each link, or infinity on a link that cannot open."""
    routes: list[list[int]]

    @cached_property
    def flows(self) -> Floats:
        return self.instance.graph.load(self.routes)

    @cached_property
    def times(self) -> Floats:
        return np.array([link.best_time for link in self.unit_costs])

    @cached_property
    def routing_cost(self) -> float:
        return float(self.flows @ self.times)

    @cached_property
    def building_cost(self) -> float:
        return float(self.flows @ [link.best_building for link in self.unit_costs])

    @property
    def cost(self) -> float:
        """A lower bound on the optimum."""
        return self.routing_cost + self.building_cost

    @property
    def routing_share(self) -> float:
        """p: the share of the cost that is travel time."""
        return self.routing_cost / self.cost if self.cost else 1.0

    @property
    def latency_class(self) -> LatencyClass:
        return LatencyClass.of(self.instance.open_latencies)

    @property
    def capacity(self) -> Floats:
        return self.capacity_for(self.flows, self.times)

    def capacity_for(self, flows: Floats, times: Floats) -> Floats:
        """The least capacities with which these flows take these times."""
        instance = self.instance
        capacity = np.zeros(len(flows))
        typical_time = (self.cost or 1.0) / instance.graph.demand.sum()
        for link in np.flatnonzero((flows > 0) & ~instance.always_open).tolist():
            capacity[link] = instance.capacity_for(link, flows[link], times[link], typical_time)
        return capacity


def relax(instance: Cndp, *, towards_sinks: bool = False) -> Relaxation:
    """Ties are broken so that the routes from each source form a tree, or those towards each sink."""
    instance.require_from_scratch()
    unit_costs = [UnitCost(*link) for link in zip(instance.latencies, instance.prices.tolist(), strict=True)]
    lengths = np.where(instance.can_open, [link.least for link in unit_costs], np.inf)
    return Relaxation(instance, unit_costs, lengths, instance.graph.shortest_routes(lengths, backward=towards_sinks))
