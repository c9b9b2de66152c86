"""Write test flows briefly: each route is listed once, and a step holds only the shares that have changed."""

from collections.abc import Mapping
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


class ListedFlow(NamedTuple):
    """The routes of a test flow, as the assignment keeps them."""

    trips: Array
    """The OD pair of each route, by its position in the instance."""
    shares: Array
    starts: Array
    """Where each route starts in `links`."""
    links: Array
    """Those of all routes, each from its sink back to its source."""


class _Routes(NamedTuple):
    """Route k is `links[starts[k] : ends[k]]`, from its source to its sink."""

    trips: Array
    starts: Array
    ends: Array
    links: Array

    @classmethod
    def listed_in(cls, arrays: Mapping[str, Array]) -> "_Routes":
        ends = arrays["route_length"].cumsum(dtype=np.int64)
        return cls(arrays["route_trip"], ends - arrays["route_length"], ends, arrays["route_links"])


class RouteBook:
    """Numbers the routes in the order in which they first appear, and adds their arrays to a writer."""

    def __init__(self, writer: ProofWriter) -> None:
        self._writer = writer
        self._number_of: dict[int, int] = {}
        self._shares = np.zeros(0, np.float32)
        random = np.random.default_rng(0)
        self._link_codes = random.integers(2**63, size=writer.link_count, dtype=np.uint64)
        self._trip_code = random.integers(2**63, dtype=np.uint64)

    def write(self, test_flow: ListedFlow | None) -> None:
        """The test flow of one step. None leaves the shares as they are."""
        if test_flow is None:
            self._writer.add(share_count=0)
            return
        used = np.flatnonzero(test_flow.shares > 0)
        # In the reversed links, each route runs from its source.
        size = len(test_flow.links)
        starts = size - np.append(test_flow.starts[1:], size)
        ends = size - test_flow.starts
        numbers = self._numbers(_Routes(test_flow.trips[used], starts[used], ends[used], test_flow.links[::-1]))
        self._change_to(numbers, test_flow.shares[used])

    def append(self, arrays: Mapping[str, Array]) -> None:
        """The steps of another book, which started with no routes and no shares."""
        counts = arrays["share_count"]
        if not counts.any():
            self._writer.add(share_count=counts)
            return
        routes = self._numbers(_Routes.listed_in(arrays))[arrays["share_route"]]
        values = arrays["share_value"]
        # Its first test flow is listed whole. From there on, both books have the same shares.
        first = int(np.flatnonzero(counts)[0])
        size = counts[first]
        self._writer.add(share_count=counts[:first])
        self._change_to(routes[:size], values[:size])
        self._writer.add(share_count=counts[first + 1 :], share_route=routes[size:], share_value=values[size:])
        self._shares[routes[size:]] = values[size:]

    def recall(self, arrays: Mapping[str, Array]) -> None:
        """Go on after the steps that the writer holds already. The book must be new."""
        fingerprints = self._fingerprints(_Routes.listed_in(arrays)).tolist()
        self._number_of = {fingerprint: number for number, fingerprint in enumerate(fingerprints)}
        self._shares = np.zeros(len(fingerprints), np.float32)
        self._shares[arrays["share_route"]] = arrays["share_value"]  # Of several values, NumPy keeps the last.

    def _change_to(self, routes: Array, shares: Array) -> None:
        """Write one step, after which all other routes have no share."""
        after = np.bincount(routes, shares, len(self._number_of)).astype(np.float32)
        before = np.pad(self._shares, (0, len(after) - len(self._shares)))
        changed = np.flatnonzero(after != before)
        self._writer.add(share_count=len(changed), share_route=changed, share_value=after[changed])
        self._shares = after

    def _numbers(self, routes: _Routes) -> Array:
        """The numbers of these routes. Those that are new are listed."""
        known = len(self._number_of)
        number_of = self._number_of
        numbers = np.array([number_of.setdefault(one, len(number_of)) for one in self._fingerprints(routes).tolist()])
        if len(number_of) > known:
            distinct, first_with_number = np.unique(numbers, return_index=True)
            new = first_with_number[distinct >= known]
            lengths = routes.ends[new] - routes.starts[new]
            places = np.arange(lengths.sum()) + np.repeat(routes.ends[new] - lengths.cumsum(), lengths)
            self._writer.add(route_trip=routes.trips[new], route_length=lengths, route_links=routes.links[places])
        return numbers

    def _fingerprints(self, routes: _Routes) -> Array:
        """A route is known by the sum of random 64-bit codes for its links and its OD pair.

        That takes one pass over all routes. Two routes with one fingerprint would only spoil a test flow.
        """
        sums = np.zeros(len(routes.links) + 1, np.uint64)
        np.cumsum(self._link_codes[routes.links], out=sums[1:])
        return sums[routes.ends] - sums[routes.starts] + self._trip_code * routes.trips.astype(np.uint64)
