"""CNDP from scratch as a mixed-integer linear relaxation that chooses latencies in place of capacities.

For fixed latencies some optimum sends each OD pair along one route, and a unit of flow pays a cost that is convex
in the latency. Tangents bound that cost from below. docs/cndp.md gives the argument in full.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pyomo.environ as pyo

from mpec.cndp.from_scratch.relaxation import Relaxation
from mpec.cndp.from_scratch.subnetworks import Subnetworks, find_subnetworks
from mpec.cndp.from_scratch.unit_cost import Tangent, UnitCost
from mpec.core.types import Floats
from mpec.modelling.cuts import STEEPEST
from mpec.modelling.formulation import Formulation
from mpec.wardrop.variable_bounds import potential_bounds

# Where tangents start, as shares of the way from 0 to each end of a delay's range.
_COARSE = (0.7, 0.25, 0.08)
_FINE = np.geomspace(1, 0.02, 6).tolist()
# A solver would drop a smaller coefficient, which could make the tangent false.
_FLATTEST = 1e-7


def convex_formulation(
    relaxed: Relaxation,
    cost_limit: float,
    *,
    tangent_delays: Mapping[int, Collection[float]] | None = None,
    trips_on_shortest_routes: Collection[int] | None = None,
) -> Formulation:
    """A model whose optimum is a lower bound on every design that costs at most `cost_limit`.

    `tangent_delays` adds tangents to links. Only the OD pairs in `trips_on_shortest_routes` must take shortest routes.
    """
    subnetworks = find_subnetworks(relaxed, cost_limit)
    trips = range(len(subnetworks.arcs)) if trips_on_shortest_routes is None else trips_on_shortest_routes
    model = pyo.ConcreteModel("CNDP, convex relaxation")
    _variable_routes(model, subnetworks)
    _variable_delays(model, relaxed, subnetworks)
    _constraint_routes(model, relaxed)
    _constraint_delay_met(model, relaxed)
    _constraint_excess(model, relaxed, subnetworks, tangent_delays or {})
    _constraint_shortest(model, relaxed, subnetworks, sorted(trips))
    _objective(model, relaxed)

    def design() -> Floats:
        flows = relaxed.instance.graph.load(chosen_routes(model, relaxed))
        return relaxed.capacity_for(flows, chosen_times(model, relaxed))

    return Formulation(relaxed.instance, model, cost_limit, True, design)


def chosen_times(model: pyo.ConcreteModel, relaxed: Relaxation) -> Floats:
    times = relaxed.times.copy()
    for link, delay in model.delay.items():
        times[link] += np.clip(delay.value, delay.lb, delay.ub)
    return times


def chosen_routes(model: pyo.ConcreteModel, relaxed: Relaxation) -> list[list[int]]:
    """The links of each trip's route in the loaded solution, without any cycles beside it."""
    graph = relaxed.instance.graph
    leaving = defaultdict(list)
    for (trip, arc), uses in model.uses.items():
        if uses.value:
            leaving[trip, graph.tail[arc]].append(arc)
    routes = []
    for trip, (source, sink) in enumerate(zip(graph.source, graph.sink, strict=True)):
        reached: dict[int, list[int]] = {source: []}
        stack = [source]
        while stack:
            node = stack.pop()
            for arc in leaving[trip, node]:
                if graph.head[arc] not in reached:
                    reached[graph.head[arc]] = [*reached[node], int(graph.link[arc])]
                    stack.append(graph.head[arc])
        routes.append(reached[sink])
    return routes


def _variable_routes(model: pyo.ConcreteModel, subnetworks: Subnetworks) -> None:
    pairs = [(entry.trip, entry.arc) for entry in subnetworks.admissible_arcs]
    model.uses = pyo.Var(pairs, domain=pyo.Binary, doc="x: the trip uses the arc")
    for entry in subnetworks.admissible_arcs:
        if entry.is_forced:
            model.uses[entry.trip, entry.arc].fix(1)
    optional = np.flatnonzero(subnetworks.may_open & ~subnetworks.must_open).tolist()
    model.is_open = pyo.Var(optional, domain=pyo.Binary, doc="the link has capacity")


def _variable_delays(model: pyo.ConcreteModel, relaxed: Relaxation, subnetworks: Subnetworks) -> None:
    model.delay = pyo.Var(
        np.flatnonzero(subnetworks.may_open).tolist(),
        bounds=lambda _, link: (subnetworks.least_delay[link], subnetworks.most_delay[link]),
        initialize=0.0,
        doc="the link's latency less that in the relaxation",
    )
    ranges = {
        (entry.trip, entry.arc): (entry.least_delay, entry.most_delay)
        for entry in subnetworks.admissible_arcs
        if not entry.is_forced and not relaxed.instance.is_constant[entry.link]
    }
    model.delay_met = pyo.Var(list(ranges), bounds=ranges, doc="w: delay × uses")


def _delay_met(model: pyo.ConcreteModel, trip: int, arc: int, link: int) -> Any:
    """A trip with no choice meets the delay itself, which is 0 where the latency is constant."""
    return model.delay_met[trip, arc] if (trip, arc) in model.delay_met else model.delay[link]


def _constraint_routes(model: pyo.ConcreteModel, relaxed: Relaxation) -> None:
    """Each trip's arcs make a route, and a link that it uses is open."""
    graph = relaxed.instance.graph
    leaving = defaultdict(list)
    arriving = defaultdict(list)
    on_link = defaultdict(list)
    for (trip, arc), uses in model.uses.items():
        leaving[trip, int(graph.tail[arc])].append(uses)
        arriving[trip, int(graph.head[arc])].append(uses)
        on_link[trip, int(graph.link[arc])].append(uses)

    def conserve(_: pyo.Block, trip: int, node: int) -> Any:
        supply = int(node == graph.source[trip]) - int(node == graph.sink[trip])
        return sum(leaving[trip, node]) - sum(arriving[trip, node]) == supply

    places = [key for key in {**leaving, **arriving} if not all(x.fixed for x in leaving[key] + arriving[key])]
    model.route = pyo.Constraint(places, rule=conserve)
    model.opens = pyo.Constraint(
        [(trip, link) for trip, link in on_link if link in model.is_open],
        rule=lambda _, trip, link: sum(on_link[trip, link]) <= model.is_open[link],
    )


def _constraint_delay_met(model: pyo.ConcreteModel, relaxed: Relaxation) -> None:
    """w = delay × x, which four inequalities give exactly, since x is binary."""
    model.product = pyo.ConstraintList()
    for (trip, arc), met in model.delay_met.items():
        uses = model.uses[trip, arc]
        delay = model.delay[int(relaxed.instance.graph.link[arc])]
        model.product.add(met >= met.lb * uses)
        model.product.add(met <= met.ub * uses)
        model.product.add(delay - met >= delay.lb * (1 - uses))
        model.product.add(delay - met <= delay.ub * (1 - uses))


def _constraint_excess(
    model: pyo.ConcreteModel,
    relaxed: Relaxation,
    subnetworks: Subnetworks,
    extra: Mapping[int, Collection[float]],
) -> None:
    """Perspective tangents. A few for each trip make the bound strong, and many for each link make it exact."""
    demand = relaxed.instance.graph.demand.tolist()
    users = defaultdict(list)
    for entry in subnetworks.admissible_arcs:
        if not relaxed.instance.is_constant[entry.link]:
            users[entry.link].append((entry.trip, entry.arc))
    model.excess = pyo.Var(list(users), domain=pyo.NonNegativeReals, doc="flow × (unit cost − its least)")
    model.flow = pyo.Var(list(users), domain=pyo.NonNegativeReals)
    model.flow_delay = pyo.Var(list(users), doc="flow × delay")
    model.excess_met = pyo.Var(model.delay_met.index_set(), domain=pyo.NonNegativeReals, doc="excess × uses")
    model.unit_excess = pyo.Var(list(users), domain=pyo.NonNegativeReals, doc="for the trips with no choice")
    model.totals = pyo.ConstraintList()
    model.tangents = pyo.ConstraintList()

    for link, entries in users.items():
        choosers = {entry: demand[entry[0]] for entry in entries if entry in model.delay_met}
        forced_flow = sum(demand[trip] for trip, arc in entries if (trip, arc) not in model.delay_met)
        _excess_of_link(model, link, relaxed.unit_costs[link], choosers, forced_flow, extra.get(link, ()))


def _excess_of_link(
    model: pyo.ConcreteModel,
    link: int,
    cost: UnitCost,
    choosers: Mapping[tuple[int, int], float],
    forced_flow: float,
    extra_delays: Collection[float],
) -> None:
    """`choosers` has the demand of each trip and arc that may or may not be used."""
    delay = model.delay[link]
    coarse = _tangents(cost, [share * end for share in _COARSE for end in delay.bounds])
    fine = _tangents(cost, [*(share * end for share in _FINE for end in delay.bounds), *extra_delays])
    for entry in choosers:
        for intercept, slope in coarse:
            below = intercept * model.uses[entry] + slope * model.delay_met[entry]
            model.tangents.add(model.excess_met[entry] >= below)
    if forced_flow:
        for intercept, slope in fine:
            model.tangents.add(model.unit_excess[link] >= intercept + slope * delay)

    def total(variable: pyo.Var) -> Any:
        return sum(demand * variable[entry] for entry, demand in choosers.items())

    model.totals.add(model.excess[link] >= total(model.excess_met) + forced_flow * model.unit_excess[link])
    if choosers:
        for intercept, slope in fine:
            model.tangents.add(model.excess[link] >= intercept * model.flow[link] + slope * model.flow_delay[link])
        model.totals.add(model.flow[link] == total(model.uses) + forced_flow)
        model.totals.add(model.flow_delay[link] == total(model.delay_met) + forced_flow * delay)


def _tangents(cost: UnitCost, delays: list[float]) -> list[Tangent]:
    lines = dict.fromkeys(cost.tangent(delay) for delay in delays)
    return [line for line in lines if line and _FLATTEST < abs(line.slope) < STEEPEST]


def _constraint_shortest(
    model: pyo.ConcreteModel, relaxed: Relaxation, subnetworks: Subnetworks, trips: list[int]
) -> None:
    """Labels π prove that no open route is shorter than the one a trip takes."""
    graph = relaxed.instance.graph
    fastest = np.where(subnetworks.may_open, relaxed.times + subnetworks.least_delay, np.inf)
    slowest = relaxed.times + subnetworks.most_delay
    by_source = defaultdict(list)
    for trip in trips:
        by_source[int(graph.source[trip])].append(trip)
    model.label = pyo.Var(
        list(by_source), range(graph.node_count), dense=False, doc="π: the time from a source to a node"
    )
    model.no_shortcut = pyo.ConstraintList()
    model.shortest = pyo.ConstraintList()

    for source, group in by_source.items():
        low, high = potential_bounds(graph, group, fastest, subnetworks.longest)
        for node in np.flatnonzero(np.isfinite(high)).tolist():
            model.label[source, node].bounds = (low[node], high[node])
        for tail, head, link in zip(graph.tail.tolist(), graph.head.tolist(), graph.link.tolist(), strict=True):
            if np.isfinite(high[head]) and fastest[link] < np.inf and high[head] - low[tail] > fastest[link]:
                time = relaxed.times[link] + model.delay[link]
                if link in model.is_open:
                    big_m = max(0.0, high[head] - low[tail] - slowest[link])
                    time += big_m * (1 - model.is_open[link])
                model.no_shortcut.add(model.label[source, head] - model.label[source, tail] <= time)
        for trip in group:
            arcs = subnetworks.arcs[trip]
            taken = sum(
                relaxed.times[link] * model.uses[trip, arc] + _delay_met(model, trip, arc, link)
                for arc, link in zip(arcs.tolist(), graph.link[arcs].tolist(), strict=True)
            )
            model.shortest.add(taken <= model.label[source, int(graph.sink[trip])])


def _objective(model: pyo.ConcreteModel, relaxed: Relaxation) -> None:
    graph = relaxed.instance.graph
    routing = sum(
        graph.demand[trip] * relaxed.lengths[graph.link[arc]] * uses for (trip, arc), uses in model.uses.items()
    )
    model.cost = pyo.Objective(expr=routing + sum(model.excess.values()))
