"""A link's term of the Lagrangian bound, minimised over its flow (docs/checker.md names each inequality).

With u = v / z, a = ω / z, R = S − free and the excess e = p − free − θτ, the term is

    (v − ω) · S(u) + τ · (θv − ω) − p · v  =  z · [(u − a) · R(u) − e · u] − ω · (free + τ).

Every operation here works entry by entry, and the last axis runs over the links.
"""

from typing import NamedTuple

import numpy as np

from mpec.certificates.advice import ask
from mpec.certificates.arithmetic.intervals import Array, Interval, down, proven, where
from mpec.certificates.arithmetic.tangents import Line, least_above_both
from mpec.certificates.roads.latencies import Latencies, Part
from mpec.certificates.untrusted import tangent_points

# A root has no tangent at 0.
_LEAST_POINT = 1e-100


class Multipliers(NamedTuple):
    """What a step chooses, for some links."""

    theta: Array
    test_flow: Array
    """At least the test flow's flow w, and exactly 0 on a link that may be closed."""
    prices: Array

    def on(self, links: Array) -> "Multipliers":
        return Multipliers(self.theta, self.test_flow[..., links], self.prices[..., links])


class LinkTerms(NamedTuple):
    """The terms of some links."""

    latencies: Latencies
    capacities: Array
    """With nothing added."""
    is_flat: Array
    """Where only S ≥ free is used. The test flow must avoid such a link, unless its latency is constant."""
    total_demand: float
    """At least that of all OD pairs. A route takes a link at most once, so no link carries more."""

    def on(self, links: Array) -> "LinkTerms":
        return LinkTerms(self.latencies.on(links), self.capacities[links], self.is_flat[links], self.total_demand)

    def least(self, step: Multipliers, added: Array | float = 0.0, toll: Array | float = 0.0) -> Array:
        """(Link term) A lower bound on the term at any flow, with this capacity added and this toll.

        The term falls as ω, a or e rises, so each is rounded up once and then taken as exact.
        """
        theta = Interval(step.theta)
        omega = np.where(step.test_flow > 0, (theta * step.test_flow).high, 0.0)
        excess = (step.prices - self.latencies.free - theta * toll).high
        capacity = Interval(self.capacities) + added
        a = np.where(omega > 0, (omega / capacity).high, 0.0)

        # This range of u does not depend on what is added, which (Chord) needs.
        most_utilised = np.where(self.capacities > 0, (Interval(self.total_demand) / self.capacities).high, np.inf)
        congested = capacity * least_congestion(self.latencies, a, excess, most_utilised)
        flat = Interval(-np.maximum(excess, 0.0)) * self.total_demand
        # With no test flow and no excess, the minimum is 0. Tangents would lose a little on each unit of capacity.
        is_idle = (omega == 0) & (excess <= 0)
        return proven((where(self.is_flat | is_idle, flat, congested) - omega * (self.latencies.free + toll)).low)


def least_congestion(latencies: Latencies, a: Array, excess: Array, most_utilised: Array) -> Array:
    """(Congestion) A lower bound on (u − a) · R(u) − excess · u, for 0 ≤ u ≤ most_utilised."""
    end = np.where(latencies.is_queue, np.minimum(most_utilised, 1.0), most_utilised)
    shape = np.broadcast_shapes(a.shape, excess.shape, end.shape)
    below, above = ask(tangent_points.around_least_congestion, latencies, a, excess, end, shape=(2, *shape))
    left = line_below_congestion(latencies, a, excess, below)
    right = line_below_congestion(latencies, a, excess, above)
    least = least_above_both(left, right, ask(tangent_points.crossing, left, right, shape=shape), end)
    # Such an M/M/1 link's term is not convex, and may have no minimum.
    return np.where(latencies.is_queue & (a >= 1), -np.inf, least)


def line_below_congestion(latencies: Latencies, a: Array, excess: Array, u: Array) -> Line:
    """A line below (u − a) · R(u) − excess · u: the sum of a line for each part of R. Any point u gives one."""
    u = np.where(latencies.is_queue, np.minimum(u, down(1.0)), u)
    u = np.maximum(u, _LEAST_POINT)
    line = Line(u, Interval(-excess) * u, Interval(-excess))
    for part in latencies.powers:
        line = line.plus(line_below_power(part, a, u))
    for part in latencies.kinks:
        line = line.plus(line_below_kink(part, a, u))
    if latencies.is_queue.any():
        line = line.plus(line_below_queue(latencies.queue, a, np.where(latencies.is_queue, u, 0.0)))
    return line


def line_below_power(part: Part, a: Array, u: Array) -> Line:
    """(Power) The tangent to (u − a) · uⁿ at any x > 0 with x ≥ a · (n − 1) / n lies below it for all u ≥ 0."""
    scale, n = part
    x = np.maximum(u, (a * ((Interval(n) - 1) / n)).high)
    rise = scale * Interval(x) ** n
    lead = Interval(x) - a
    return Line(x, lead * rise, rise + rise * (lead * n / x))


def line_below_kink(part: Part, a: Array, u: Array) -> Line:
    """(Kink) The tangent to (u − a) · (u − kink) at any x ≥ √(a · kink) lies below (u − a) · max(0, u − kink).

    So does the line 0, if a ≤ kink.
    """
    rise, kink = part
    x = np.maximum(u, (Interval(a) * kink).sqrt().high)
    past_a = Interval(x) - a
    past_kink = Interval(x) - kink
    is_zero = (a <= kink) & (u < kink)
    return Line(x, where(is_zero, 0.0, rise * past_a * past_kink), where(is_zero, 0.0, rise * (past_a + past_kink)))


def line_below_queue(scale: Array, a: Array, u: Array) -> Line:
    """(Queue) For a < 1, (u − a) · u / (1 − u) is convex on [0, 1), and so lies above each tangent."""
    spare = 1 - Interval(u)
    lead = Interval(u) - a
    return Line(u, scale * lead * u / spare, scale * (u + lead / spare) / spare)
