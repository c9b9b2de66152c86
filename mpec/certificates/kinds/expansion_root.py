"""The Lagrangian bound of `expansion` with no level ruled out, at each row of link prices in the certificate."""

import numpy as np

from mpec.certificates.arithmetic.intervals import Array, Interval
from mpec.certificates.format import Certificate
from mpec.certificates.instances import InstanceData
from mpec.certificates.roads.network import TripNetwork

KIND = "expansion-root"
PROBLEMS = ("expansion",)


def confirmed_bound(instance: InstanceData, certificate: Certificate) -> float:
    """The best of  SP(p) − Σ over links of the largest profit of any level."""
    counts = [len(link["levels"]) for link in instance["links"]]
    first_levels = np.cumsum([0, *counts[:-1]])
    levels = [level for link in instance["links"] for level in link["levels"]]
    capacities = np.array([level["capacity"] for level in levels], float)
    costs = np.array([level["cost"] for level in levels], float)
    network = TripNetwork(instance, np.maximum.reduceat(capacities, first_levels) > 0)

    best = 0.0
    for prices in certificate.link_rows("prices", None, network.link_count):
        profits = level_profit(np.repeat(prices, counts), capacities, costs)
        largest = Interval(np.maximum.reduceat(profits.high, first_levels))
        bound = network.shortest_routes_cost(prices) - largest.sum()
        best = float(np.fmax(best, bound.low))
    return best


def level_profit(prices: Array, capacities: Array, costs: Array) -> Interval:
    """(Level) At any flow v below the capacity,  p · v − v / (capacity − v) − cost ≤ (√(p · capacity) − 1)₊² − cost."""
    root = ((Interval(prices) * capacities).sqrt() - 1).positive_part()
    return root * root - costs
