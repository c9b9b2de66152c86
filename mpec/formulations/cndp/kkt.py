"""Capacity design with the equilibrium as complementarity constraints. The model is exact, and not convex."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.mpec import Complementarity, complements

from mpec.formulations import wardrop
from mpec.formulations.box import Box, first_box
from mpec.formulations.formulation import Formulation
from mpec.problems.capacity import CapacityInstance
from mpec.types import Floats

# Less flow than this share of the demand is the solver's rounding.
_TRICKLE = 1e-7


def kkt_formulation(
    instance: CapacityInstance, cost_limit: float, likely: Mapping[int, float] | None = None
) -> Formulation:
    """`likely` holds a guess at some links' utilisations, around which the cuts are made dense."""
    box = first_box(instance, cost_limit)
    model = pyo.ConcreteModel("Capacity design, KKT")
    wardrop.variable_traffic(model, instance, box)
    _variable_capacity(model, instance, box)
    wardrop.constraint_conservation(model, instance)
    wardrop.constraint_latency(model, instance)
    _constraint_utilisation(model, instance)
    _constraint_closed_links(model, instance, box)
    wardrop.constraint_wardrop(model, instance, lambda link: model.time[link] + model.barrier[link])
    _constraint_duality_cut(model, instance, box, likely or {})
    investment = sum(instance.prices[link] * added**instance.price_power for link, added in model.added.items())
    model.cost = pyo.Objective(expr=wardrop.travellers_cost(model, instance) + investment)
    return Formulation(instance, model, cost_limit, False, partial(_design, model, instance))


def _variable_capacity(model: pyo.Block, instance: CapacityInstance, box: Box) -> None:
    """Capacity needs no variable where the latency is constant, or where it is free and unlimited."""
    sized = np.flatnonzero(instance.can_open & ~instance.is_constant & np.isfinite(box.design[1])).tolist()
    model.added = pyo.Var(sized, bounds=lambda _, link: tuple(box.design[:, link]), initialize=0.0)
    model.capacity = pyo.Expression(sized, rule=lambda _, link: instance.capacities[link] + model.added[link])


def _constraint_utilisation(model: pyo.Block, instance: CapacityInstance) -> None:
    def load(_: pyo.Block, link: int) -> Any:
        if link in model.added:
            capacity = model.capacity[link] if model.added[link].ub else instance.capacities[link]
            return model.flow[link] == model.utilisation[link] * capacity
        return model.flow[link] >= model.utilisation[link] * instance.capacities[link]

    model.loading = pyo.Constraint(model.links, rule=load)


def _constraint_closed_links(model: pyo.Block, instance: CapacityInstance, box: Box) -> None:
    """A link that starts with no capacity may stay closed. A barrier then lifts its condition on the labels."""
    closable = [link for link in model.links if not instance.capacities[link]]
    height = box.label[1].max()
    model.barrier = pyo.Var(model.links, bounds=lambda _, link: (0, 0 if instance.capacities[link] else height))
    model.closed = Complementarity(
        closable, rule=lambda _, link: complements(model.flow[link] >= 0, model.barrier[link] >= 0)
    )


def _constraint_duality_cut(
    model: pyo.Block, instance: CapacityInstance, box: Box, likely: Mapping[int, float]
) -> None:
    """Σ d·π ≥ Σ v·t, with each v·t above its tangent planes. It is implied, but the solver cannot see that."""
    model.link_time = pyo.Var(model.links, domain=pyo.NonNegativeReals)
    model.planes = pyo.ConstraintList()
    for link in model.links:
        latency, flow = instance.latencies[link], model.flow[link]
        model.planes.add(model.link_time[link] >= instance.free_times[link] * flow)
        if link in model.added:
            low, high = box.utilisation[:, link]
            points = np.linspace(low, high, 9)[1:].tolist()
            points += (likely.get(link, 0.0) * np.geomspace(1 / 2, 2, 15)).tolist()
            for point in dict.fromkeys(point for point in points if low < point <= high):
                caused = point * latency.slope(point)
                plane = (latency.at(point) + caused) * flow - point * caused * model.capacity[link]
                model.planes.add(model.link_time[link] >= plane)
    model.duality = pyo.Constraint(expr=wardrop.travellers_cost(model, instance) >= sum(model.link_time.values()))


def _design(model: pyo.Block, instance: CapacityInstance) -> Floats:
    added, demand = np.zeros(len(instance.links)), instance.graph.demand.sum()
    time = pyo.value(wardrop.travellers_cost(model, instance)) / demand or 1.0
    for link in model.links:
        flow = model.flow[link].value
        if flow <= _TRICKLE * demand and not instance.capacities[link]:
            continue
        if link in model.added:
            added[link] = max(model.added[link].value, 0.0)
        else:
            added[link] = instance.capacity_for(link, flow, model.time[link].value, time) - instance.capacities[link]
    return added.clip(0, instance.max_added)
