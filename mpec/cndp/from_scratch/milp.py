"""CNDP from scratch as a mixed-integer linear relaxation that chooses latencies in place of capacities.

For fixed latencies some optimum sends each OD pair along one route, and a unit of flow pays a cost that is convex
in the latency. Tangents bound that cost from below. docs/cndp.md gives the argument in full.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from mpec.cndp.from_scratch.relaxation import Relaxation
from mpec.cndp.from_scratch.subnetworks import Subnetworks, find_subnetworks
from mpec.cndp.from_scratch.unit_cost import Tangent, UnitCost
from mpec.core.types import Floats
from mpec.modelling.cuts import STEEPEST
from mpec.modelling.flows import demands
from mpec.modelling.formulation import Formulation
from mpec.modelling.relations import cuts_of
from mpec.network.graph import Node
from mpec.wardrop.variable_bounds import potential_bounds

# Where tangents start, as shares of the way from 0 to each end of a delay's range.
_COARSE = (0.7, 0.25, 0.08)
_FINE = np.geomspace(1, 0.02, 6).tolist()
# A solver would drop a smaller coefficient, which could make the tangent false.
_FLATTEST = 1e-7


class _Choice(NamedTuple):
    """An OD pair, and an arc that it may use. Nodes are by their names."""

    key: tuple[Any, ...]
    """(origin, destination, link), and in an undirected network also the tail."""
    trip: int
    demand: float
    link: int
    tail: Node
    head: Node
    is_forced: bool
    delays: tuple[float, float] | None
    """The range of the delay that it meets there. None if it has no choice, or the latency is constant."""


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
    model = pyo.ConcreteModel("CNDP over routes")
    choices = _variable_routes(model, relaxed, subnetworks)
    _variable_delays(model, relaxed, subnetworks, choices)
    _constraint_routes(model, choices)
    _constraint_delay_met(model, choices)
    _constraint_excess(model, relaxed, choices, tangent_delays or {})
    _constraint_shortest(model, relaxed, subnetworks, choices, set(trips))
    routing = sum(one.demand * relaxed.lengths[one.link] * model.uses[one.key] for one in choices)
    model.cost = pyo.Objective(expr=routing + sum(model.excess.values()), doc="Total travel time plus investment")

    def design() -> Floats:
        flows = relaxed.instance.graph.load(chosen_routes(model, relaxed))
        return relaxed.capacity_for(flows, chosen_times(model, relaxed))

    return Formulation(relaxed.instance, model, cost_limit, True, design)


def add_design(model: pyo.ConcreteModel, relaxed: Relaxation) -> None:
    """Give the model the names that every model of CNDP has. Its proof needs none of them.

    A link costs v · g* + excess, of which v · t is travel time. The rest is the investment.
    """
    instance = relaxed.instance
    model.links = pyo.Set(initialize=np.flatnonzero(instance.can_open).tolist(), doc="The links that can be open")
    model.time = pyo.Var(model.links, doc="t: the time to travel a link")
    model.time_is = pyo.Constraint(model.links, doc="t = its value in the relaxation + delay")
    model.design = pyo.Var(
        range(len(instance.links)),
        bounds=lambda _, link: (0, None if instance.can_widen[link] else 0),
        initialize=0,
        doc="y: the capacity added, as far as the tangents show it",
    )
    model.price = pyo.Constraint(model.links, doc="price · y = v · g* + excess − v · t")
    for link in model.links:
        model.time_is[link] = model.time[link] == relaxed.times[link] + model.delay[link]
        if instance.prices[link] and not instance.is_constant[link]:
            spent = relaxed.unit_costs[link].best_building * model.flow[link]
            if link in model.excess:
                spent += model.excess[link] - model.flow_delay[link]
            model.price[link] = instance.prices[link] * model.design[link] == spent
    trips = demands(instance.graph)
    model.od_pairs = pyo.Set(initialize=list(trips), dimen=2, doc="(origin, destination)")
    model.od_cost = pyo.Expression(
        model.od_pairs, rule=lambda _, *pair: model.potential[pair], doc="What one unit of an OD pair's demand costs"
    )
    model.travel_time = pyo.Expression(
        expr=sum(demand * model.potential[pair] for pair, demand in trips.items()), doc="T: total travel time"
    )
    model.investment = pyo.Expression(
        expr=sum(instance.prices[link] * model.design[link] for link in model.links), doc="The cost of all capacity"
    )


def chosen_times(model: pyo.ConcreteModel, relaxed: Relaxation) -> Floats:
    times = relaxed.times.copy()
    for link, delay in model.delay.items():
        times[link] += np.clip(delay.value, delay.lb, delay.ub)
    return times


def chosen_routes(model: pyo.ConcreteModel, relaxed: Relaxation) -> list[list[int]]:
    """The links of each OD pair's route in the loaded solution, without any cycles beside it."""
    leaving = defaultdict(list)
    for choice in model._choices:
        if model.uses[choice.key].value:
            leaving[choice.trip, choice.tail].append(choice)
    routes = []
    for trip, (origin, destination) in enumerate(demands(relaxed.instance.graph)):
        reached: dict[Node, list[int]] = {origin: []}
        stack = [origin]
        while stack:
            node = stack.pop()
            for choice in leaving[trip, node]:
                if choice.head not in reached:
                    reached[choice.head] = [*reached[node], choice.link]
                    stack.append(choice.head)
        routes.append(reached[destination])
    return routes


def _variable_routes(model: pyo.ConcreteModel, relaxed: Relaxation, subnetworks: Subnetworks) -> list[_Choice]:
    instance = relaxed.instance
    graph = instance.graph
    trips = list(demands(graph).items())
    choices = []
    for entry in subnetworks.admissible_arcs:
        pair, demand = trips[entry.trip]
        tail, head = graph.labels[graph.tail[entry.arc]], graph.labels[graph.head[entry.arc]]
        index = (*pair, entry.link) if instance.directed else (*pair, entry.link, tail)
        is_free = not entry.is_forced and not instance.is_constant[entry.link]
        delays = (entry.least_delay, entry.most_delay) if is_free else None
        choices.append(_Choice(index, entry.trip, demand, entry.link, tail, head, entry.is_forced, delays))
    model._choices = choices
    model.uses = pyo.Var([one.key for one in choices], domain=pyo.Binary, doc="x: an OD pair uses a link")
    for choice in choices:
        if choice.is_forced:
            model.uses[choice.key].fix(1)
    model.is_open = pyo.Var(
        np.flatnonzero(instance.can_open).tolist(),
        domain=pyo.Binary,
        bounds=lambda _, link: (int(subnetworks.must_open[link]), int(subnetworks.may_open[link])),
        doc="o: a link has capacity",
    )
    return choices


def _variable_delays(
    model: pyo.ConcreteModel, relaxed: Relaxation, subnetworks: Subnetworks, choices: list[_Choice]
) -> None:
    model.delay = pyo.Var(
        np.flatnonzero(relaxed.instance.can_open).tolist(),
        bounds=lambda _, link: (subnetworks.least_delay[link], subnetworks.most_delay[link]),
        initialize=0.0,
        doc="A link's time less that in the relaxation",
    )
    ranges = {choice.key: choice.delays for choice in choices if choice.delays}
    model.delay_met = pyo.Var(list(ranges), bounds=ranges, doc="w: delay · x")


def _delay_met(model: pyo.ConcreteModel, choice: _Choice) -> Any:
    """An OD pair with no choice meets the delay itself, which is 0 where the latency is constant."""
    return model.delay_met[choice.key] if choice.delays else model.delay[choice.link]


def _constraint_routes(model: pyo.ConcreteModel, choices: list[_Choice]) -> None:
    leaving = defaultdict(list)
    arriving = defaultdict(list)
    on_link = defaultdict(list)
    flows: dict[int, Any] = defaultdict(float)
    for choice in choices:
        uses = model.uses[choice.key]
        pair = choice.key[:2]
        leaving[*pair, choice.tail].append(uses)
        arriving[*pair, choice.head].append(uses)
        on_link[*pair, choice.link].append(uses)
        flows[choice.link] += choice.demand * uses

    def conserve(_: pyo.Block, origin: Node, destination: Node, node: Node) -> Any:
        supply = int(node == origin) - int(node == destination)
        return sum(leaving[origin, destination, node]) - sum(arriving[origin, destination, node]) == supply

    places = [key for key in {**leaving, **arriving} if not all(x.fixed for x in leaving[key] + arriving[key])]
    model.route = pyo.Constraint(places, rule=conserve, doc="Each OD pair's links make a route")
    model.opens = pyo.Constraint(
        [key for key in on_link if not model.is_open[key[-1]].lb],
        rule=lambda _, *key: sum(on_link[key]) <= model.is_open[key[-1]],
        doc="x ≤ o: a link in use is open",
    )
    links = list(model.delay)
    model.flow = pyo.Var(links, domain=pyo.NonNegativeReals, doc="v: the flow on a link")
    model.link_flow = pyo.Constraint(links, rule=lambda _, link: model.flow[link] == flows[link], doc="v = Σ d · x")


def _constraint_delay_met(model: pyo.ConcreteModel, choices: list[_Choice]) -> None:
    model.product = pyo.Constraint(pyo.Any, doc="w = delay · x, which four inequalities give exactly for a binary x")
    for choice in choices:
        if choice.delays:
            met = model.delay_met[choice.key]
            uses = model.uses[choice.key]
            delay = model.delay[choice.link]
            model.product[*choice.key, 0] = met >= met.lb * uses
            model.product[*choice.key, 1] = met <= met.ub * uses
            model.product[*choice.key, 2] = delay - met >= delay.lb * (1 - uses)
            model.product[*choice.key, 3] = delay - met <= delay.ub * (1 - uses)


def _constraint_excess(
    model: pyo.ConcreteModel, relaxed: Relaxation, choices: list[_Choice], extra: Mapping[int, Collection[float]]
) -> None:
    """Perspective tangents. Many for each link make the bound exact, and a few for each OD pair make it strong."""
    users = defaultdict(list)
    for choice in choices:
        if not relaxed.instance.is_constant[choice.link]:
            users[choice.link].append(choice)
    links = list(users)
    model.excess = pyo.Var(links, domain=pyo.NonNegativeReals, doc="v · (g − g*), for the unit cost g and its least g*")
    model.flow_delay = pyo.Var(links, doc="v · delay")
    model.flow_delay_is = pyo.Constraint(links, doc="v · delay = Σ d · w")
    model.tangent = pyo.Constraint(pyo.Any, doc="By link and number: the excess lies above a perspective tangent")
    cuts = cuts_of(model)
    cuts.excess_met = pyo.Var(list(model.delay_met), domain=pyo.NonNegativeReals, doc="(g − g*) · x")
    cuts.unit_excess = pyo.Var(links, domain=pyo.NonNegativeReals, doc="g − g*, for the OD pairs with no choice")
    cuts.tangents = pyo.ConstraintList(doc="Perspective tangents for each OD pair")
    cuts.total = pyo.Constraint(links, doc="A link's excess is at least the sum over its OD pairs")
    for link, own in users.items():
        _excess_of_link(model, link, relaxed.unit_costs[link], own, extra.get(link, ()))


def _excess_of_link(
    model: pyo.ConcreteModel, link: int, cost: UnitCost, choices: list[_Choice], extra_delays: Collection[float]
) -> None:
    cuts = model.cuts
    delay = model.delay[link]
    coarse = _tangents(cost, [share * end for share in _COARSE for end in delay.bounds])
    fine = _tangents(cost, [*(share * end for share in _FINE for end in delay.bounds), *extra_delays])
    model.flow_delay_is[link] = model.flow_delay[link] == sum(one.demand * _delay_met(model, one) for one in choices)
    for number, (intercept, slope) in enumerate(fine):
        below = intercept * model.flow[link] + slope * model.flow_delay[link]
        model.tangent[link, number] = model.excess[link] >= below

    free = [choice for choice in choices if not choice.is_forced]
    if not free:
        return
    for index, *_ in free:
        for intercept, slope in coarse:
            cuts.tangents.add(cuts.excess_met[index] >= intercept * model.uses[index] + slope * model.delay_met[index])
    total = sum(choice.demand * cuts.excess_met[choice.key] for choice in free)
    if forced_flow := sum(choice.demand for choice in choices if choice.is_forced):
        for intercept, slope in fine:
            cuts.tangents.add(cuts.unit_excess[link] >= intercept + slope * delay)
        total += forced_flow * cuts.unit_excess[link]
    cuts.total[link] = model.excess[link] >= total


def _tangents(cost: UnitCost, delays: list[float]) -> list[Tangent]:
    tangents = dict.fromkeys(cost.tangent(delay) for delay in delays)
    return [line for line in tangents if line and _FLATTEST < abs(line.slope) < STEEPEST]


def _constraint_shortest(
    model: pyo.ConcreteModel, relaxed: Relaxation, subnetworks: Subnetworks, choices: list[_Choice], trips: set[int]
) -> None:
    """Node potentials π prove that no open route is shorter than the one that an OD pair takes."""
    graph = relaxed.instance.graph
    model.potential = pyo.Var(pyo.Any, dense=False, doc="π: the time from an origin to a node")
    model.no_shortcut = pyo.Constraint(pyo.Any, doc="π(head) − π(tail) ≤ t on an open link")
    model.shortest = pyo.Constraint(pyo.Any, doc="An OD pair's route takes no longer than π(destination)")
    by_source = defaultdict(list)
    for trip in sorted(trips):
        by_source[int(graph.source[trip])].append(trip)
    for group in by_source.values():
        _constraint_no_shortcut(model, relaxed, subnetworks, group)
    taken: dict[tuple[Node, ...], Any] = defaultdict(float)
    for choice in choices:
        if choice.trip in trips:
            taken[choice.key[:2]] += relaxed.times[choice.link] * model.uses[choice.key] + _delay_met(model, choice)
    for pair, time in taken.items():
        model.shortest[pair] = time <= model.potential[pair]


def _constraint_no_shortcut(
    model: pyo.ConcreteModel, relaxed: Relaxation, subnetworks: Subnetworks, trips: list[int]
) -> None:
    """For the OD pairs of one origin. An inequality that the bounds imply is left out."""
    graph = relaxed.instance.graph
    names = graph.labels
    source = int(graph.source[trips[0]])
    origin = names[source]
    fastest = np.where(subnetworks.may_open, relaxed.times + subnetworks.least_delay, np.inf)
    slowest = relaxed.times + subnetworks.most_delay
    low, high = potential_bounds(graph, trips, fastest, subnetworks.longest)
    # A zone is two nodes of one name. Routes leave only the origin, and arrive only at the others.
    is_met = np.isfinite(high) & [graph.arriving[name] == node and name != origin for node, name in enumerate(names)]
    is_met[source] = True
    for node in np.flatnonzero(is_met).tolist():
        model.potential[origin, names[node]].bounds = (low[node], high[node])
    for tail, head, link in zip(graph.tail.tolist(), graph.head.tolist(), graph.link.tolist(), strict=True):
        if is_met[tail] and is_met[head] and high[head] - low[tail] > fastest[link]:
            time = relaxed.times[link] + model.delay[link]
            if not subnetworks.must_open[link]:
                big_m = max(0.0, high[head] - low[tail] - slowest[link])
                time += big_m * (1 - model.is_open[link])
            index = (origin, link) if relaxed.instance.directed else (origin, link, names[tail])
            rise = model.potential[origin, names[head]] - model.potential[origin, names[tail]]
            model.no_shortcut[index] = rise <= time
