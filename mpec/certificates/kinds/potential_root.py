"""The Lagrangian bound of `potential` with no link decided, at each multiplier and row of prices in the certificate."""

import numpy as np

from mpec.certificates.arithmetic.intervals import Array, Interval, where
from mpec.certificates.format import Certificate
from mpec.certificates.instances import InstanceData
from mpec.certificates.potential.pipes import CLOSED, Pipes

KIND = "potential-root"
PROBLEMS = ("potential",)


def confirmed_bound(instance: InstanceData, certificate: Certificate) -> float:
    """For any prices p and μ > 0,  μ · cost ≥ SP(p) − max_resistance − Σ over links of what each can gain.

    Fixed costs count either link by link, or as the cheapest path, since some path must be built.
    """
    limit = certificate.number("limit")
    pipes = Pipes(instance)
    network = pipes.network
    # These have a row for each link, and a column for each way to build it.
    unit_prices = pipes.prices[:, None]
    is_option = pipes.fixed_costs[:, CLOSED + 1 :] < np.inf
    fixed_costs = np.where(is_option, pipes.fixed_costs[:, CLOSED + 1 :], 0.0)
    # A design with more than this on some link costs more than the limit.
    affordable = np.where(unit_prices > 0, (Interval(limit) / unit_prices).high, np.inf)
    most = np.minimum(pipes.limits[:, CLOSED + 1 :], affordable)
    is_limited = most.max(axis=1) < np.inf

    cheapest_path = network.shortest_routes_cost(np.where(is_option, fixed_costs, np.inf).min(axis=1))
    best = cheapest_path
    multipliers = certificate.reals("money")
    rows = certificate.link_rows("prices", len(multipliers), network.link_count)
    for multiplier, given in zip(map(Interval, multipliers), rows, strict=True):
        prices = np.where(is_limited, given, 0.0)  # At any other price, an unlimited link would gain without end.
        margins = surplus(prices[:, None], instance["exponent"]) - multiplier * unit_prices
        gains = where(is_limited[:, None] & is_option, margins * most, 0.0)
        excess = Interval(network.shortest_routes_cost(prices)) - pipes.max_resistance
        link_by_link = (excess - _best_of_each_link(gains - multiplier * fixed_costs).sum()) / multiplier
        by_path = (excess - _best_of_each_link(gains).sum()) / multiplier + cheapest_path
        best = float(np.fmax(best, np.fmax(link_by_link.low, by_path.low)))
    return float(min(best, limit))


def _best_of_each_link(gains: Interval) -> Interval:
    """An upper bound on the most that a link gains by any option. Closed, it gains 0."""
    return Interval(gains.positive_part().high.max(axis=1))


def surplus(prices: Array, exponent: float) -> Interval:
    """(Surplus) At any flow f,  p · |f| − |f|^(r + 1) / y^r ≤ y · r · (p / (r + 1))^(1 + 1/r).  This is it at y = 1."""
    r = Interval(exponent)
    return r * (prices / (r + 1)) ** (1 + 1 / r)
