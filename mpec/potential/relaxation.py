"""The convex relaxation of potential-based design, in which a link may mix its options.

With a price λ on resistance, a link that carries f costs at least  fixed cost + price · y + λ · |f|^(r+1) / y^r.
For any utilisation u that is at least its tangent, which is linear in |f|:

    fixed cost − limit · (λ · r · u^(r+1) − price)₊  +  λ · (r + 1) · u^r · |f|

So no design costs less than the shortest path under the slopes, plus each link's least intercept, less λ times the
bound on the resistance. The relaxation's solution gives the best λ and u.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mpec.certificates.untrusted.cell_tangents import SHRINK
from mpec.core.run import Run
from mpec.core.types import Floats, Mask
from mpec.potential.instance import Potential, PotentialLink
from mpec.potential.options import CLOSED
from mpec.potential.sizing import FINE_GAP, Sized, Sizer

# The allowance for rounding in the length of a path.
_ROUNDING = 1e-11
# No path of slopes up to this overflows, and so counts as missing.
_STEEPEST = 1e290


class Tangents(NamedTuple):
    """The multipliers of a bound."""

    resistance_price: float
    """λ."""
    utilisations: Floats
    """For each link, the value of |f| / y at which its tangent touches."""


class Relaxed(NamedTuple):
    design: Floats
    tangents: Tangents


class LinearBound(NamedTuple):
    bound: float
    option_bounds: Floats
    """By link and option: the bound on the designs that take it."""


def is_feasible(instance: Potential, run: Run) -> bool:
    """Whether the fully built network meets the bound. If it certainly does not, the run is told so."""
    found = instance.flow(instance.fully_built)
    least = float(found.resistance)
    if least <= instance.accepted_resistance:
        return True
    run.details["least_resistance"] = least if least < np.inf else None
    if len(instance.graph.stranded_trips(instance.can_open)):
        run.prove_infeasible("even fully built, no path joins source and sink")
    elif found.error < 1 and least * (1 - found.error) > instance.max_resistance:
        resistance = f"is {least:.9g}" if least < np.inf else "overflows"
        cause = f"the resistance {resistance}, but max_resistance is {instance.max_resistance:.9g}"
        run.prove_infeasible(f"even fully built, {cause}")
    else:
        run.notes.limit = "the resistance of the fully built network could not be worked out precisely enough"
    return False


def tangents_of(instance: Potential, multiplier: float, marginal_costs: Floats) -> Tangents:
    """From a routing at the multiplier μ = 1 / λ, in which a closed link has an infinite cost."""
    r = instance.exponent
    utilisations = np.where(marginal_costs < np.inf, marginal_costs / (r + 1), 0.0) ** (1 / r)
    return within_reach(instance, Tangents(1 / multiplier, utilisations))


def within_reach(instance: Potential, tangents: Tangents) -> Tangents:
    """A link with no limit has no tangent beyond its best utilisation, (price / (λ · r))^(1/(r+1))."""
    r = instance.exponent
    best = (instance.prices / (tangents.resistance_price * r)) ** (1 / (r + 1))
    reach = np.where(instance.max_conductances == np.inf, best, np.inf)
    return tangents._replace(utilisations=SHRINK * np.minimum(tangents.utilisations, reach))


def linear_bound(
    instance: Potential, tangents: Tangents, is_allowed: Mask, *, is_strict: bool = False, with_fixed_costs: bool = True
) -> LinearBound:
    """The bound of these tangents, on the designs of the allowed options that the evaluator accepts.

    If `is_strict`, it is only for those that meet `max_resistance` and the links' limits exactly.
    """
    r = instance.exponent
    options = instance.options
    price, utilisations = tangents
    limits = options.limits if is_strict else instance.accepted_limits
    resistance = instance.max_resistance if is_strict else instance.accepted_resistance
    gains = np.maximum(price * r * utilisations ** (r + 1) - instance.prices, 0.0)[:, None]
    earned = np.where(gains > 0, limits, 0.0) * gains
    fixed_costs = options.fixed_costs if with_fixed_costs else 0.0
    intercepts = np.where(is_allowed, fixed_costs - earned, np.inf)
    least = intercepts.min(axis=1, keepdims=True)

    may_build = options.largest(is_allowed) != CLOSED
    slopes = np.nan_to_num(price * (r + 1) * utilisations**r).clip(0, _STEEPEST)
    path = float(instance.graph.trip_distances(np.where(may_build, slopes, np.inf))[0])
    if path == np.inf:
        return LinearBound(np.inf, np.full(is_allowed.shape, np.inf))
    bound = path * (1 - _ROUNDING) + float(least.sum()) - price * resistance
    if not np.isfinite(bound):  # An overflow proves nothing.
        return LinearBound(-np.inf, np.full(is_allowed.shape, -np.inf))
    return LinearBound(bound, bound + (intercepts - least))


def investment_bound(instance: Potential, sized: Sized, *, is_strict: bool = False) -> float:
    """On Σ price · y alone, from the cheapest design when fixed costs are ignored."""
    tangents = tangents_of(instance, sized.multiplier, sized.marginal_costs)
    is_useful = instance.options.is_useful
    return linear_bound(instance, tangents, is_useful, with_fixed_costs=False, is_strict=is_strict).bound


class ConvexRelaxation:
    """Solves the relaxation for one set of allowed options after another.

    The convex envelope of a link's cost, as a function of its conductance, has straight pieces. Conductances in
    parallel add up, so each piece becomes a link of its own, with its slope as the price and its width as the limit.
    """

    def __init__(self, instance: Potential, run: Run) -> None:
        self._instance = instance
        self._pieces_a_link = np.isfinite(instance.options.fixed_costs[:, 1:]).sum(axis=1).clip(1)
        self._first_piece = np.cumsum(self._pieces_a_link) - self._pieces_a_link
        self._sizer = Sizer(self._in_pieces(), run)
        self._envelopes: dict[tuple[int, bytes], tuple[Floats, Floats]] = {}

    def solve(self, is_allowed: Mask, gap: float = FINE_GAP) -> Relaxed | None:
        """None if the allowed options cannot meet the bound."""
        sized = self._sizer.solve(*self._pieces(is_allowed), gap)
        if sized is None:
            return None
        design = np.add.reduceat(sized.design, self._first_piece)
        marginal_costs = np.minimum.reduceat(sized.marginal_costs, self._first_piece)
        return Relaxed(design, tangents_of(self._instance, sized.multiplier, marginal_costs))

    def marginal_costs(self, is_allowed: Mask, resistance_price: float, gap: float) -> Floats | None:
        """Of flow on each link, in units of cost, at a given price of resistance. None if the options join no path."""
        routed = self._sizer.at_multiplier(1 / resistance_price, *self._pieces(is_allowed), gap)
        if routed is None:
            return None
        return resistance_price * np.minimum.reduceat(routed.marginal_costs, self._first_piece)

    def _in_pieces(self) -> Potential:
        """The same network, with each link repeated for each of its pieces."""
        instance = self._instance
        if not instance.has_sizes.any():
            return instance
        mean_prices = instance.can_open * (
            instance.prices + instance.fixed_costs / instance.max_conductances.clip(1e-100)
        )
        links = [
            PotentialLink.model_validate({"from": link.tail, "to": link.head, "price": price})
            for link, price, count in zip(instance.links, mean_prices.tolist(), self._pieces_a_link, strict=True)
            for _ in range(count)
        ]
        return instance.model_copy(update={"links": links})

    def _pieces(self, is_allowed: Mask) -> tuple[Floats, Floats]:
        """The price and the limit of each piece."""
        instance = self._instance
        # A priced link that may stay closed pays its fixed cost in proportion to y / limit.
        spread = is_allowed[:, CLOSED] * instance.fixed_costs / instance.max_conductances.clip(1e-100)
        prices = np.repeat(instance.prices + spread, self._pieces_a_link)
        limits = np.repeat(instance.built_with(instance.options.largest(is_allowed)), self._pieces_a_link)
        for link in np.flatnonzero(instance.has_sizes).tolist():
            key = (link, is_allowed[link].tobytes())
            if key not in self._envelopes:
                self._envelopes[key] = self._envelope(link, is_allowed[link])
            own = slice(self._first_piece[link], self._first_piece[link] + self._pieces_a_link[link])
            prices[own], limits[own] = self._envelopes[key]
        return prices, limits

    def _envelope(self, link: int, is_allowed: Mask) -> tuple[Floats, Floats]:
        """Of a link with sizes. The smallest size that is allowed is paid for anyway, so it is a piece for nothing."""
        options = self._instance.options
        points = zip(options.limits[link, is_allowed], options.fixed_costs[link, is_allowed], strict=True)
        corners = lower_hull(list(points))
        smallest, _ = corners[0]
        pieces = [(0.0, smallest)] if smallest else []
        for (start, cost), (end, next_cost) in pairwise(corners):
            pieces.append(((next_cost - cost) / (end - start), end - start))
        pieces += [(0.0, 0.0)] * (self._pieces_a_link[link] - len(pieces))
        prices, limits = np.array(pieces).T
        return prices, limits


def lower_hull(points: list[tuple[float, float]]) -> list[tuple[float, float]]:
    """The corners of the largest convex function below these points, which are in ascending order."""
    corners: list[tuple[float, float]] = []
    for x, y in points:
        while len(corners) > 1:
            (x0, y0), (x1, y1) = corners[-2:]
            if (y1 - y0) * (x - x0) < (y - y0) * (x1 - x0):
                break
            corners.pop()
        corners.append((x, y))
    return corners
