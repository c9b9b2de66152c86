"""What the problems with selfish travellers have in common: latencies, and the Wardrop equilibrium."""

from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from mpec.certificates.untrusted.strong_duality import StrongDualityWriter
from mpec.core.errors import NotApplicableError, RejectedDesignError, UnroutableError
from mpec.core.evaluations.warm import flow_solver
from mpec.core.instance import Evaluation, Link, Units, power_of_two_near
from mpec.core.types import Floats, Mask, NonNegative
from mpec.network.latency import Latency
from mpec.network.trips import Trip, TripInstance

if TYPE_CHECKING:
    from mpec.equilibrium.assignment import Assignment
    from mpec.equilibrium.traffic import Traffic
    from mpec.network.series_parallel import Piece

# A root's unit of utilisation stays within this factor of its usual one.
_ROOT_LEEWAY = 100
# Rounding can keep a nearly full M/M/1 link from a gap of 1e-12. Beyond this one, a score is not to be trusted.
_LARGEST_TRUSTED_GAP = 1e-8


class RoadLink(Link):
    """A flow v takes the time latency(v / capacity). A link of capacity 0 is closed."""

    latency: Latency
    capacity: NonNegative = 0.0


class RoadInstance(TripInstance):
    """A network whose travellers each take a quickest route. Its arrays have an entry for each link."""

    _root_writer: ClassVar = StrongDualityWriter

    links: tuple[RoadLink, ...]

    @cached_property
    def latencies(self) -> list[Latency]:
        return [link.latency for link in self.links]

    @cached_property
    def capacities(self) -> Floats:
        return np.array([link.capacity for link in self.links])

    @cached_property
    def free_times(self) -> Floats:
        """The time on each link when it is empty."""
        return np.array([latency.at(0.0) for latency in self.latencies])

    @cached_property
    def is_constant(self) -> Mask:
        return np.array([latency.is_constant for latency in self.latencies])

    @property
    def can_open(self) -> Mask:
        """The links that are open in some design."""
        return self.capacities > 0

    @property
    def free_flow_cost(self) -> float:
        """The total travel time if no link were congested."""
        times = np.where(self.can_open, self.free_times, np.inf)
        return float(self.graph.demand @ self.graph.trip_distances(times))

    @property
    def open_latencies(self) -> list[Latency]:
        return [self.latencies[link] for link in np.flatnonzero(self.can_open)]

    def series_parallel_tree(self) -> "Piece":
        """The decomposition of the links that the one OD pair can use. Raises NotApplicableError if there is none."""
        from mpec.network.series_parallel import decompose

        graph = self.graph
        if len(graph.demand) > 1:
            raise NotApplicableError(f"it needs a single OD pair, not {len(graph.demand)}")
        can_open = self.can_open
        arcs = zip(graph.tail.tolist(), graph.head.tolist(), graph.link.tolist(), strict=True)
        open_arcs = [(tail, head, link) for tail, head, link in arcs if can_open[link]]
        return decompose(open_arcs, int(graph.source[0]), int(graph.sink[0]), directed=True)

    def traffic(self, *, system_optimum: bool = False) -> "Traffic":
        """An equilibrium solver for this network, which starts each solve from its last.

        Args:
            system_optimum: Whether travellers minimise the total travel time, and not their own.

        Returns:
            A `Traffic`, whose `solve` takes capacities and tolls.
        """
        from mpec.equilibrium.traffic import Traffic

        return Traffic(self.graph, self.latencies, self.capacities, system_optimum=system_optimum)

    def _scoring_traffic(self) -> "Traffic":
        """A new solver, so that a score never depends on what was scored before. Only `run.offer` reuses one."""
        return flow_solver(self, self.traffic)

    def _implied_design(self, solver: object, flow: Any, below: float) -> tuple[Evaluation, bool] | None:
        from mpec.equilibrium.traffic import capacities_and_tolls

        controls = capacities_and_tolls(solver, self.graph, self.latencies)
        if controls is None or not flow.total_travel_time < below:
            return None
        design = self._design_for(*controls)
        if design is None or not (objective := self._objective_with(flow.total_travel_time, design)) < below:
            return None
        try:
            self._check_limits(design)
        except RejectedDesignError:
            return None
        has_own_evaluator = not type(self).__module__.startswith("mpec.")
        is_estimate = has_own_evaluator or not flow.relative_gap <= _LARGEST_TRUSTED_GAP
        return Evaluation(objective, flow.flows, design=design), is_estimate

    def _design_for(self, capacities: Floats, tolls: Floats) -> Floats | None:
        """The design under which the links have these capacities and tolls, if there is one."""
        return None

    def _objective_with(self, travel_time: float, design: Floats) -> float:
        return travel_time

    def _check_limits(self, design: Floats) -> None:
        """Raises RejectedDesignError if the design breaks one."""

    def _equilibrium(self, traffic: "Traffic", **changes: Any) -> "Assignment":
        try:
            equilibrium = traffic.solve(**changes)
        except UnroutableError as error:
            raise RejectedDesignError(str(error)) from None
        if not equilibrium.relative_gap <= _LARGEST_TRUSTED_GAP:
            raise RejectedDesignError(f"its equilibrium stalls at a relative gap of {equilibrium.relative_gap:.0e}")
        return equilibrium

    def _rescaled_roads(self, typical_cost: float, widest: Floats) -> tuple[list[RoadLink], list[Trip], Units]:
        """Links and OD pairs in units in which a typical demand is 1, and so is a typical travel time.

        Each link gets its own unit of capacity. `widest` is the largest capacity that each can have.
        """
        flow_unit = power_of_two_near(self.graph.demand.mean())
        time_unit = power_of_two_near(typical_cost / self.graph.demand.sum())
        links = []
        capacity_units = []
        for link, capacity in zip(self.links, widest.tolist(), strict=True):
            usual_utilisation = flow_unit / capacity if 0 < capacity < np.inf else 1.0
            utilisation_unit = _utilisation_unit(link.latency, time_unit, usual_utilisation)
            capacity_unit = flow_unit / utilisation_unit
            latency = link.latency.rescaled(time_unit, utilisation_unit)
            links.append(link.model_copy(update={"latency": latency, "capacity": link.capacity / capacity_unit}))
            capacity_units.append(capacity_unit)
        trips = [trip.model_copy(update={"demand": trip.demand / flow_unit}) for trip in self.trips]
        return links, trips, Units(np.array(capacity_units), flow_unit, flow_unit * time_unit)


def _utilisation_unit(latency: Latency, time_unit: float, usual: float) -> float:
    """About the utilisation at which the link's delay is one unit of time.

    M/M/1 keeps its pole at 1. A root reaches that delay at absurd utilisations, so it stays near the `usual` one.
    """
    if latency.ceiling == 1:
        return 1.0
    crowded = latency.utilisation_at(latency.at(0.0) + time_unit)
    if latency.is_root:
        crowded = min(max(crowded, usual / _ROOT_LEEWAY), usual * _ROOT_LEEWAY)
    return power_of_two_near(crowded)
