"""How much each link's toll can matter. This orders the search, and no bound rests on it."""

import contextlib
import math
from typing import NamedTuple

import numpy as np

from mpec.core.errors import UnroutableError
from mpec.core.run import Run
from mpec.core.types import Floats
from mpec.tolls.instance import Tolls
from mpec.tolls.series import links_worth_tolling

# In travel times of a typical OD pair: a toll that clears a link, the least unit, and the unit of an unused link.
_PROHIBITIVE = 100
_LEAST_UNIT = 1 / 32
_USUAL_UNIT = 1 / 4
_GAP = 1e-7


class Ranking(NamedTuple):
    links: list[int]
    """Those worth tolling, by rising `closing_costs`."""
    closing_costs: Floats
    """For each link, what keeping its traffic away adds to the least Beckmann function."""
    units: Floats
    """For each link, a power of 2 near the toll that keeps its traffic away."""
    typical_flow: float


def rank(instance: Tolls, forced_flows: Floats, trip_time: float, run: Run) -> Ranking:
    links = links_worth_tolling(instance)
    traffic = instance.traffic()
    untolled = traffic.solve(gap=_GAP, should_stop=lambda: not run.remaining)
    closing_costs = np.full(len(instance.links), math.inf)
    for link in links.tolist():
        if not run.remaining:
            break
        tolls = np.zeros(len(instance.links))
        tolls[link] = _PROHIBITIVE * trip_time
        with contextlib.suppress(UnroutableError):
            closed = traffic.solve(tolls=tolls, gap=_GAP, should_stop=lambda: not run.remaining)
            closing_costs[link] = max(closed.beckmann - tolls @ closed.flows - untolled.beckmann, 0.0)

    # If the flow falls linearly with the toll, the closing cost is the area of a triangle.
    movable = untolled.flows - forced_flows
    is_movable = (movable > _GAP * untolled.flows) & np.isfinite(closing_costs)
    clearing = np.full(len(instance.links), _USUAL_UNIT * trip_time)
    clearing[is_movable] = 2 * closing_costs[is_movable] / movable[is_movable]
    units = 2.0 ** np.log2(np.maximum(clearing, _LEAST_UNIT * trip_time)).round()

    ordered = links[np.argsort(closing_costs[links], kind="stable")].tolist()
    typical_flow = float(untolled.flows[untolled.flows > 0].mean())
    return Ranking(ordered, closing_costs, units, typical_flow)
