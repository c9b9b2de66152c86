"""Write test flows briefly: each route is listed once, and a step holds only the shares that have changed."""

from typing import NamedTuple

import numpy as np

from mpec.certificates.arithmetic.intervals import Array
from mpec.certificates.untrusted.recording import ProofWriter

ROUTE_TYPES = {
    "share_count": np.int32,
    "share_route": np.int32,
    "share_value": np.float32,
    "route_trip": np.int32,
    "route_length": np.int32,
    "route_links": np.int32,
}


class TestFlowRoutes(NamedTuple):
    """The routes of a test flow, as the assignment keeps them."""

    trips: Array
    """The OD pair of each route, by its position in the instance."""
    shares: Array
    starts: Array
    """Where each route starts in `links`."""
    links: Array
    """Those of all routes, each from its sink back to its source."""


class RouteBook:
    """Numbers the routes in the order in which they first appear, and adds their arrays to a writer."""

    def __init__(self, writer: ProofWriter) -> None:
        self._writer = writer
        self._number_of: dict[int, int] = {}
        self._shares = np.zeros(0, np.float32)
        random = np.random.default_rng(0)
        self._link_codes = random.integers(2**63, size=writer.link_count, dtype=np.uint64)
        self._trip_code = random.integers(2**63, dtype=np.uint64)

    def write(self, test_flow: TestFlowRoutes | None) -> None:
        """The test flow of one step. None leaves the shares as they are."""
        if test_flow is None:
            self._writer.add(share_count=0)
            return
        used = np.flatnonzero(test_flow.shares > 0)
        numbers = self._numbers(test_flow, used)
        shares = np.bincount(numbers, test_flow.shares[used], len(self._number_of)).astype(np.float32)
        before = np.pad(self._shares, (0, len(shares) - len(self._shares)))
        changed = np.flatnonzero(shares != before)
        self._writer.add(share_count=len(changed), share_route=changed, share_value=shares[changed])
        self._shares = shares

    def _numbers(self, test_flow: TestFlowRoutes, routes: Array) -> list[int]:
        """The numbers of these routes. Those that are new are listed."""
        fingerprints = self._fingerprints(test_flow)[routes].tolist()
        ends = np.append(test_flow.starts[1:], len(test_flow.links))
        for route, fingerprint in zip(routes.tolist(), fingerprints, strict=True):
            if fingerprint not in self._number_of:
                self._number_of[fingerprint] = len(self._number_of)
                links = test_flow.links[test_flow.starts[route] : ends[route]]
                self._writer.add(route_trip=test_flow.trips[route], route_length=len(links), route_links=links[::-1])
        return [self._number_of[fingerprint] for fingerprint in fingerprints]

    def _fingerprints(self, test_flow: TestFlowRoutes) -> Array:
        """A route is known by the sum of random 64-bit codes for its links and its OD pair.

        That takes one pass over all routes. Two routes with one fingerprint would only spoil a test flow.
        """
        of_links = np.add.reduceat(self._link_codes[test_flow.links], test_flow.starts)
        return of_links + self._trip_code * test_flow.trips.astype(np.uint64)
