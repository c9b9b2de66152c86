"""The bilevel model of capacity design, with or without a budget or existing capacity.

With `every_design`, each design within the cost limit is a solution, with its true cost. Without it, the model is
smaller, and still has the same optimum: it ignores capacity that nobody uses, and capacity that is as good as free.
"""

from functools import partial

import numpy as np
import pyomo.environ as pyo
from pyomo.mpec import Complementarity

from mpec.cndp.instance import CapacityInstance, is_from_scratch
from mpec.core.instance import Evaluation, power_of_two_near
from mpec.core.types import Floats, Mask
from mpec.modelling.bilevel import BilevelModel
from mpec.modelling.relations import Curve, Pair, Product, relations_of
from mpec.modelling.solution import Solution, Values, by_link
from mpec.network.latency import Power
from mpec.wardrop import kkt as wardrop
from mpec.wardrop.variable_bounds import FirstBounds, first_bounds

# The instance's limits that a local search can treat as constraints, each with the evaluator's detail that it limits.
SMOOTH_LIMITS = {"budget": "investment"}
# Less flow than this share of the demand is the solver's rounding.
_TRICKLE = 1e-7


def bilevel_model(instance: CapacityInstance, cost_limit: float, *, every_design: bool = False) -> BilevelModel:
    """Minimise Σ d·π, plus the investment if it counts, over the designs that cost at most the limit."""
    bounds = first_bounds(instance, cost_limit)
    model = pyo.ConcreteModel("Capacity design")
    _add_design(model, instance, cost_limit, instance.most_added(bounds.slack), every_design)
    _add_equilibrium(model, instance, bounds, every_design)
    cost = model.travel_time + instance.investment_weight * model.investment
    model.cost = pyo.Objective(expr=cost, doc="Total travel time, plus the investment if there is no budget")
    return BilevelModel.of(instance, model, cost_limit, read_design)


def whole_model(instance: CapacityInstance, cost_limit: float) -> pyo.ConcreteModel:
    """The model that stays right under further constraints."""
    return bilevel_model(instance, cost_limit, every_design=True).model


def add_design(model: pyo.Block, instance: CapacityInstance, cost_limit: float) -> None:
    _add_design(model, instance, cost_limit, instance.most_added(cost_limit), every_design=True)


def add_equilibrium(block: pyo.Block, instance: CapacityInstance, cost_limit: float) -> None:
    _add_equilibrium(block, instance, first_bounds(instance, cost_limit), every_design=True)


def _add_design(
    model: pyo.Block, instance: CapacityInstance, cost_limit: float, most: Floats, every_design: bool
) -> None:
    existing = instance.capacities
    widest = existing + np.where(most < np.inf, most, 0)
    units = wardrop.start_design(model, instance, cost_limit, widest, most, "y: the capacity added")
    sized = np.flatnonzero(_is_sized(instance)).tolist()
    model.capacity = pyo.Var(
        sized, bounds=lambda _, link: (existing[link], existing[link] + most[link]), doc="z: the capacity"
    )
    model.widening = pyo.Constraint(
        sized, rule=lambda _, link: model.capacity[link] == existing[link] + model.design[link], doc="z = z₀ + y"
    )
    relations_of(model).units.update([(model.design, units.capacity), (model.capacity, units.capacity)])
    is_priced = instance.can_widen & (instance.prices > 0) & (_is_sized(instance) | every_design)
    _constraint_investment(model, instance, np.flatnonzero(is_priced).tolist(), most)
    if instance.limits_widening:
        _constraint_few_links(model, instance)


def _is_sized(instance: CapacityInstance) -> Mask:
    """Capacity needs no variable where the latency is constant, or where it is free and unlimited."""
    return instance.can_open & ~instance.is_constant & ~instance.is_unlimited


def _constraint_investment(model: pyo.Block, instance: CapacityInstance, links: list[int], most: Floats) -> None:
    relations = relations_of(model)
    prices = {link: Power(free=0, scale=instance.prices[link], power=instance.price_power) for link in links}
    model.spent = pyo.Var(links, bounds=lambda _, link: (0, prices[link].at(most[link])), doc="The cost of widening")
    model.price = pyo.Constraint(links, doc="spent = price · y^price_power")
    for link, price in prices.items():
        relations.add_curve(Curve(model.spent[link], model.design[link], price), model.price, link)
    model.investment = pyo.Expression(expr=sum(model.spent.values()), doc="The cost of all widening")
    units = wardrop.units_of(model)
    relations.units[model.spent] = units.flow * units.time
    if instance.spending_limit < np.inf and links:
        model.budget = pyo.Constraint(expr=model.investment <= instance.spending_limit, doc="investment ≤ budget")
        relations.units[model.spent] = power_of_two_near(instance.spending_limit)


def _constraint_few_links(model: pyo.Block, instance: CapacityInstance) -> None:
    links = np.flatnonzero(instance.can_widen).tolist()
    model.is_unwidened = pyo.Var(links, domain=pyo.Binary, doc="1 if a link gains no capacity")
    model.few = pyo.Constraint(
        expr=sum(model.is_unwidened.values()) >= len(links) - instance.most_widened, doc="At most max_widened gain"
    )
    model.unwidened = Complementarity(links, doc="y · is_unwidened = 0")
    model.capped = pyo.Constraint(links, doc="y ≤ its bound · (1 − is_unwidened)")
    for link in links:
        added = model.design[link]
        relations_of(model).add_pair(Pair(added, model.is_unwidened[link]), model.unwidened, link)
        if added.has_ub():
            model.capped[link] = added <= added.ub * (1 - model.is_unwidened[link])


def _add_equilibrium(block: pyo.Block, instance: CapacityInstance, bounds: FirstBounds, every_design: bool) -> None:
    arcs = wardrop.add_traffic(block, instance, bounds, partial(_roads, instance), is_time_minimised=False)
    _constraint_unlimited_links(block, instance, every_design)
    wardrop.variable_barrier(block, bounds, can_close=instance.capacities == 0)
    _constraint_closed_links(block, every_design)
    if instance.limits_widening:
        _constraint_unwidened_links(block, instance)
    wardrop.constraint_wardrop(block, arcs, {link: block.barrier[link] for link in block.closable_links})
    wardrop.constraint_duality(block, instance)
    block.travel_time = pyo.Expression(expr=wardrop.travellers_cost(block, instance), doc="T: total travel time")


def _constraint_unlimited_links(block: pyo.Block, instance: CapacityInstance, every_design: bool) -> None:
    """Where capacity is free and unlimited, v = u · z₀ + u · y, and the second term can be anything."""
    relations = relations_of(block)
    links = np.flatnonzero(instance.is_unlimited & ~instance.is_constant).tolist()
    block.flow_on_added = pyo.Var(links, bounds=(0, instance.graph.demand.sum()), doc="u · y, where y has no limit")
    block.added_utilised = pyo.Constraint(links, doc="flow_on_added = u · y")
    relations.units[block.flow_on_added] = wardrop.units_of(block).flow
    for link in links:
        on_added, utilisation = block.flow_on_added[link], block.utilisation[link]
        block.utilised[link] = block.flow[link] == instance.capacities[link] * utilisation + on_added
        if every_design:
            relations.add_product(
                Product(on_added, utilisation, block.model().design[link]), block.added_utilised, link
            )


def _constraint_closed_links(block: pyo.Block, every_design: bool) -> None:
    relations = relations_of(block)
    block.closed = Complementarity(block.closable_links, doc="v · β = 0")
    for link in block.closable_links:
        relations.add_pair(Pair(block.flow[link], block.barrier[link]), block.closed, link)
    if every_design:
        block.opened = Complementarity(block.closable_links, doc="y · β = 0")
        for link in block.closable_links:
            relations.add_pair(Pair(block.model().design[link], block.barrier[link]), block.opened, link)


def _constraint_unwidened_links(block: pyo.Block, instance: CapacityInstance) -> None:
    """An unlimited link can carry flow on next to no added capacity, but then counts as widened."""
    links = np.flatnonzero(instance.is_unlimited).tolist()
    block.unused = Complementarity(links, doc="The flow on added capacity · is_unwidened = 0")
    for link in links:
        flow = block.flow[link] if instance.is_constant[link] else block.flow_on_added[link]
        relations_of(block).add_pair(Pair(flow, block.model().is_unwidened[link]), block.unused, link)


def _roads(instance: CapacityInstance, design: Floats) -> wardrop.Roads:
    return wardrop.Roads(instance.capacities + design, np.zeros(len(design)))


def largest_design(instance: CapacityInstance) -> Floats:
    return instance.max_added


def with_limits(instance: CapacityInstance, most: Floats) -> CapacityInstance:
    """From scratch it only closes links, since any other limit would cost it the route bound."""
    links = list(instance.links)
    for link in np.flatnonzero(most < instance.max_added).tolist():
        if not most[link]:
            links[link] = links[link].model_copy(update={"price": None, "max_added": None})
        elif not is_from_scratch(instance):
            links[link] = links[link].model_copy(update={"max_added": float(most[link])})
    return instance.model_copy(update={"links": links})


def true_values(instance: CapacityInstance, evaluation: Evaluation) -> Values:
    added = evaluation.design
    return wardrop.true_values(instance, _roads(instance, added), evaluation.flows) | {
        "design": by_link(added),
        "capacity": by_link(instance.capacities + added),
        "spent": by_link(instance.prices * added**instance.price_power),
        "is_unwidened": by_link(added == 0),
        "is_open": by_link(instance.capacities + added > 0),
    }


def read_design(instance: CapacityInstance, solution: Solution) -> Floats:
    """Unused links stay closed. A link whose capacity has no variable gets the one that gives its flow its time."""
    added = solution.by_link("design")
    flows = solution.by_link("flow")
    if flows.any():
        times = solution.by_link("time")
        demand = instance.graph.demand.sum()
        typical_time = flows @ times / demand or 1.0
        is_over_routes = is_from_scratch(instance) and not solution.has("origin_flow")
        is_sized = _is_sized(instance) & (not is_over_routes)
        is_unused = (flows <= _TRICKLE * demand) & (instance.capacities == 0)
        needs_nothing = (instance.is_constant & (instance.capacities > 0)) | is_unused
        added[needs_nothing] = 0.0
        for link in np.flatnonzero(instance.can_open & ~is_sized & ~needs_nothing).tolist():
            needed = instance.capacity_for(link, flows[link], times[link], typical_time)
            added[link] = needed - instance.capacities[link]
    added[solution.by_link("is_unwidened") > 0.5] = 0.0
    return instance.within_limits(added)
