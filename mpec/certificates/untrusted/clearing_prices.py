"""The prices at which the bound on a level's net cost is tight. Any others give a bound too."""

from typing import NamedTuple

import numpy as np

from mpec.certificates.arithmetic.intervals import Array

# A level that would be fuller than this is priced as if it were this full.
_FULLEST = 1 - 1e-15


class Prices(NamedTuple):
    for_trips: Array
    for_levels: Array


def clearing_prices(
    offers: Array, demands: Array, links: Array, capacities: Array, least: Array, most: Array
) -> Prices:
    """`offers` is by link and OD pair. The last four arrays have an entry for each level.

    The OD pairs' price is where their demand, best offers first, meets the flow that the level wants to carry. The
    level's own price is its marginal delay at that flow.
    """
    order = np.argsort(-offers, axis=1)
    ranked_offers = np.take_along_axis(offers, order, axis=1)[links]
    sold = demands[order].cumsum(axis=1)[links]
    asked = _marginal_delays(capacities[:, None], sold)
    asked[sold < least[:, None]] = 0.0
    asked[sold > most[:, None]] = np.inf
    for_trips = np.minimum(ranked_offers, asked).max(axis=1)
    for_levels = np.clip(for_trips, _marginal_delays(capacities, least), _marginal_delays(capacities, most))
    return Prices(for_trips, np.where(capacities > 0, for_levels, 0.0))


def _marginal_delays(capacities: Array, flows: Array) -> Array:
    return capacities / (capacities - np.minimum(flows, _FULLEST * capacities)) ** 2
