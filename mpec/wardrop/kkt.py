"""The Wardrop equilibrium as blocks of a bilevel model, with flows grouped by origin.

    flow[e] (v), capacity[e] (z), utilisation[e] (u), time[e] (t), origin_flow[o, a], label[o, i] (π), detour[o, a]

e is a link, and a, o and i are an arc, an origin and a node as `instance.graph` numbers them.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr

from mpec.core.types import Floats
from mpec.modelling.bilevel import BilevelModel, Congestion, Pair
from mpec.modelling.flows import variable_flows
from mpec.network.latency import Power
from mpec.wardrop.instance import RoadInstance
from mpec.wardrop.variable_bounds import FirstBounds

# A curve whose factor is beyond this power of ten, or below its inverse, is left out.
_LARGEST_EXPONENT = 30


def variable_traffic(model: pyo.Block, instance: RoadInstance, bounds: FirstBounds) -> None:
    """Flows, utilisations, times and labels."""

    def time_bounds(_: pyo.Block, link: int) -> tuple[float, float]:
        return instance.free_times[link], instance.latencies[link].at(bounds.most_utilisation[link])

    def potential_bounds(_: pyo.Block, origin: int, node: int) -> tuple[float, float]:
        return bounds.least_potential[origin, node], bounds.most_potential[origin, node]

    model.links = pyo.Set(initialize=np.flatnonzero(instance.can_open).tolist())
    variable_flows(model, instance.graph, bounds.matters)
    model.utilisation = pyo.Var(model.links, bounds=lambda _, link: (0, bounds.most_utilisation[link]))
    model.time = pyo.Var(model.links, bounds=time_bounds)
    model.label = pyo.Var(model.nodes, bounds=potential_bounds)
    model.lines = pyo.ConstraintList(doc="the relations that turn out to be linear")


def constraint_latency(bilevel: BilevelModel, instance: RoadInstance, *, is_time_minimised: bool = False) -> None:
    """v = u · z and t = S(u). A link with no variable z can have any capacity above its own.

    Each v · t is held to its true value only if the objective needs it.
    """
    model = bilevel.model
    model.link_time = pyo.Var(model.links, bounds=(0, bilevel.cost_limit * (1 + 1e-9)), doc="v · t")
    for link in model.links:
        link_time = model.link_time[link]
        flow = model.flow[link]
        utilisation = model.utilisation[link]
        latency = instance.latencies[link]
        bilevel.add_curve(model.time[link], utilisation, latency)
        bilevel.add_product(link_time, flow, model.time[link], is_implied=True)
        if instance.is_constant[link]:
            model.lines.add(link_time == instance.free_times[link] * flow)
        elif link in model.capacity:
            capacity = model.capacity[link]
            bilevel.add_product(flow, utilisation, capacity)
            congestion = Congestion(link_time, flow, capacity, utilisation, latency, is_implied=not is_time_minimised)
            bilevel.congestions.append(congestion)
        else:
            model.lines.add(flow >= utilisation * instance.capacities[link])
    _constraint_crowding(bilevel, instance)


def _constraint_crowding(bilevel: BilevelModel, instance: RoadInstance) -> None:
    """For a power latency, v · t = free · v + z · crowding, and crowding = u · (t − free) is convex in t.

    So a relaxation that raises t above S(u), as a chord allows, pays for it in full.
    """
    model = bilevel.model
    powers: dict[int, Power] = {}
    for link in model.capacity:
        latency = instance.latencies[link]
        if not isinstance(latency, Power) or latency.power == 1 or model.time[link].ub is None:
            continue
        # A small power can give the curve a factor that no float holds.
        if abs(np.log10(latency.scale)) < _LARGEST_EXPONENT * latency.power:
            powers[link] = latency

    model.delay = pyo.Var(list(powers), bounds=lambda _, link: (0, model.time[link].ub - powers[link].free))
    model.crowding = pyo.Var(
        list(powers), bounds=lambda _, link: (0, model.utilisation[link].ub * model.delay[link].ub)
    )
    model.link_delay = pyo.Var(list(powers), bounds=lambda _, link: model.link_time[link].bounds)
    for link, latency in powers.items():
        model.lines.add(model.time[link] == latency.free + model.delay[link])
        model.lines.add(model.link_time[link] == latency.free * model.flow[link] + model.link_delay[link])
        shape = Power(free=0, scale=latency.scale ** (-1 / latency.power), power=1 + 1 / latency.power)
        bilevel.add_curve(model.crowding[link], model.delay[link], shape, is_implied=True)
        bilevel.add_product(model.link_delay[link], model.crowding[link], model.capacity[link], is_implied=True)


def suggest_traffic(model: pyo.Block, instance: RoadInstance, capacities: Floats, flows: Floats) -> None:
    """Set the variables at which tangents are drawn to their values in an equilibrium."""
    for link, variable in model.utilisation.items():
        utilisation = float(flows[link] / capacities[link]) if flows[link] and variable.ub else 0.0
        variable.set_value(utilisation, skip_validation=True)
        if link in model.delay:
            delay = instance.latencies[link].at(utilisation) - instance.free_times[link]
            model.delay[link].set_value(delay, skip_validation=True)


def constraint_wardrop(bilevel: BilevelModel, instance: RoadInstance, cost: Callable[[int], Any]) -> None:
    """No arc is a shortcut under the links' costs, and flow takes only arcs that are no detour."""
    model = bilevel.model
    graph = instance.graph
    model.detour = pyo.Var(model.arcs, domain=pyo.NonNegativeReals)
    model.detours = pyo.Constraint(model.arcs)
    for (origin, arc), detour in model.detour.items():
        at_tail = model.label[origin, int(graph.tail[arc])]
        at_head = model.label[origin, int(graph.head[arc])]
        reduced_cost = at_tail + cost(int(graph.link[arc])) - at_head
        model.detours[origin, arc] = detour == reduced_cost
        _, most = compute_bounds_on_expr(reduced_cost)
        detour.setub(None if most is None else max(most, 0.0))
        bilevel.pairs.append(Pair(model.origin_flow[origin, arc], detour))


def constraint_duality(model: pyo.Block, instance: RoadInstance, tolls_paid: Any = 0.0) -> None:
    """Σ d·π = Σ v·t + tolls paid. The pairs imply it, but no relaxation of them does."""
    model.duality = pyo.Constraint(expr=travellers_cost(model, instance) == sum(model.link_time.values()) + tolls_paid)


def travellers_cost(model: pyo.Block, instance: RoadInstance) -> Any:
    """Σ d·π: what all trips cost, tolls included."""
    graph = instance.graph
    trips = zip(graph.demand.tolist(), graph.origin_of.tolist(), graph.sink.tolist(), strict=True)
    return sum(demand * model.label[origin, sink] for demand, origin, sink in trips)
