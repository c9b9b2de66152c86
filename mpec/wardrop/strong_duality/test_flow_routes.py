"""An assignment's routes, as a certificate lists a test flow."""

import numpy as np

from mpec.certificates.untrusted.route_book import ROUTE_TYPES, ListedFlow
from mpec.core.types import Floats
from mpec.equilibrium.routes import Routes
from mpec.network.trips import listed_positions
from mpec.wardrop.instance import RoadInstance


class TestFlowLister:
    """Names each OD pair by its position in the instance, which the graph has merged and sorted."""

    def __init__(self, instance: RoadInstance) -> None:
        self._positions = np.array(listed_positions(instance))
        self._demand = instance.graph.demand

    def listed(self, routes: Routes) -> ListedFlow:
        route_count = routes.first[-1]
        routes_of_trip = np.diff(routes.first)
        return ListedFlow(
            trips=self._positions.repeat(routes_of_trip),
            shares=routes.flow[:route_count] / self._demand.repeat(routes_of_trip),
            starts=routes.start[:route_count],
            links=routes.links[: routes.start[route_count]],
        )


def flows_as_written(routes: Routes, demand: Floats, link_count: int) -> Floats:
    """The link flows that the checker will find. A certificate rounds the routes' shares, and they meet the demand."""
    route_count = routes.first[-1]
    trips = np.arange(len(demand)).repeat(np.diff(routes.first))
    shares = (routes.flow[:route_count] / demand[trips]).astype(ROUTE_TYPES["share_value"]).astype(float).clip(0)
    route_flows = demand[trips] * shares / np.bincount(trips, shares)[trips]
    starts = routes.start[: route_count + 1]
    flows = np.bincount(routes.links[: starts[-1]], route_flows.repeat(np.diff(starts)), link_count)
    return flows.astype(float)
