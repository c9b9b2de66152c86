"""Proximal decomposition (Algorithm 1) for the routing under the convex envelopes."""

import numpy as np
from scipy.sparse import csr_array

from mpec.core.compiled import kernel
from mpec.core.errors import UnroutableError
from mpec.core.run import Run
from mpec.core.types import Floats
from mpec.equilibrium.cost_table import CAPACITY, LINEAR_FROM
from mpec.equilibrium.costs import link_cost, price_links
from mpec.expansion.instance import Expansion
from mpec.expansion.relaxation import dual_bound, give_up
from mpec.expansion.routing import LevelTraffic, envelope_table, fixed_table
from mpec.network.graph import Graph

_GAP = 1e-7
# Steps between two searches for new paths.
_STEPS = 25
# Beyond this utilisation, a link's marginal delay goes on in a straight line.
_FULLEST = 1 - 1e-9
_BISECTIONS = 48


def proximal_flows(instance: Expansion, run: Run) -> Floats | None:
    """The best flows found. Each round proves a bound from its prices, so stopping early is safe."""
    graph = instance.graph
    table = envelope_table(instance.levels)
    try:  # The method itself cannot tell that there is no solution.
        best_flows = LevelTraffic(graph).route(fixed_table(table[:, CAPACITY]), gap=1.0).flows
    except UnroutableError as error:
        give_up(instance, run, error)
        return None
    table[:, LINEAR_FROM] = _FULLEST
    least_cost = np.inf
    costs = _marginal_costs(table, np.zeros(graph.link_count))
    decomposition = _Decomposition(graph, table, costs)

    while run.remaining and least_cost * (1 - _GAP) > run.lower_bound:
        decomposition.add_paths(graph.shortest_routes(costs))
        for _ in range(_STEPS):
            decomposition.step()
        costs = _marginal_costs(table, decomposition.flows)
        run.prove(dual_bound(instance, costs))
        flows = decomposition.feasible_flows()
        if flows is not None and (cost := _envelope(instance, table, flows)) < least_cost:
            least_cost = cost
            best_flows = flows
    return best_flows


class _Decomposition:
    """Links and paths choose their flows apart. Prices pull them together, and pull the paths towards the demand."""

    def __init__(self, graph: Graph, table: Floats, first_costs: Floats) -> None:
        self._graph = graph
        self._table = table
        self._paths: dict[tuple[int, tuple[int, ...]], None] = {}  # A set of (OD pair, links) that keeps its order.
        self.flows = np.zeros(graph.link_count)  # x
        self._path_flows = np.zeros(0)  # ξ
        self._link_prices = np.nan_to_num(first_costs, posinf=0)  # z
        self._trip_prices = graph.trip_distances(first_costs)  # Z
        self._weight = 2 * float(self._link_prices.mean() / graph.demand.mean())  # λ

    def add_paths(self, routes: list[list[int]]) -> None:
        """Take in one route for each OD pair, with no flow if it is new."""
        for trip, links in enumerate(routes):
            self._paths[trip, tuple(links)] = None
        self._path_flows = np.append(self._path_flows, np.zeros(len(self._paths) - len(self._path_flows)))
        self._trip_of = np.array([trip for trip, _ in self._paths])
        self._lengths = np.array([len(links) for _, links in self._paths])
        all_links = np.concatenate([links for _, links in self._paths])
        starts = np.append(0, self._lengths.cumsum())
        shape = (len(self._paths), self._graph.link_count)
        self._links_of = csr_array((np.ones(len(all_links)), all_links, starts), shape=shape)
        self._paths_of = self._links_of.T
        # η counts the link's own flow beside its paths, which the projection needs.
        self._sharers = self._paths_of.sum(axis=1) + 1
        self._paths_a_trip = np.bincount(self._trip_of)
        self._measure_residuals()

    def step(self) -> None:
        weight = self._weight
        self.flows = _nearest_flows(self._table, self.flows + self._link_residuals + self._link_prices / weight, weight)
        trip_pull = self._trip_prices / weight + self._trip_residuals
        link_push = self._link_prices / weight + self._link_residuals
        pull = trip_pull[self._trip_of] - self._links_of @ link_push
        self._path_flows = np.maximum(self._path_flows + pull / (1 + self._lengths), 0)
        self._measure_residuals()
        self._link_prices = self._link_prices + weight * self._link_residuals
        self._trip_prices = self._trip_prices + weight * self._trip_residuals

    def feasible_flows(self) -> Floats | None:
        """The link flows once each OD pair's paths are scaled to its demand. None if one has no flow to scale."""
        served = np.bincount(self._trip_of, self._path_flows)
        if not served.all():
            return None
        factors = self._graph.demand / served
        return self._paths_of @ (self._path_flows * factors[self._trip_of])

    def _measure_residuals(self) -> None:
        served = np.bincount(self._trip_of, self._path_flows)
        self._link_residuals = (self._paths_of @ self._path_flows - self.flows) / self._sharers
        self._trip_residuals = (self._graph.demand - served) / self._paths_a_trip


def _marginal_costs(table: Floats, flows: Floats) -> Floats:
    costs, slopes = np.empty((2, len(flows)))
    price_links(table, flows, costs, slopes)
    return costs


def _envelope(instance: Expansion, table: Floats, flows: Floats) -> float:
    """The cost of these flows under the convex envelopes: slope · flow, less the conjugate at that slope."""
    if (flows > table[:, LINEAR_FROM] * table[:, CAPACITY]).any():
        return np.inf
    slopes = np.nan_to_num(_marginal_costs(table, flows), posinf=0)
    return float(slopes @ flows - instance.levels.conjugate(slopes).sum())


@kernel
def _nearest_flows(table: Floats, targets: Floats, weight: float) -> Floats:
    """For each link, minimise its envelope plus λ/2 · (x − target)², by bisection."""
    flows = np.zeros(len(targets))
    for link, target in enumerate(targets):
        low = 0.0
        high = min(table[link, CAPACITY], target)
        if not high > 0.0:
            continue
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            if link_cost(table, link, middle)[0] < weight * (target - middle):
                low = middle
            else:
                high = middle
        flows[link] = low
    return flows
