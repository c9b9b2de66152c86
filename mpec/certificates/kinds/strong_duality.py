"""The search with the Lagrangian bound for `cndp`, `budgeted-cndp` and `tolls`, done again (docs/checker.md).

For any 0 ≤ θ < 1, test flow w, prices p ≥ 0 and multiplier μ ≥ 0, each design of a box has an objective F with

    (1 − θ) · F  ≥  SP(p) − (1 − θ) · μ · budget + Σ over links of min [ link term + (1 − θ) · μ · investment ].

Steps are worked out in batches. An array has a row for each step and a column for each link or control.
"""

from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np

from mpec.certificates.advice import ask
from mpec.certificates.arithmetic.intervals import Array, Interval, proven
from mpec.certificates.arithmetic.tangents import Line
from mpec.certificates.format import Certificate, InvalidError
from mpec.certificates.instances import InstanceData
from mpec.certificates.roads.latencies import Latencies
from mpec.certificates.roads.link_terms import LinkTerms, Multipliers
from mpec.certificates.roads.network import TripNetwork
from mpec.certificates.roads.test_flows import ListedRoutes, TestFlow
from mpec.certificates.trees.box_tree import BoxTree, StepBounds, StepBoxes
from mpec.certificates.trees.boxes import Box, DesignSpace
from mpec.certificates.untrusted import tangent_points

KIND = "strong-duality"
PROBLEMS = ("cndp", "budgeted-cndp", "tolls")

# A range is divided into this many equal pieces, and again at the ends of the part that is kept.
_PIECES = 8
_NUMBERS_IN_A_BATCH = 40_000


class Ranges(NamedTuple):
    """Each control's range, and the part of it that is kept."""

    low: Array
    high: Array
    kept_low: Array
    kept_high: Array


class Sample(NamedTuple):
    """A lower bound on each control's link term, at one amount of toll or added capacity."""

    amount: Array
    term: Array


class RangeBounds(NamedTuple):
    """Lower bounds on each control's link term and investment: over its range, and over what is cut off from it."""

    whole: Array
    cut_off: Array


def confirmed_bound(instance: InstanceData, certificate: Certificate) -> float:
    """Bound every step of the search, and take the least over its leaves."""
    limit = certificate.number("limit")
    latencies = Latencies.of([link["latency"] for link in instance["links"]])
    space = DesignSpace(instance, latencies.is_constant, limit)
    network = TripNetwork(instance, space.can_open)
    tree = BoxTree(certificate, space)

    thetas = certificate.reals("theta", tree.step_count)
    budget_multipliers = certificate.reals("money", tree.step_count)
    prices = certificate.link_rows("prices", tree.step_count, network.link_count)
    if (thetas >= 1).any():
        raise InvalidError("θ must be below 1")

    can_carry_test_flow = (space.capacities > 0) & (latencies.is_constant | ~space.is_unlimited)
    uncapped = space.controls[space.root.high == np.inf]
    routes = ListedRoutes(instance, network, certificate, can_carry_test_flow, watched=uncapped)
    steps = zip(tree.steps(), routes.test_flows(is_needed=thetas > 0), strict=True)

    bounder = StepBounder(space, network, latencies, routes)
    bounds: list[StepBounds] = []
    while batch := list(islice(steps, 1 + _NUMBERS_IN_A_BATCH // network.link_count)):
        rows = slice(len(bounds), len(bounds) + len(batch))
        bounds += bounder.bound(batch, thetas[rows], budget_multipliers[rows], prices[rows])
    # A design that invests more than the limit also costs more.
    return min(tree.least_bound(bounds), limit)


class StepBounder:
    """The inequality at the top of this file."""

    def __init__(self, space: DesignSpace, network: TripNetwork, latencies: Latencies, routes: ListedRoutes) -> None:
        self._space = space
        self._routes = routes
        self._network = network
        self._is_flat = latencies.is_constant | space.is_unlimited
        self._free = latencies.free.low
        terms = LinkTerms(latencies, space.capacities, self._is_flat, float(network.demand.sum().high))
        self._fixed_links = np.setdiff1d(np.flatnonzero(space.can_open), space.controls)
        self._fixed_terms = terms.on(self._fixed_links)
        self._control_terms = terms.on(space.controls)

    def bound(
        self, batch: list[tuple[StepBoxes, TestFlow]], theta: Array, budget_multiplier: Array, prices: Array
    ) -> list[StepBounds]:
        """(Step) The bound of each step, on its box and on what it cuts off."""
        space = self._space
        ranges = _ranges([boxes for boxes, _ in batch])
        prices = self._usable(prices, theta)
        step = Multipliers(theta[:, None], np.array([test_flow.flow for _, test_flow in batch]), prices)

        if space.budget == np.inf:
            investment_weight = (1 - Interval(theta)) * float(space.pays_investment)
            budget_credit = Interval(0.0)
        else:
            investment_weight = (1 - Interval(theta)) * budget_multiplier
            budget_credit = investment_weight * space.budget

        shortest = np.array([self._network.shortest_routes_cost(row) for row in prices])
        fixed = Interval(self._fixed_terms.least(step.on(self._fixed_links)))
        controls = self._over_ranges(ranges, step.on(space.controls), investment_weight[:, None] * space.prices)
        total = shortest - budget_credit + fixed.sum() + Interval(controls.whole).sum()

        is_avoidable = np.array([test_flow.is_avoidable[space.controls] for _, test_flow in batch])
        is_void = ~covers_uncapped_tolls(ranges, is_avoidable)
        is_void |= ~np.array([self._covers_rising_pair(boxes.whole, test_flow) for boxes, test_flow in batch])
        whole = np.where(is_void, -np.inf, proven((total / (1 - Interval(theta))).low))
        cut_off = np.where(is_void, -np.inf, proven(((total + least_rise(controls)) / (1 - Interval(theta))).low))
        is_all_kept = ((ranges.kept_low == ranges.low) & (ranges.kept_high == ranges.high)).all(axis=1)
        return list(map(StepBounds, whole.tolist(), np.where(is_all_kept, np.inf, cut_off).tolist()))

    def _covers_rising_pair(self, box: Box, test_flow: TestFlow) -> bool:
        """(Rising pair) If no flow has less on two links than the test flow, the bound holds as both tolls rise.

        A rise by s adds s · (v − w) ≥ 0 on those links to (t + τ) · (v − w) ≤ 0, which thus holds without it too.
        """
        if box.rising_pair is None:
            return True
        first, second = self._space.controls[list(box.rising_pair)].tolist()
        return self._routes.is_least_on((first, second), test_flow)

    def _usable(self, prices: Array, theta: Array) -> Array:
        """Any prices that are not negative will do. On an unlimited link, more than the free time never pays."""
        shaded = ask(tangent_points.shaded_prices, prices, theta[:, None], shape=prices.shape)
        prices = np.fmin(prices, np.fmax(shaded, 0.0))
        return np.where(self._space.is_unlimited, np.minimum(prices, self._free), prices)

    def _over_ranges(self, ranges: Ranges, step: Multipliers, weights: Interval) -> RangeBounds:
        """The least over the pieces of each range. `weights` are those of amount^price_power."""
        # By (Uncapped toll), the term beyond any point is at least that at the point. So a range with no end is sampled
        # only up to the start of its kept part, and if its far end is cut off, all its pieces count as cut.
        is_uncapped = ranges.high == np.inf
        top = np.where(is_uncapped, ranges.kept_low, ranges.high)
        inner = [*np.linspace(ranges.low, top, _PIECES + 1)[1:-1], ranges.kept_low, ranges.kept_high]
        amounts = [ranges.low, *np.sort(np.clip(inner, ranges.low, top), axis=0), top]
        samples = [self._sample(step, amount) for amount in amounts]

        whole = np.full(top.shape, np.inf)
        cut_off = np.full(top.shape, np.inf)
        loses_its_end = is_uncapped & (ranges.kept_high < np.inf)
        for left, right in pairwise(samples):
            least = least_on_piece(left, right, weights, self._space.price_power)
            is_cut = (left.amount < ranges.kept_low) | (right.amount > ranges.kept_high) | loses_its_end
            whole = np.minimum(whole, least)
            cut_off = np.minimum(cut_off, np.where(is_cut, least, np.inf))
        return RangeBounds(whole, cut_off)

    def _sample(self, step: Multipliers, amount: Array) -> Sample:
        if self._space.is_toll:
            return Sample(amount, self._control_terms.least(step, toll=amount))
        return Sample(amount, self._control_terms.least(step, added=amount))


def covers_uncapped_tolls(ranges: Ranges, is_avoidable: Array) -> Array:
    """(Uncapped toll) Whether only OD pairs with no other route have test flow on a link whose toll has no cap.

    Every flow then has v ≥ w there, so the toll's part of the term, θ · τ · (v − w), does not fall as τ rises.
    """
    return ~((ranges.high == np.inf) & is_avoidable).any(axis=1)


def least_on_piece(left: Sample, right: Sample, weights: Interval, price_power: float) -> Array:
    """(Chord) Between two amounts, the least link term lies above its chord.

    With a concave investment, or with a line below a convex one, the sum is concave. So it is least at an end.
    """
    if price_power > 1:
        rise = right.term - left.term
        piece = (left.amount, right.amount, rise)
        point = ask(tangent_points.least_investment_point, *piece, weights.high, price_power, shape=rise.shape)
        line = line_below_investment(point, price_power)
        investments = [line.at(left.amount), line.at(right.amount)]
    else:
        investments = [Interval(left.amount) ** price_power, Interval(right.amount) ** price_power]
    at_left = left.term + weights * investments[0]
    at_right = right.term + weights * investments[1]
    return proven(np.minimum(at_left.low, at_right.low))


def line_below_investment(point: Array, price_power: float) -> Line:
    """(Investment) For a power above 1, y^power lies above its tangent at any positive point."""
    value = Interval(point) ** price_power
    return Line(point, value, value / point * price_power)


def least_rise(controls: RangeBounds) -> Array:
    """(Cut) A design that is cut off has some control in a cut piece, where it is at least this far above its least."""
    return (Interval(controls.cut_off) - controls.whole).low.min(axis=1, initial=np.inf)


def _ranges(steps: list[StepBoxes]) -> Ranges:
    return Ranges(
        low=np.array([step.whole.low for step in steps]),
        high=np.array([step.whole.high for step in steps]),
        kept_low=np.array([step.kept.low for step in steps]),
        kept_high=np.array([step.kept.high for step in steps]),
    )
