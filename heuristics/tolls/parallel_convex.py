from itertools import pairwise

import numpy as np
from numpy.polynomial import Polynomial as Series

from mpec.core.errors import NotApplicableError
from mpec.core.method import Proposal
from mpec.core.run import Run
from mpec.core.types import Floats
from mpec.heuristics.tolls.parallel import ParallelLinks
from mpec.network.latency import Latency, Polynomial, Power, Queue
from mpec.tolls.instance import Tolls
from mpec.tolls.relaxation import prove_system_optimum


def parallel_convex(instance: Tolls, run: Run) -> Proposal | None:
    """Binary search between breakpoints, where the cost is convex. It is within an additive ε of the optimum."""
    links = ParallelLinks(instance, lambda: not run.remaining)
    every_link = [*links.tollable, *links.untollable]
    if len(links.tollable) and len(links.untollable):
        _require_one_shape(instance, every_link)
    if not prove_system_optimum(instance, run):
        return None
    # A breakpoint is where L reaches the free-flow time of a link, tollable or not (Lemma 4.2).
    breakpoints = {float(links.flows_at(links.untollable, time).sum()) for time in instance.free_times[every_link]}
    ends = [0.0, *sorted(demand for demand in breakpoints if 0 < demand < links.most_untolled), links.most_untolled]
    bounds = [links.narrow(left, right, run.settings.epsilon) for left, right in pairwise(links.splits(ends))]
    is_complete = len(bounds) == len(ends) - 1  # Otherwise the time ran out.
    return links.proposal(min(bounds) if is_complete else 0.0, run.settings.epsilon)


def _require_one_shape(instance: Tolls, links: list[int]) -> None:
    """Theorem 4.9: each latency must be h(αx + β), for one h that is smooth, convex and strictly rising."""
    scale = instance.free_times[links].max()
    first = None
    for link in links:
        if (shape := _shape(instance.latencies[link])) is None:
            raise NotApplicableError(f"the latency of link {link} is not smooth and strictly rising (Theorem 4.9)")
        if first is None:
            first = shape
        if len(shape) != len(first) or not np.allclose(shape, first, rtol=1e-9, atol=1e-12 * scale):
            raise NotApplicableError(
                f"the latencies of links {links[0]} and {link} are not h(αx + β) for one h (Theorem 4.9)"
            )


def _shape(latency: Latency) -> Floats | None:
    """What is left of a latency when shifts and stretches of its argument are taken out."""
    match latency:
        case _ if latency.degree == 1:
            return np.ones(1)
        case Queue(free=free, scale=scale) if scale:
            return np.array([-1, free - scale])
        case Power(free=free, power=power) if latency.degree:
            return np.array([power, free])
        case Polynomial(coefficients=coefficients) if latency.degree:
            degree = int(latency.degree)
            highest = coefficients[degree]
            # Shift away the second highest term, and stretch the highest to 1.
            shift = -coefficients[degree - 1] / (degree * highest)
            stretch = highest ** (-1 / degree)
            normal = Series(coefficients[: degree + 1])(Series([shift, stretch])).coef
            inner = normal[1 : degree - 1]
            if np.allclose(inner, 0, atol=1e-12 * max(coefficients)):  # It is a power.
                return np.array([degree, normal[0]])
            return np.array([degree, normal[0], *inner])
    return None
