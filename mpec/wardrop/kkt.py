"""The Wardrop equilibrium as a block of a Pyomo model, with flows grouped by origin. docs/kkt.md has the equations.

The model at the root holds the design. Several equilibria, each in a block of its own, can share it.
"""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr
from pyomo.mpec import Complementarity

from mpec.core.errors import UnroutableError
from mpec.core.types import Floats, Mask
from mpec.modelling.flows import OriginArc, constraint_conservation, demands, origin_arcs, variable_flows
from mpec.modelling.relations import Congestion, Curve, Pair, Product, cuts_of, relations_of
from mpec.modelling.solution import Values, by_link
from mpec.network.latency import Power
from mpec.optimisation.cross_check import has_mixed_demands
from mpec.wardrop.instance import RoadInstance
from mpec.wardrop.variable_bounds import FirstBounds

# A curve whose factor is beyond this power of ten, or below its inverse, is left out.
_LARGEST_EXPONENT = 30


class RoadUnits(NamedTuple):
    """Powers of 2 near the typical values."""

    flow: float
    time: float
    capacity: Floats
    """By link."""


class Roads(NamedTuple):
    """What travellers meet under a design, by link."""

    capacities: Floats
    tolls: Floats


def start_design(
    model: pyo.Block, instance: RoadInstance, cost_limit: float, widest: Floats, bounds: Floats, doc: str
) -> RoadUnits:
    """Add `design[link]`, up to these bounds, and choose the units. `widest` is each link's largest capacity."""
    _, _, units = instance._rescaled_roads(max(cost_limit, instance.free_flow_cost), widest)
    model._road_units = RoadUnits(units.flow, units.cost / units.flow, np.asarray(units.design))
    model.design = pyo.Var(
        range(len(instance.links)),
        domain=pyo.Binary if instance.design_type is int else pyo.Reals,
        bounds=lambda _, link: (0, bounds[link]),
        initialize=0,
        doc=doc,
    )
    relations_of(model).suggestions.append(partial(_suggest_design, model))
    return model._road_units


def variable_fixed_capacity(model: pyo.Block, instance: RoadInstance, capacities: Floats) -> None:
    """For a problem that changes no open link's capacity."""
    congested = np.flatnonzero(instance.can_open & ~instance.is_constant).tolist()
    model.capacity = pyo.Var(congested, bounds=lambda _, link: (capacities[link],) * 2, doc="z: the capacity")
    relations_of(model).units[model.capacity] = units_of(model).capacity


def units_of(block: pyo.Block) -> RoadUnits:
    return block.model()._road_units


def add_traffic(
    block: pyo.Block,
    instance: RoadInstance,
    bounds: FirstBounds,
    roads: Callable[[Floats], Roads],
    *,
    is_time_minimised: bool,
) -> list[OriginArc]:
    """Flows and times, with no condition yet on the routes that travellers take.

    Each v · t is tied to its true value only if the objective needs it.
    """
    arcs = origin_arcs(instance, bounds.matters)
    block.links = pyo.Set(initialize=np.flatnonzero(instance.can_open).tolist(), doc="The links that can be open")
    variable_flows(block, instance.graph, arcs)
    _variable_times(block, instance, bounds)
    _variable_potentials(block, instance, bounds)
    constraint_conservation(block, instance.graph, arcs)
    _constraint_latency(block, instance, is_time_minimised)
    _cut_delays(block, instance)

    units = units_of(block)
    relations = relations_of(block)
    relations.units.update([(block.flow, units.flow), (block.origin_flow, units.flow)])
    relations.suggestions.append(partial(_suggest_traffic, block, instance, roads))
    relations.is_badly_scaled |= has_mixed_demands(instance.graph)
    return arcs


def _variable_times(block: pyo.Block, instance: RoadInstance, bounds: FirstBounds) -> None:
    def time_bounds(_: pyo.Block, link: int) -> tuple[float, float]:
        return instance.free_times[link], instance.latencies[link].at(bounds.most_utilisation[link])

    most = bounds.most_utilisation
    block.utilisation = pyo.Var(block.links, bounds=lambda _, link: (0, most[link]), doc="u: flow over capacity")
    block.time = pyo.Var(block.links, bounds=time_bounds, doc="t: the time to travel a link")
    block.link_time = pyo.Var(block.links, bounds=(0, bounds.most_total_time), doc="v · t: a link's total time")
    units = units_of(block)
    declared = relations_of(block).units
    declared[block.utilisation] = units.flow / units.capacity
    declared[block.time] = units.time
    declared[block.link_time] = units.flow * units.time


def _variable_potentials(block: pyo.Block, instance: RoadInstance, bounds: FirstBounds) -> None:
    graph = instance.graph
    row_of = {graph.labels[origin]: row for row, origin in enumerate(graph.origins)}

    def potential_bounds(_: pyo.Block, origin: Any, node: Any) -> tuple[float, float]:
        place = row_of[origin], graph.leaving[node] if node == origin else graph.arriving[node]
        return bounds.least_potential[place], bounds.most_potential[place]

    block.potential = pyo.Var(block.origin_nodes, bounds=potential_bounds, doc="π: the cost from an origin to a node")
    block.od_cost = pyo.Expression(
        block.od_pairs,
        rule=lambda _, *pair: block.potential[pair],
        doc="What one unit of an OD pair's demand costs, tolls included",
    )
    relations_of(block).units[block.potential] = units_of(block).time


def _constraint_latency(block: pyo.Block, instance: RoadInstance, is_time_minimised: bool) -> None:
    relations = relations_of(block)
    capacities = block.model().capacity
    block.latency = pyo.Constraint(block.links, doc="t = S(u)")
    block.utilised = pyo.Constraint(block.links, doc="v = u · z")
    block.total_time = pyo.Constraint(block.links, doc="link_time = v · t")
    cuts = cuts_of(block)
    cuts.total_time = pyo.Constraint(block.links, doc="link_time = v · t, where the bounds fix t")
    for link in block.links:
        link_time = block.link_time[link]
        flow = block.flow[link]
        time = block.time[link]
        utilisation = block.utilisation[link]
        latency = instance.latencies[link]
        relations.add_curve(Curve(time, utilisation, latency), block.latency, link)
        if instance.is_constant[link]:
            block.total_time[link] = link_time == instance.free_times[link] * flow
            continue
        relations.add_product(Product(link_time, flow, time, is_implied=True), cuts.total_time, link)
        if link in capacities:
            relations.add_product(Product(flow, utilisation, capacities[link]), block.utilised, link)
            congestion = Congestion(link_time, flow, capacities[link], utilisation, latency, not is_time_minimised)
            relations.add_congestion(congestion, block.total_time, link)


def _cut_delays(block: pyo.Block, instance: RoadInstance) -> None:
    """For a power latency with the delay δ = t − free, v · t = free · v + z · (u · δ), and u · δ is convex in δ.

    So a relaxation that raises t above S(u), as a chord allows, pays for it in full.
    """
    capacities = block.model().capacity
    powers: dict[int, Power] = {}
    for link in block.links:
        latency = instance.latencies[link]
        if link not in capacities or not isinstance(latency, Power) or latency.power == 1:
            continue
        # A small power can give the curve a factor that no float holds.
        if block.time[link].has_ub() and abs(np.log10(latency.scale)) < _LARGEST_EXPONENT * latency.power:
            powers[link] = latency

    cuts = cuts_of(block)
    links = list(powers)
    cuts.delay = pyo.Var(links, bounds=lambda _, link: (0, block.time[link].ub - powers[link].free), doc="δ")
    cuts.delay_per_capacity = pyo.Var(
        links, bounds=lambda _, link: (0, block.utilisation[link].ub * cuts.delay[link].ub), doc="u · δ"
    )
    cuts.link_delay = pyo.Var(links, bounds=lambda _, link: block.link_time[link].bounds, doc="v · δ")
    cuts.time_parts = pyo.Constraint(links, doc="t = free + δ")
    cuts.link_time_parts = pyo.Constraint(links, doc="v · t = free · v + v · δ")
    cuts.link_delay_is = pyo.Constraint(links, doc="v · δ = z · (u · δ), where the bounds fix z")
    relations = relations_of(block)
    for link, latency in powers.items():
        delay, per_capacity, link_delay = cuts.delay[link], cuts.delay_per_capacity[link], cuts.link_delay[link]
        cuts.time_parts[link] = block.time[link] == latency.free + delay
        cuts.link_time_parts[link] = block.link_time[link] == latency.free * block.flow[link] + link_delay
        shape = Power(free=0, scale=latency.scale ** (-1 / latency.power), power=1 + 1 / latency.power)
        relations.curves.append(Curve(per_capacity, delay, shape, is_implied=True))
        relations.add_product(Product(link_delay, per_capacity, capacities[link], True), cuts.link_delay_is, link)
    units = units_of(block)
    relations.units[cuts.delay] = units.time
    relations.units[cuts.delay_per_capacity] = units.time * units.flow / units.capacity
    relations.units[cuts.link_delay] = units.time * units.flow


def variable_barrier(block: pyo.Block, bounds: FirstBounds, can_close: Mask) -> None:
    """On a closed link, the barrier β lifts the condition that it be no shortcut."""
    lowest_potential = bounds.least_potential[np.isfinite(bounds.least_potential)].min()
    height = bounds.most_potential.max() - min(0.0, lowest_potential)
    links = [link for link in block.links if can_close[link]]
    block.barrier = pyo.Var(
        block.links, bounds=lambda _, link: (0, height if can_close[link] else 0), doc="β: what closing a link adds"
    )
    block.closable_links = pyo.Set(initialize=links, doc="The links that are closed in some design")
    relations_of(block).units[block.barrier] = units_of(block).time


def constraint_wardrop(block: pyo.Block, arcs: list[OriginArc], surcharges: Mapping[int, Any]) -> None:
    """No link is a shortcut, and flow takes only links of reduced cost 0. A link costs its time and its surcharge."""
    relations = relations_of(block)
    block.reduced_cost = pyo.Var(block.origin_links, domain=pyo.NonNegativeReals, doc="r: a link's reduced cost")
    block.no_shortcut = pyo.Constraint(block.origin_links, doc="r = π(tail) + the link's cost − π(head)")
    block.wardrop = Complementarity(block.origin_links, doc="f · r = 0")
    relations.units[block.reduced_cost] = units_of(block).time
    for index, origin, link, tail, head in arcs:
        cost = block.time[link] + surcharges.get(link, 0)
        difference = block.potential[origin, tail] + cost - block.potential[origin, head]
        reduced_cost = block.reduced_cost[index]
        block.no_shortcut[index] = reduced_cost == difference
        _, most = compute_bounds_on_expr(difference)
        reduced_cost.setub(None if most is None else max(most, 0.0))
        relations.add_pair(Pair(block.origin_flow[index], reduced_cost), block.wardrop, index)


def constraint_duality(block: pyo.Block, instance: RoadInstance, tolls_paid: Any = 0.0) -> None:
    """The pairs imply it, but no relaxation of them does."""
    block.duality = pyo.Constraint(
        expr=travellers_cost(block, instance) == sum(block.link_time.values()) + tolls_paid,
        doc="Σ d · π = Σ v · t + the tolls paid",
    )


def travellers_cost(block: pyo.Block, instance: RoadInstance) -> Any:
    """Σ d·π: what all the demand costs, tolls included."""
    return sum(demand * block.potential[pair] for pair, demand in demands(instance.graph).items())


def true_values(instance: RoadInstance, roads: Roads, flows: Floats) -> Values:
    """The variables that an equilibrium determines. A potential counts only at a destination."""
    graph = instance.graph
    utilisations = _utilisations(roads, flows)
    times = np.array([latency.at(u) for latency, u in zip(instance.latencies, utilisations.tolist(), strict=True)])
    costs = graph.trip_distances(np.where(roads.capacities > 0, times + roads.tolls, np.inf))
    potentials = dict(zip(demands(graph), costs.tolist(), strict=True))
    congested = np.flatnonzero(~instance.is_constant).tolist()
    return {
        "flow": by_link(flows),
        "utilisation": {link: float(utilisations[link]) for link in congested},
        "time": by_link(times),
        "link_time": by_link(flows * times),
        "potential": potentials | {(origin, origin): 0.0 for origin, _ in potentials},
    }


def _utilisations(roads: Roads, flows: Floats) -> Floats:
    return np.divide(flows, roads.capacities, out=np.zeros(len(flows)), where=roads.capacities > 0)


def _suggest_design(model: pyo.Block, design: Floats, _: Floats | None) -> None:
    for link, variable in model.design.items():
        variable.set_value(float(design[link]), skip_validation=True)


def _suggest_traffic(
    block: pyo.Block, instance: RoadInstance, roads: Callable[[Floats], Roads], design: Floats, flows: Floats | None
) -> None:
    met = roads(design)
    if flows is None:
        flows = np.zeros(len(design))
        with suppress(UnroutableError):
            flows = instance.traffic().solve(capacities=met.capacities, tolls=met.tolls).flows
    utilisations = _utilisations(met, flows)
    for link, variable in block.utilisation.items():
        utilisation = float(utilisations[link]) if variable.ub else 0.0
        variable.set_value(utilisation, skip_validation=True)
        if link in block.cuts.delay:
            delay = instance.latencies[link].at(utilisation) - instance.free_times[link]
            block.cuts.delay[link].set_value(delay, skip_validation=True)
