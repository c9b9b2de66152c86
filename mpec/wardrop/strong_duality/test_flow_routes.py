"""An assignment's routes, as a certificate lists a test flow."""

import numpy as np

from mpec.certificates.untrusted.route_book import TestFlowRoutes
from mpec.equilibrium.routes import Routes
from mpec.network.trips import listed_positions
from mpec.wardrop.instance import RoadInstance


class TestFlowLister:
    """Names each OD pair by its position in the instance, which the graph has merged and sorted."""

    def __init__(self, instance: RoadInstance) -> None:
        self._positions = np.array(listed_positions(instance))
        self._demand = instance.graph.demand

    def listed(self, routes: Routes) -> TestFlowRoutes:
        route_count = routes.first[-1]
        routes_of_trip = np.diff(routes.first)
        return TestFlowRoutes(
            trips=self._positions.repeat(routes_of_trip),
            shares=routes.flow[:route_count] / self._demand.repeat(routes_of_trip),
            starts=routes.start[:route_count],
            links=routes.links[: routes.start[route_count]],
        )
