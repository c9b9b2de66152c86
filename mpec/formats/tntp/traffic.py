"""Traffic assignment on a network as its files give it, with TNTP's generalised cost."""

import logging
import math
from collections.abc import Callable

import numpy as np

from mpec.core.errors import InputError, UnroutableError
from mpec.core.runtime import clock
from mpec.core.types import Floats
from mpec.equilibrium.assignment import Assignment
from mpec.equilibrium.traffic import Traffic, load_kernels
from mpec.formats.roads.network import Network

_log = logging.getLogger(__name__)


def fixed_costs(network: Network, distance_factor: float, toll_factor: float) -> Floats:
    """The part of each link's generalised cost that is not time."""
    costs = np.zeros(len(network.links))
    for name, column, factor in [("distance", "length", distance_factor), ("toll", "toll", toll_factor)]:
        if not 0 <= factor < math.inf:
            raise InputError(f"the {name} factor must be finite and not negative, not {factor:g}")
        if factor and column in network.costs:
            costs += factor * network.costs[column]
        elif factor:
            _log.warning("%s: there is no column %s, so --%s-factor changes nothing", network.source, column, name)
    return costs


def assign(
    network: Network,
    tolls: Floats,
    *,
    system_optimum: bool = False,
    through_zones: bool = False,
    gap: float = 1e-12,
    should_stop: Callable[[], bool] = lambda: False,
) -> tuple[Assignment, float]:
    """The assignment, and the seconds that it took. A link whose toll is infinite is closed."""
    if not 0 <= gap < math.inf:
        raise InputError(f"the gap must be finite and not negative, not {gap:g}")
    latencies = [link["latency"] for link in network.links]
    is_passable = np.isfinite(tolls)
    capacities = np.array([link["capacity"] for link in network.links]) * is_passable
    if network.how.unroutable == "drop":
        network.require_routes(capacities > 0, through_zones)
    graph = network.graph(through_zones=through_zones)
    load_kernels()
    started = clock.now()
    try:
        traffic = Traffic(graph, latencies, capacities, system_optimum=system_optimum)
        assignment = traffic.solve(tolls=np.where(is_passable, tolls, 0.0), gap=gap, should_stop=should_stop)
    except UnroutableError as error:
        network.require_routes(capacities > 0, through_zones)
        raise InputError(f"{network.source}: {error}") from None
    return assignment, clock.now() - started
