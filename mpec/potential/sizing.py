"""The convex part of potential-based design: the cheapest conductances within limits, when nothing has a fixed cost.

The resistance is the total time of a unit of traffic on links with the latency (f / y)^r. So with a Lagrange
multiplier μ on the investment, the problem is a system optimum on links that buy capacity.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from mpec.core.errors import UnroutableError
from mpec.core.instance import TOLERANCE
from mpec.core.run import Run
from mpec.core.types import Floats
from mpec.equilibrium.variable_capacity import VariableCapacityTraffic
from mpec.network.latency import Power
from mpec.optimisation.multipliers import find_multiplier
from mpec.potential.instance import Potential

FINE_GAP = 1e-10
# On a mesh with more links than this, the last digits of a routing come slowly, and it stops at this gap.
_LARGE_MESH = 300
_ROUGH_GAP = 1e-4
# The logarithm of θ is looked for between minus and plus this.
_LARGEST_LOG = 200
# A multiplier this many times the last stands for 0.
_NEXT_TO_NOTHING = 1e-30
# One that is this far from the typical multiplier is no guess for the next, whose search has a limited reach.
_FAR = 1e12
_LEAST_FLOW = 1e-9


class Routed(NamedTuple):
    """The least of resistance + μ · investment, at one μ."""

    flows: Floats
    design: Floats
    resistance: float
    marginal_costs: Floats
    """Of flow on each link: (r + 1) · (f / y)^r, at the best y."""


class Sized(NamedTuple):
    design: Floats
    multiplier: float
    """μ: the resistance that one more unit of investment would save."""
    marginal_costs: Floats
    """At that multiplier."""


def size_for_flows(instance: Potential, flows: Floats, prices: Floats, limits: Floats | None = None) -> Floats | None:
    """The cheapest y under which these flows' energy is within the bound: min(limit, θ · f / price^(1/(r+1))).

    None if there is none. By default the limits are the instance's own.
    """
    r = instance.exponent
    links = np.flatnonzero(flows > 0)
    flow = flows[links]
    most = (instance.fully_built if limits is None else limits)[links]
    with np.errstate(divide="ignore"):
        shape = flow * prices[links] ** (-1 / (r + 1))

    def conductances(log_theta: float) -> Floats:
        return np.minimum(most, np.exp(log_theta) * shape)

    def excess(log_theta: float) -> float:
        with np.errstate(over="ignore"):
            energy = float(flow @ (flow / conductances(log_theta)) ** r)
        return min(energy / instance.max_resistance - 1, 1e10)

    least_excess = excess(_LARGEST_LOG)
    if least_excess > TOLERANCE / 2:
        return None
    log_theta = _LARGEST_LOG
    if least_excess < 0 < excess(-_LARGEST_LOG):
        log_theta = brentq(excess, -_LARGEST_LOG, _LARGEST_LOG, xtol=1e-12, maxiter=300)
    design = np.zeros(len(flows))
    design[links] = conductances(log_theta)
    return design


def rough_gap(instance: Potential, otherwise: float) -> float:
    """On a large mesh the last digits come slowly, and with fixed costs they prove nothing."""
    return _ROUGH_GAP if len(instance.links) > _LARGE_MESH and instance.fixed_costs.any() else otherwise


class Sizer:
    """Solves one problem after another on an instance's graph, each from the last one's routes and multiplier.

    Each has its own `prices`, and its own finite `limits` on the conductances, which are 0 on the closed links.
    """

    def __init__(self, instance: Potential, run: Run) -> None:
        self._instance = instance
        self._run = run
        positive_prices = instance.prices[instance.can_open & (instance.prices > 0)]
        typical_price = float(np.median(positive_prices)) if len(positive_prices) else 1.0
        self._typical_multiplier = instance.max_resistance ** (1 + 1 / instance.exponent) / typical_price
        self._multiplier = self._typical_multiplier
        latencies = [Power(free=0, scale=1, power=instance.exponent)] * len(instance.links)
        nothing = np.zeros(len(latencies))
        self._traffic = VariableCapacityTraffic(instance.graph, latencies, nothing, nothing, 1.0)

    def at_multiplier(self, multiplier: float, prices: Floats, limits: Floats, gap: float = FINE_GAP) -> Routed | None:
        """Minimise resistance + multiplier · Σ price · y. None if the open links join no path."""
        r = self._instance.exponent
        best_utilisations = (multiplier * prices / r) ** (1 / (r + 1))
        self._traffic.set_most_added(limits)
        try:
            flows, marginal_costs = self._traffic.route(
                gap, lambda: not self._run.remaining, unit_costs=(r + 1) * best_utilisations**r
            )
        except UnroutableError:
            return None
        is_used = flows > 0
        utilisations = np.maximum(best_utilisations[is_used], flows[is_used] / limits[is_used])
        design = np.zeros(len(flows))
        design[is_used] = flows[is_used] / utilisations
        return Routed(flows, design, float(flows[is_used] @ utilisations**r), marginal_costs)

    def solve(self, prices: Floats, limits: Floats, gap: float = FINE_GAP) -> Sized | None:
        """The cheapest design within the limits. None if they cannot meet the bound."""
        instance = self._instance
        guess = self._multiplier
        tried: dict[float, Routed] = {}

        def slack_at(multiplier: float) -> float:
            """The bound over the resistance, which falls as the multiplier rises."""
            if multiplier not in tried:
                routed = self.at_multiplier(multiplier, prices, limits, gap)
                if routed is None:
                    return 0.0
                tried[multiplier] = routed
            return instance.max_resistance / tried[multiplier].resistance

        if slack_at(guess) < 1 and slack_at(_NEXT_TO_NOTHING * guess) < 1 - TOLERANCE / 2:
            return None
        low, high, low_share = find_multiplier(slack_at, 1.0, guess)
        if 1 / _FAR < high / self._typical_multiplier < _FAR:
            self._multiplier = high
        mixed = low_share * tried[low].flows + (1 - low_share) * tried[high].flows
        for flows in (mixed * (mixed > _LEAST_FLOW), tried[low].flows, tried[min(tried)].flows):
            design = size_for_flows(instance, flows, prices, limits)
            if design is not None:
                return Sized(design, high, tried[high].marginal_costs)
        return None
