"""The search of `expansion` over levels, done again (docs/checker.md).

Give each OD pair a potential at each node, and call its rise along a link the OD pair's offer for that link. Along any
route the offers add up to the rise from source to sink. So for every design and flow,

    cost  =  Σ over OD pairs of demand · rise
             +  Σ over links of [ level's cost + delay − Σ over OD pairs of offer · flow ].

Some optimum has simple routes, so that no OD pair puts more than its demand on a link, and each link has the cheapest
level for its flow. A step bounds each bracket from below on those terms.
"""

from typing import NamedTuple

import numpy as np

from mpec.certificates.advice import ask
from mpec.certificates.arithmetic.intervals import Array, Interval, proven, up
from mpec.certificates.format import Certificate
from mpec.certificates.instances import InstanceData
from mpec.certificates.kinds.expansion_root import level_profit
from mpec.certificates.roads.network import TripNetwork
from mpec.certificates.trees.option_tree import Choices, OptionTree, StepBounds
from mpec.certificates.untrusted.clearing_prices import clearing_prices

KIND = "expansion-search"
PROBLEMS = ("expansion",)


class Levels(NamedTuple):
    """A level is needed only for the flows from its least to its most."""

    capacities: Array
    costs: Array
    least: Array
    most: Array


def confirmed_bound(instance: InstanceData, certificate: Certificate) -> float:
    """Bound every step of the search, and take the least over its leaves."""
    levels = levels_of(instance)
    trips = Trips(instance)
    tree = OptionTree(certificate, levels.least <= levels.most)
    shape = (tree.step_count, trips.node_count, trips.count)
    potentials = certificate.reals("potentials", shape[0] * shape[1] * shape[2], is_signed=True).reshape(shape)

    def bound_step(step: int, is_allowed: Array, ruled_out: Choices) -> StepBounds:
        links, _ = np.nonzero(is_allowed)
        allowed = Levels(*(table[is_allowed] for table in levels))
        offers = trips.offers(potentials[step])
        supply = (links, allowed.capacities, allowed.least, allowed.most)
        prices = ask(clearing_prices, offers, trips.demand.high, *supply, shape=(2, len(links)))
        net_costs = np.full(is_allowed.shape, np.inf)
        net_costs[is_allowed] = net_cost(allowed, offers[links], trips.demand.high, *prices)
        least = net_costs.min(axis=1)
        whole = trips.payments(potentials[step]) + Interval(least).sum()
        with_option = whole - least[ruled_out.links] + net_costs[ruled_out]
        return StepBounds(float(proven(whole.low)), proven(with_option.low))

    return tree.least_bound(bound_step)


def net_cost(levels: Levels, offers: Array, demands: Array, trip_prices: Array, level_prices: Array) -> Array:
    """(Net cost) A lower bound on the bracket of each level, from any prices p and q. `offers` has a row for each.

    At a flow v the OD pairs pay at most  p · v + Σ demand · (offer − p)₊.  The level costs at least q · v, less its
    profit at q. What is left, (q − p) · v, is least at an end of the level's range.
    """
    surpluses = up(up(offers - trip_prices[:, None]).clip(min=0.0) * demands)
    surplus = Interval.of_sum(surpluses.sum(axis=1), len(demands))
    margin = Interval(level_prices) - trip_prices
    profit = level_profit(level_prices, levels.capacities, levels.costs)
    return proven((margin * Interval(levels.least, levels.most) - profit - surplus).low)


def crossing_flow(small: Array, large: Array, extra_cost: Interval) -> Interval:
    """(Crossing) Below this flow the smaller capacity is the cheaper, and above it the larger, for its extra cost.

    The delay that the larger saves rises with the flow v. It equals the extra cost at the smaller root of
    v² − (small + large + (large − small) / extra cost) · v + small · large.
    """
    product = Interval(small) * large
    middle = Interval(small) + large + (Interval(large) - small) / extra_cost
    return 2 * product / (middle + (middle * middle - 4 * product).sqrt())


def levels_of(instance: InstanceData) -> Levels:
    """Tables by link and level. A level that is never needed, or that pads a row, has its least above its most."""
    rows = [link["levels"] for link in instance["links"]]
    shape = (len(rows), max(map(len, rows)))
    levels = Levels(np.zeros(shape), np.zeros(shape), np.zeros(shape), np.full(shape, -1.0))
    for link, row in enumerate(rows):
        capacities = np.array([level["capacity"] for level in row], float)
        costs = np.array([level["cost"] for level in row], float)
        # These have a row for the smaller level of each pair, and a column for the larger.
        is_pair = capacities[:, None] < capacities
        costs_more = costs[:, None] < costs
        crossings = crossing_flow(capacities[:, None], capacities, Interval(costs) - costs[:, None])
        least = np.fmax.reduce(np.where(is_pair & costs_more, crossings.low, 0.0), axis=0, initial=0.0)
        most = np.fmin.reduce(np.where(is_pair & costs_more, crossings.high, np.inf), axis=1)
        is_dominated = (is_pair & ~costs_more).any(axis=1)
        most = np.where(is_dominated, -1.0, np.fmin(most, capacities))
        for table, values in zip(levels, (capacities, costs, least, most), strict=True):
            table[link, : len(row)] = values
    return levels


class Trips:
    """Potentials are by node and OD pair. Both are in the order in which the instance first names them."""

    def __init__(self, instance: InstanceData) -> None:
        names = dict.fromkeys(link[end] for link in instance["links"] for end in ("from", "to"))
        numbers = {name: number for number, name in enumerate(names)}
        network = TripNetwork(instance, np.ones(len(instance["links"]), bool))
        self.node_count = len(numbers)
        self.count = len(network.trip_with_ends)
        self.demand = network.demand
        self._is_directed = instance["directed"]
        self._tails = np.array([numbers[link["from"]] for link in instance["links"]])
        self._heads = np.array([numbers[link["to"]] for link in instance["links"]])
        self._sources = np.array([numbers[source] for source, _ in network.trip_with_ends])
        self._sinks = np.array([numbers[sink] for _, sink in network.trip_with_ends])
        zones = set(instance["no_through"])
        is_passable = np.array([name not in zones for name in names])[:, None]
        nodes = np.arange(self.node_count)[:, None]
        self._may_leave = is_passable | (nodes == self._sources)
        self._may_enter = is_passable | (nodes == self._sinks)

    def payments(self, potentials: Array) -> Interval:
        """Σ over OD pairs of demand · rise."""
        trips = np.arange(self.count)
        rises = Interval(potentials[self._sinks, trips]) - potentials[self._sources, trips]
        return (self.demand * rises).sum()

    def offers(self, potentials: Array) -> Array:
        """(Offer) By link and OD pair: an upper bound, not negative, on its offer in any direction open to it."""
        offers = self._offers_along(potentials, self._tails, self._heads)
        if not self._is_directed:
            offers = np.maximum(offers, self._offers_along(potentials, self._heads, self._tails))
        return offers

    def _offers_along(self, potentials: Array, tails: Array, heads: Array) -> Array:
        is_open = self._may_leave[tails] & self._may_enter[heads]
        return np.where(is_open, up(potentials[heads] - potentials[tails]), 0.0).clip(min=0.0)
