"""The proven ratios from scratch. The theorems are those of Gairing, Harks and Klimm.

Each bounds a design's cost over the relaxation's, and so over the optimum too.
"""

from fractions import Fraction
from math import inf, sqrt

from mpec.cndp.from_scratch.relaxation import Relaxation
from mpec.core.method import Proposal
from mpec.core.types import Floats
from mpec.network.latency_class import LatencyClass

# Concave latencies have the constants of affine ones.
TABLE_1_CLASSES = {
    "concave": LatencyClass(1),
    "convex": LatencyClass(inf),
    **{f"degree {n}": LatencyClass(float(Fraction(n))) for n in ("0", "1/4", "1/3", "1/2", "1", "2", "3", "4")},
    "any degree": LatencyClass(inf),
}


def either_alone(latencies: LatencyClass) -> float:
    """Theorems 5 and 6: 1 + μ."""
    return 1 + latencies.anarchy


def better_of_both(latencies: LatencyClass) -> float:
    """Theorem 8: (γ + μ + 1)² / ((γ + μ + 1)² − 4μγ)."""
    square = (latencies.shrinkage + latencies.anarchy + 1) ** 2
    return square / (square - 4 * latencies.anarchy * latencies.shrinkage)


def shrinking_at(latencies: LatencyClass, routing_share: float) -> float:
    """Bring-to-equilibrium at a given p: 1 + γ(1 − p)."""
    return 1 + latencies.shrinkage * (1 - routing_share)


def scaling_at(latencies: LatencyClass, routing_share: float) -> float:
    """Scale-uniformly at a given p: (√p + √(μ(1 − p)))²."""
    return (sqrt(routing_share) + sqrt(latencies.anarchy * (1 - routing_share))) ** 2


def price_of_anarchy(latencies: LatencyClass) -> float:
    """1 / (1 − μ). It is infinite for M/M/1 and piecewise linear latencies."""
    return 1 / (1 - latencies.anarchy) if latencies.anarchy < 1 else inf


def unrepaired_at(latencies: LatencyClass, routing_share: float) -> float:
    """The relaxation's own capacities at a given p, of which only the travel time suffers: 1 − p + p / (1 − μ)."""
    return 1 - routing_share + routing_share * price_of_anarchy(latencies)


def break_even_share(latencies: LatencyClass) -> float:
    """p*, below which scaling has the better bound."""
    square = (latencies.shrinkage - latencies.anarchy + 1) ** 2
    return square / (square + 4 * latencies.anarchy)


def table_1() -> list[tuple[str, float, float]]:
    """The rows of the paper's Table 1: a class, the ratio of either algorithm, and that of the better one."""
    return [(name, either_alone(latencies), better_of_both(latencies)) for name, latencies in TABLE_1_CLASSES.items()]


def propose(design: Floats, relaxed: Relaxation, in_general: float, at_its_share: float) -> Proposal:
    """The design with the relaxation's bound, and with both ratios unless links that should be free cost too much."""
    latencies = relaxed.latency_class
    details = {"latency_class": latencies.name, "degree": latencies.degree, "routing_share": relaxed.routing_share}
    if not relaxed.instance.is_nearly_free(design, relaxed.flows, relaxed.cost):
        return Proposal(design, relaxed.cost, details=details)
    return Proposal(design, relaxed.cost, in_general, min(in_general, at_its_share), details)
