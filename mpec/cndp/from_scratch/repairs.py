"""Two ways to turn the relaxation of CNDP into a good design (Gairing, Harks and Klimm, section 4)."""

from math import sqrt

from mpec.cndp.from_scratch.relaxation import Relaxation
from mpec.core.types import Floats
from mpec.network.latency_class import LatencyClass


def shrunk_to_equilibrium(relaxed: Relaxation) -> Floats:
    """Cut each capacity until the link's latency equals its unit cost. The relaxed routes are then shortest."""
    return relaxed.capacity_for(relaxed.flows, relaxed.lengths)


def scaled_uniformly(relaxed: Relaxation) -> Floats:
    """Multiply all capacities by λ, and let the travellers find their own routes."""
    return relaxed.capacity * uniform_factor(relaxed.latency_class, relaxed.routing_cost, relaxed.building_cost)


def uniform_factor(latencies: LatencyClass, routing_cost: float, building_cost: float) -> float:
    """λ = μ + √(μp / (1 − p)), where p is the routing share. It is 1 where no capacity is worth paying for."""
    anarchy = latencies.anarchy
    if not (building_cost and anarchy):
        return 1.0
    return anarchy + sqrt(anarchy * routing_cost / building_cost)
