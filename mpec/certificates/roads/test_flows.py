"""Test flows: flows that meet the demand in every design, given as each OD pair's shares on listed routes."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from mpec.certificates.arithmetic.intervals import Array, Interval
from mpec.certificates.format import Certificate, InvalidError
from mpec.certificates.instances import InstanceData
from mpec.certificates.roads.network import TripNetwork, directions


class TestFlow(NamedTuple):
    """What the bound needs to know of a test flow w, link by link."""

    flow: Array
    """At least w, and exactly 0 where no route of the test flow passes."""
    is_avoidable: Array
    """Whether it sends over a watched link some OD pair that has another way. If not, no flow is lower there than w."""
    routes: Array
    """The listed routes that it takes."""


class ListedRoutes:
    """The routes that a certificate lists. Each is checked: it serves its OD pair, on links that `is_allowed` marks."""

    def __init__(
        self, instance: InstanceData, network: TripNetwork, certificate: Certificate, is_allowed: Array, watched: Array
    ) -> None:
        listed_trips = certificate.integers("route_trip")
        lengths = certificate.integers("route_length", len(listed_trips))
        links = certificate.integers("route_links", int(lengths.sum(dtype=np.int64)))
        if (links >= network.link_count).any() or (listed_trips >= len(instance["trips"])).any():
            raise InvalidError("a route names an OD pair or a link that the instance does not have")
        if not is_allowed[links].all():
            raise InvalidError("a route takes a link that may be closed, or has no limit")

        self._network = network
        self._certificate = certificate
        starts = np.append(0, np.cumsum(lengths, dtype=np.int64))
        routes = (links[start:end] for start, end in pairwise(starts))
        self._trips = _trips_served(instance, network, listed_trips, routes)

        trip_of_entry = np.repeat(self._trips, lengths)
        is_avoidable = np.zeros(len(links))
        for link in watched.tolist():
            is_avoidable[(links == link) & ~network.must_take(link)[trip_of_entry]] = 1.0
        shape = (len(lengths), network.link_count)
        self._takes = csr_array((np.ones(len(links)), links, starts), shape=shape)
        self._could_avoid = csr_array((is_avoidable, links, starts), shape=shape)
        self._is_any_avoidable = bool(is_avoidable.any())
        self._takes_fewest: dict[tuple[int, ...], Array] = {}

    def is_least_on(self, links: tuple[int, ...], test_flow: TestFlow) -> bool:
        """Whether each of its routes takes as few of these links as its OD pair can. No flow then has less on them."""
        if links not in self._takes_fewest:
            lengths = np.isin(np.arange(self._network.link_count), links).astype(float)
            # A route's length is a whole number, so a lower bound on it may be rounded up.
            fewest = np.ceil(self._network.distances(lengths))
            self._takes_fewest[links] = self._takes @ lengths <= fewest[self._trips]
        return bool(self._takes_fewest[links][test_flow.routes].all())

    def test_flows(self, is_needed: Array) -> Iterator[TestFlow]:
        """One for each step. A step first changes some shares, and the others carry over."""
        counts = self._certificate.integers("share_count", len(is_needed))
        routes = self._certificate.integers("share_route", int(counts.sum(dtype=np.int64)))
        values = self._certificate.reals("share_value", len(routes))
        if (routes >= len(self._trips)).any():
            raise InvalidError("a test flow names a route that is not listed")

        link_count = self._network.link_count
        nothing = TestFlow(np.zeros(link_count), np.zeros(link_count, bool), np.empty(0, int))
        shares = np.zeros(len(self._trips))
        start = 0
        for count, needed in zip(counts.tolist(), is_needed.tolist(), strict=True):
            shares[routes[start : start + count]] = values[start : start + count]
            start += count
            yield self._test_flow(shares) if needed else nothing

    def _test_flow(self, shares: Array) -> TestFlow:
        """Divide each OD pair's demand in the proportions of its routes' shares."""
        taken = np.flatnonzero(shares > 0)
        trips = self._trips[taken]
        totals = np.bincount(trips, shares[taken], len(self._network.sources))
        if not ((totals > 0.5) & (totals < 2)).all():
            raise InvalidError("a test flow does not meet every demand")
        most_routes = int(np.bincount(trips).max())
        demand_per_share = (self._network.demand / Interval.of_sum(totals, most_routes)).high
        route_flows = (Interval(shares[taken]) * demand_per_share[trips]).high
        rounded = route_flows @ self._takes[taken]
        flow = np.where(rounded > 0, Interval.of_sum(rounded, len(taken)).high, 0.0)
        if not self._is_any_avoidable:
            return TestFlow(flow, np.zeros(len(flow), bool), taken)
        return TestFlow(flow, np.ones(len(taken)) @ self._could_avoid[taken] > 0, taken)


def _trips_served(instance: InstanceData, network: TripNetwork, listed: Array, routes: Iterator[Array]) -> Array:
    """Follow each route from its origin. It must reach its destination, with no node twice and no zone on the way."""
    zones = set(instance.get("no_through", ()))
    head_from = [dict(directions(instance, link)) for link in range(network.link_count)]
    served = []
    for index, route in zip(listed, routes, strict=True):
        source = instance["trips"][index]["from"]
        sink = instance["trips"][index]["to"]
        if (source, sink) not in network.trip_with_ends:
            raise InvalidError("a route names an OD pair that has no demand")
        passed = [source]
        for link in route.tolist():
            passed.append(head_from[link].get(passed[-1]))
        if passed[-1] != sink or len(set(passed)) < len(passed) or zones.intersection(passed[1:-1]):
            raise InvalidError(f"a route does not lead from {source!r} to {sink!r}, or passes a zone")
        served.append(network.trip_with_ends[source, sink])
    return np.array(served, int)
