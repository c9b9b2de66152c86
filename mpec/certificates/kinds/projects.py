"""The search on the projects of `dndp`, done again (docs/checker.md).

For any 0 ≤ θ < 1, prices p ≥ 0, multiplier μ ≥ 0, and test flow w on links that every design of a node has,
each of its designs has a total travel time T with

    (1 − θ) · T  ≥  SP(p) − (1 − θ) · μ · budget + Σ over its links of [ link term + (1 − θ) · μ · cost ].

SP(p) is over all links that some design of the node has. An array has a row for each step of a batch.
"""

from itertools import islice
from typing import NamedTuple

import numpy as np

from mpec.certificates.advice import ask
from mpec.certificates.arithmetic.intervals import Array, Interval, proven, where
from mpec.certificates.format import Certificate, InvalidError
from mpec.certificates.instances import InstanceData, by_link, limit_of
from mpec.certificates.roads.latencies import Latencies
from mpec.certificates.roads.link_terms import LinkTerms, Multipliers
from mpec.certificates.roads.network import TripNetwork
from mpec.certificates.roads.test_flows import ListedRoutes
from mpec.certificates.trees.box_tree import BoxTree, StepBounds, StepBoxes
from mpec.certificates.trees.boxes import Box
from mpec.certificates.untrusted import tangent_points

KIND = "projects"
PROBLEMS = ("dndp",)

# The evaluator accepts 1e-7 more than the budget, which can buy a whole link. The rest is for its rounding.
_ALLOWED_SPENDING = 1 + 1e-7 + 1e-14
_NUMBERS_IN_A_BATCH = 40_000


class ProjectSpace:
    """The designs of `dndp`. A control is a project, named by its first link. Its range holds 0, or 1, or both."""

    def __init__(self, instance: InstanceData) -> None:
        links_by_name: dict[tuple[str, object], list[int]] = {}
        for index, link in enumerate(instance["links"]):
            if link.get("cost") is not None:
                name = ("link", index) if link.get("project") is None else ("project", link["project"])
                links_by_name.setdefault(name, []).append(index)
        self.links = list(links_by_name.values())
        self.controls = np.array([links[0] for links in self.links], int)
        self.exists = np.isnan(by_link(instance, "cost"))
        self.costs = self.sums(by_link(instance, "cost", absent=0.0)).clip(0)
        """At most the true ones."""
        self.budget = float((Interval(limit_of(instance, "budget")) * _ALLOWED_SPENDING).high)
        everything = Box(np.zeros(len(self.links)), np.ones(len(self.links)))
        self.root = self.within_limits(everything) or everything

    def sums(self, by_link: Array) -> Array:
        """Lower bounds on the sum over each project's links. The last axis changes from links to projects."""
        sums = np.empty((*by_link.shape[:-1], len(self.links)))
        for project, links in enumerate(self.links):
            sums[..., project] = proven(Interval(by_link[..., links]).sum().low)
        return sums

    def links_of(self, is_chosen: Array) -> Array:
        """The links that exist, and those of the chosen projects. The last axis changes from projects to links."""
        has_link = np.tile(self.exists, (*is_chosen.shape[:-1], 1))
        for project, links in enumerate(self.links):
            has_link[..., links] = is_chosen[..., project, None]
        return has_link

    def within_limits(self, box: Box) -> Box | None:
        """(Whole projects) The box with whole numbers as ends, less what the budget rules out. None if it is empty."""
        low = np.ceil(box.low)
        high = np.floor(box.high)
        left = (self.budget - Interval(self.costs * low).sum()).high
        if left < 0 or (low > high).any():
            return None
        return Box(low, np.where((low == 0) & (self.costs > left), 0.0, high))

    def decide(self, box: Box, control: int) -> tuple[Box, Box]:
        """The designs without a project, and those with it."""
        is_it = np.arange(len(self.links)) == control
        return box._replace(high=np.where(is_it, 0.0, box.high)), box._replace(low=np.where(is_it, 1.0, box.low))

    def split(self, box: Box, control: int, value: float) -> tuple[Box, Box]:
        raise InvalidError("it splits a range, but a project is built whole or not at all")

    def branch_on_recession(self, box: Box, first: int, second: int) -> tuple[Box, Box]:
        raise InvalidError("it branches on the recession direction of two tolls, but there are none")


class Allowed(NamedTuple):
    """For each project, whether a box has designs without it, and designs with it."""

    unbuilt: Array
    built: Array

    @classmethod
    def by(cls, boxes: list[Box]) -> "Allowed":
        return cls(np.array([box.low <= 0 for box in boxes]), np.array([box.high >= 1 for box in boxes]))


def confirmed_bound(instance: InstanceData, certificate: Certificate) -> float:
    """Bound every step of the search, and take the least over its leaves."""
    space = ProjectSpace(instance)
    capacities = by_link(instance, "capacity")
    network = TripNetwork(instance, capacities > 0)
    latencies = Latencies.of([link["latency"] for link in instance["links"]])
    terms = LinkTerms(latencies, capacities, latencies.is_constant, float(network.demand.sum().high))
    tree = BoxTree(certificate, space)

    thetas = certificate.reals("theta", tree.step_count)
    budget_multipliers = certificate.reals("money", tree.step_count)
    prices = certificate.link_rows("prices", tree.step_count, network.link_count)
    if (thetas >= 1).any():
        raise InvalidError("θ must be below 1")
    routes = ListedRoutes(instance, network, certificate, capacities > 0, watched=np.empty(0, int))
    steps = zip(tree.steps(), routes.test_flows(is_needed=thetas > 0), strict=True)

    bounds: list[StepBounds] = []
    while batch := list(islice(steps, 1 + _NUMBERS_IN_A_BATCH // network.link_count)):
        rows = slice(len(bounds), len(bounds) + len(batch))
        theta = thetas[rows, None]
        shaded = ask(tangent_points.shaded_prices, prices[rows], theta, shape=prices[rows].shape)
        usable_prices = np.fmin(prices[rows], np.fmax(shaded, 0.0))
        step = Multipliers(theta, np.array([test_flow.flow for _, test_flow in batch]), usable_prices)
        bounds += bound_steps(space, network, terms, [boxes for boxes, _ in batch], step, budget_multipliers[rows])
    return tree.least_bound(bounds)


def bound_steps(
    space: ProjectSpace, network: TripNetwork, terms: LinkTerms, boxes: list[StepBoxes], step: Multipliers, mu: Array
) -> list[StepBounds]:
    """(Step on projects) The bound of each step, on its node and on what it cuts off."""
    allowed = Allowed.by([one.whole for one in boxes])
    kept = Allowed.by([one.kept for one in boxes])
    require_sure_links(step.test_flow, space.links_of(~allowed.unbuilt))
    possible_prices = np.where(space.links_of(allowed.built), step.prices, np.inf)
    shortest = np.array([_shortest_routes_cost(network, row) for row in possible_prices])

    one_less_theta = 1 - Interval(step.theta[:, 0])
    weight = one_less_theta * mu if space.budget < np.inf else Interval(np.zeros(len(mu)))
    budget_credit = weight * (space.budget if space.budget < np.inf else 0.0)
    link_terms = np.where(terms.capacities > 0, terms.least(step), 0.0)
    existing = Interval(link_terms[:, space.exists]).sum()
    if_built = proven((space.sums(link_terms) + weight[:, None] * space.costs).low)
    least = np.where(allowed.built, np.minimum(if_built, np.where(allowed.unbuilt, 0.0, np.inf)), 0.0)
    total = shortest - budget_credit + existing + Interval(least).sum()

    # (Cut) A design that is cut off makes, for some project, a choice that is not kept.
    rise_if_built = where(allowed.built & ~kept.built, Interval(if_built) - least, np.inf)
    rise_if_unbuilt = where(allowed.unbuilt & ~kept.unbuilt, -Interval(least), np.inf)
    least_rise = proven(np.minimum(rise_if_built.low, rise_if_unbuilt.low)).min(axis=1, initial=np.inf)

    is_stranded = shortest == np.inf
    whole = np.where(is_stranded, np.inf, proven((total / one_less_theta).low))
    # Only the choices say whether anything is cut off. A rise is also infinite where a term has no bound.
    is_cut = ((allowed.built & ~kept.built) | (allowed.unbuilt & ~kept.unbuilt)).any(axis=1)
    cut_off = np.where(is_cut, proven(((total + least_rise) / one_less_theta).low), np.inf)
    return list(map(StepBounds, whole.tolist(), cut_off.tolist()))


def require_sure_links(test_flow: Array, is_sure: Array) -> None:
    """(Test flow) An equilibrium is no dearer than another flow only if that flow could be had in the same design."""
    if (test_flow[~is_sure] > 0).any():
        raise InvalidError("a test flow takes a link that some design of its node does not build")


def _shortest_routes_cost(network: TripNetwork, prices: Array) -> float:
    """Infinite if, and only if, some OD pair has no route. Every design is then rejected."""
    distances = network.distances(prices)
    if (distances == np.inf).any():
        return np.inf
    return float(Interval((network.demand * distances).low).sum().low)
