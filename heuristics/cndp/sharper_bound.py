"""Our bound for scale-uniformly on sums of powers (docs/best-of-two.md).

It is not the paper's, so no result reports it as a guarantee. Costs are in units in which the relaxation spends the
degree n on building, and 1 + k on routing.
"""

from math import sqrt

from scipy.optimize import brentq

from mpec.heuristics.cndp.guarantees import shrinking_at
from mpec.network.latency_class import LatencyClass


def least_share(latencies: LatencyClass) -> float:
    """The routing share where no link takes any time when empty."""
    return 1 / (latencies.degree + 1)


def free_flow_cost(latencies: LatencyClass, routing_share: float) -> float:
    """k: the relaxation's routing cost, less 1."""
    return max(latencies.degree * routing_share / max(1 - routing_share, 1e-15) - 1, 0.0)


def factor_and_latency(latencies: LatencyClass, free: float) -> tuple[float, float]:
    """The factor λ of scale-uniformly, and the latency xⁿ, where x solves λxⁿ⁺¹ = xⁿ + k."""
    degree = latencies.degree
    mu = latencies.anarchy
    factor = mu + sqrt(mu * (1 + free) / degree)
    # In λx = 1 + k / xⁿ, the larger term is at least half of the sum.
    least = max(1 / factor, (free / factor) ** (1 / (degree + 1)))
    utilisation = brentq(lambda x: factor * x - 1 - free / x**degree, 0.99 * least, 2.01 * least, xtol=1e-15)
    return factor, utilisation**degree


def sharper_scaling_at(latencies: LatencyClass, routing_share: float) -> float:
    """The bound on scale-uniformly at a given p: (k + xⁿ + λn) / (k + 1 + n)."""
    free = free_flow_cost(latencies, routing_share)
    factor, latency = factor_and_latency(latencies, free)
    return (free + latency + factor * latencies.degree) / (free + 1 + latencies.degree)


def worst_share(latencies: LatencyClass) -> float:
    """The p at which this bound meets that of bring-to-equilibrium."""
    degree = latencies.degree
    most = (1 + 3 * max(degree, 1)) / (1 + 3 * max(degree, 1) + degree)

    def lead(share: float) -> float:
        return sharper_scaling_at(latencies, share) - shrinking_at(latencies, share)

    return float(brentq(lead, least_share(latencies), most, xtol=1e-15))


def true_worst_case(latencies: LatencyClass) -> float:
    """The supremum of the ratio of best-of-two, over the instances of this degree."""
    return shrinking_at(latencies, worst_share(latencies))
