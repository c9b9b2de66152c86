"""The route-bound search of `cndp` from scratch, done again (docs/checker.md).

(One route) Keep a design's latencies, and send each OD pair along the one of its routes in use that is cheapest under
the unit costs g. Those routes are still shortest, and cost no more. So it is enough to bound the designs of that form.

Such a design costs Σ demand · (the g*-length of each OD pair's route), plus its *excess* Σ flow · (g − g*). The
search is replayed with the bounds on the excess that the certificate claims, and those are checked in batches.
"""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from mpec.certificates.arithmetic.intervals import Array, Interval, down, proven, up
from mpec.certificates.format import BRANCH, LEAF, STEP, Certificate, InvalidError
from mpec.certificates.from_scratch.cuts import Cuts
from mpec.certificates.from_scratch.subpaths import RouteSet, Subpaths, TripTable
from mpec.certificates.from_scratch.unit_costs import least_weighted_cost
from mpec.certificates.instances import InstanceData, by_link
from mpec.certificates.roads.latencies import Latencies
from mpec.certificates.roads.network import TripNetwork

KIND = "routes"
PROBLEMS = ("cndp",)

_STEPS_IN_A_BATCH = 300


class Links(NamedTuple):
    """What the instance says of each link."""

    latencies: Latencies
    prices: Array
    is_always_open: Array
    lengths: Array
    """A lower bound on g*. The whole proof takes it for g* itself."""


class Node(NamedTuple):
    """The designs below the cutoff that differ from the parent's by this OD pair's route set."""

    trip: int
    route_set: RouteSet
    excess: float
    """Claimed for all of them."""
    valid_cuts: frozenset[int]


class Step(NamedTuple):
    """A claimed bound on the excess, and the links whose weights should give it."""

    claim: float
    links: Array
    weights: Array
    """A lower bound on a."""
    forced_flows: Array
    """A lower bound on V. The step takes it for V itself."""


def confirmed_bound(instance: InstanceData, certificate: Certificate) -> float:
    """(Shortfall) If no claim is more than s too high, the search holds for a cutoff that is lower by s."""
    latencies = Latencies.of([link["latency"] for link in instance["links"]])
    is_always_open = by_link(instance, "capacity") > 0
    if instance["price_power"] != 1 or (is_always_open & ~latencies.is_constant).any():
        raise InvalidError("the route bound is for networks that are built from scratch at linear prices")
    prices = by_link(instance, "price", absent=0.0)
    can_be_built = ~np.isnan(by_link(instance, "price")) & (by_link(instance, "max_added", absent=np.inf) > 0)
    lengths = np.maximum(least_weighted_cost(latencies, np.ones(len(prices)), prices), 0.0)
    links = Links(latencies, prices, is_always_open, lengths)

    replay = Replay(instance, certificate, TripNetwork(instance, is_always_open | can_be_built), links)
    steps = replay.steps()
    shortfall = 0.0
    while batch := list(islice(steps, _STEPS_IN_A_BATCH)):
        claims = np.array([step.claim for step in batch])
        shortfall = max(shortfall, float(up(claims - least_excess(batch, links)).max()))
    return float(down(replay.least_leaf - shortfall))


def least_excess(steps: list[Step], links: Links) -> Array:
    """(Excess) For each step, Σ over its links of  min [ a · S(1/x) + V · price · x ] − V · g*."""
    step_of = np.repeat(np.arange(len(steps)), [len(step.links) for step in steps])
    on = np.concatenate([step.links for step in steps])
    weights = np.concatenate([step.weights for step in steps])
    flows = Interval(np.concatenate([step.forced_flows for step in steps]))
    prices = (flows * links.prices[on]).positive_part().low
    terms = proven((least_weighted_cost(links.latencies.on(on), weights, prices) - flows * links.lengths[on]).low)
    gains = Interval.of_sum(np.bincount(step_of, np.maximum(terms, 0.0), len(steps)), len(links.prices))
    losses = Interval.of_sum(np.bincount(step_of, np.maximum(-terms, 0.0), len(steps)), len(links.prices))
    return proven((gains - losses).low)


class Replay:
    """The search, depth first. Once `steps` has ended, `least_leaf` is its bound if every claim is true."""

    def __init__(self, instance: InstanceData, certificate: Certificate, network: TripNetwork, links: Links) -> None:
        self._network = network
        self._is_always_open = links.is_always_open
        self._cutoff = certificate.number("cutoff")
        self.least_leaf = -np.inf
        self._subpaths = Subpaths(network, links.lengths)
        self._trips = TripTable(network, self._subpaths, _followed_trips(instance, certificate, network), links.lengths)
        self._cuts = Cuts(certificate, network)

        self._events = certificate.integers("event_kind")
        branchings = int((self._events == BRANCH).sum())
        self._branchings = zip(
            map(int, certificate.integers("branch_trip", branchings)),
            map(int, certificate.integers("branch_leg", branchings)),
            map(int, network.arcs_named(certificate.integers("branch_arc", branchings))),
            strict=True,
        )
        claims = certificate.reals("excess", int((self._events == STEP).sum()))
        counts = certificate.integers("multiplier_count", len(claims))
        self._claims = zip(map(float, claims), map(int, counts), np.cumsum(counts, dtype=np.int64), strict=True)
        self._multiplier_cuts = certificate.integers("multiplier_cut", int(counts.sum(dtype=np.int64)))
        self._multipliers = certificate.reals("multiplier", len(self._multiplier_cuts))

    def steps(self) -> Iterator[Step]:
        """(Cover) Each branching is followed by the whole trees of its two children, so the leaves cover all routes."""
        events = map(int, self._events)
        least = self._cutoff
        # A pair in place of a node puts a route set back, once both children are done.
        stack: list[Node | tuple[int, RouteSet]] = [Node(0, self._trips.route_sets[0], 0.0, frozenset())]
        while stack:
            node = stack.pop()
            self._trips.set_route_set(*node[:2])
            if not isinstance(node, Node):
                continue
            while (event := next(events, None)) == STEP:
                node, step = self._step(node)
                yield step
            if event == LEAF:
                least = min(least, float(down(self._trips.least_cost + node.excess)))
            elif event == BRANCH:
                stack += self._children(node)
            else:
                raise InvalidError("a node of its search is neither a leaf nor divided")
        self.least_leaf = least

    def _children(self, node: Node) -> list[Node | tuple[int, RouteSet]]:
        trip, position, arc = next(self._branchings)
        if trip >= len(self._trips.route_sets):
            raise InvalidError("it branches on an OD pair that it does not follow")
        route_set = self._trips.route_sets[trip]
        taking, avoiding = self._subpaths.branch(route_set, position, arc)
        return [(trip, route_set), *(node._replace(trip=trip, route_set=own) for own in (avoiding, taking))]

    def _step(self, node: Node) -> tuple[Node, Step]:
        """(Forced) Below the cutoff, no OD pair avoids an arc whose stake is at least what the node's bound leaves."""
        claim, count, end = next(self._claims)
        cuts = self._multiplier_cuts[end - count : end].tolist()
        slack = up(up(self._cutoff - self._trips.least_cost) - node.excess)
        is_forced = self._trips.stakes >= slack
        flows = self._trips.forced_flows(is_forced)
        for cut in set(cuts) - node.valid_cuts:
            self._cuts.require_valid(cut, self._trips, is_forced, (flows > 0) | self._is_always_open)
        links, weights = self._cuts.weights(cuts, self._multipliers[end - count : end], flows)
        raised = node._replace(excess=max(node.excess, claim), valid_cuts=node.valid_cuts.union(cuts))
        return raised, Step(claim, links, weights, flows[links])


def _followed_trips(instance: InstanceData, certificate: Certificate, network: TripNetwork) -> Array:
    ends = [(trip["from"], trip["to"]) for trip in instance["trips"]]
    listed = certificate.integers("trips")
    if not 0 < len(listed) <= len(ends) or listed.max() >= len(ends):
        raise InvalidError("it follows no OD pair, or one that the instance does not have")
    trips = [network.trip_with_ends.get(ends[index]) for index in listed.tolist()]
    if None in trips or len(set(trips)) < len(trips):
        raise InvalidError("it follows an OD pair twice, or one with no demand")
    return np.array(trips)
