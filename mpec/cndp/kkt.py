"""The bilevel model of capacity design, with or without a budget or existing capacity."""

from functools import partial

import numpy as np
import pyomo.environ as pyo

from mpec.cndp.instance import CapacityInstance
from mpec.core.types import Floats
from mpec.modelling.bilevel import BilevelModel, Pair
from mpec.modelling.flows import constraint_conservation
from mpec.network.latency import Power
from mpec.wardrop import kkt as wardrop
from mpec.wardrop.variable_bounds import FirstBounds, first_bounds

# Less flow than this share of the demand is the solver's rounding.
_TRICKLE = 1e-7


def bilevel_model(instance: CapacityInstance, cost_limit: float) -> BilevelModel:
    """Minimise Σ d·π, plus the investment if it counts, over the designs that cost at most the limit."""
    bounds = first_bounds(instance, cost_limit)
    model = pyo.ConcreteModel("Capacity design")
    bilevel = BilevelModel(
        instance, model, cost_limit, partial(_design, model, instance), partial(_suggest, model, instance)
    )
    wardrop.variable_traffic(model, instance, bounds)
    _variable_capacity(bilevel, instance, bounds)
    _variable_barrier(bilevel, instance, bounds)
    constraint_conservation(model, instance.graph)
    wardrop.constraint_latency(bilevel, instance)
    wardrop.constraint_wardrop(bilevel, instance, lambda link: model.time[link] + model.barrier[link])
    wardrop.constraint_duality(model, instance)
    if instance.spending_limit < np.inf and model.spent:
        model.budget = pyo.Constraint(expr=sum(model.spent.values()) <= instance.spending_limit)
    investment = instance.investment_weight * sum(model.spent.values())
    model.cost = pyo.Objective(expr=wardrop.travellers_cost(model, instance) + investment)
    return bilevel


def _variable_capacity(bilevel: BilevelModel, instance: CapacityInstance, bounds: FirstBounds) -> None:
    """Capacity needs no variable where the latency is constant, or where it is free and unlimited."""
    model = bilevel.model
    most = instance.most_added(bounds.slack)
    power = instance.price_power
    sized = np.flatnonzero(instance.can_open & ~instance.is_constant & np.isfinite(most)).tolist()
    widened = [link for link in sized if most[link]]
    model.capacity = pyo.Var(
        sized, bounds=lambda _, link: (instance.capacities[link], instance.capacities[link] + most[link])
    )
    model.added = pyo.Var(widened, bounds=lambda _, link: (0, most[link]))
    model.spent = pyo.Var(widened, bounds=lambda _, link: (0, instance.prices[link] * most[link] ** power))
    model.widening = pyo.Constraint(
        widened, rule=lambda _, link: model.capacity[link] == instance.capacities[link] + model.added[link]
    )
    for link in widened:
        bilevel.add_curve(model.spent[link], model.added[link], Power(free=0, scale=instance.prices[link], power=power))


def _variable_barrier(bilevel: BilevelModel, instance: CapacityInstance, bounds: FirstBounds) -> None:
    """A link that starts with no capacity may stay closed. A barrier then lifts its condition on the potentials."""
    model = bilevel.model
    lowest_potential = bounds.least_potential[np.isfinite(bounds.least_potential)].min()
    height = bounds.most_potential.max() - min(0.0, lowest_potential)
    model.barrier = pyo.Var(model.links, bounds=lambda _, link: (0, 0 if instance.capacities[link] else height))
    bilevel.pairs += [
        Pair(model.flow[link], model.barrier[link]) for link in model.links if not instance.capacities[link]
    ]


def _suggest(model: pyo.Block, instance: CapacityInstance, design: Floats, flows: Floats) -> None:
    wardrop.suggest_traffic(model, instance, instance.capacities + design, flows)
    for link, added in model.added.items():
        added.set_value(float(design[link]), skip_validation=True)


def _design(model: pyo.Block, instance: CapacityInstance) -> Floats:
    """The model's solution as a design. Links with no variable get the capacity that gives their flow its time."""
    added = np.zeros(len(instance.links))
    demand = instance.graph.demand.sum()
    typical_time = pyo.value(wardrop.travellers_cost(model, instance)) / demand or 1.0
    for link in model.links:
        flow = model.flow[link].value
        capacity = instance.capacities[link]
        if flow <= _TRICKLE * demand and not capacity:
            continue
        needs_nothing = capacity and instance.is_constant[link]
        if link in model.added:
            added[link] = model.added[link].value
        elif link not in model.capacity and not needs_nothing:
            added[link] = instance.capacity_for(link, flow, model.time[link].value, typical_time) - capacity
    return instance.within_limits(added)
