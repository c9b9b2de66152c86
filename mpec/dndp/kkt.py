"""The bilevel model of discrete network design: the equilibrium of `wardrop/kkt.py`, and a binary for each project."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
import pyomo.environ as pyo

from mpec.core.types import Floats
from mpec.dndp.choices import Choices
from mpec.dndp.instance import Dndp
from mpec.modelling.bilevel import BilevelModel, Pair
from mpec.modelling.flows import constraint_conservation
from mpec.wardrop import kkt as wardrop
from mpec.wardrop.variable_bounds import FirstBounds, first_bounds

_ROUNDED_UP = 1 + 1e-12


def bilevel_model(instance: Dndp, cost_limit: float) -> BilevelModel:
    bounds = _first_bounds(instance, cost_limit)
    model = pyo.ConcreteModel("Discrete network design")
    bilevel = BilevelModel(
        instance, model, cost_limit, partial(_design, model, instance), partial(_suggest, model, instance)
    )
    wardrop.variable_traffic(model, instance, bounds)
    congested = np.flatnonzero(instance.can_open & ~instance.is_constant).tolist()
    model.capacity = pyo.Var(congested, bounds=lambda _, link: (instance.built_capacities[link],) * 2)
    _variable_projects(bilevel, instance)
    _constraint_closed_links(bilevel, instance, bounds)
    constraint_conservation(model, instance.graph)
    wardrop.constraint_latency(bilevel, instance, is_time_minimised=True)
    wardrop.constraint_wardrop(bilevel, instance, lambda link: model.time[link] + model.barrier[link])
    wardrop.constraint_duality(model, instance)
    model.cost = pyo.Objective(expr=sum(model.link_time.values()))
    return bilevel


def _first_bounds(instance: Dndp, cost_limit: float) -> FirstBounds:
    """A candidate's capacity is known too, and no link carries more than all the demand."""
    bounds = first_bounds(instance, cost_limit)
    capacities = np.where(instance.can_open, instance.built_capacities, np.inf)
    most_utilised = _ROUNDED_UP * instance.graph.demand.sum() / capacities
    return replace(bounds, most_utilisation=np.minimum(bounds.most_utilisation, most_utilised))


def _variable_projects(bilevel: BilevelModel, instance: Dndp) -> None:
    """`unbuilt` is 1 − `built`. As a pair, the two are whole numbers even where a relaxation ignores the domain."""
    model = bilevel.model
    costs = instance.projects.costs
    is_affordable = Choices.of_all_designs(instance).undecided
    model.projects = pyo.Set(initialize=range(len(costs)))
    model.built = pyo.Var(model.projects, domain=pyo.Binary, bounds=lambda _, one: (0, int(is_affordable[one])))
    model.unbuilt = pyo.Var(model.projects, bounds=(0, 1))
    model.either = pyo.Constraint(model.projects, rule=lambda _, one: model.built[one] + model.unbuilt[one] == 1)
    bilevel.pairs += [Pair(model.built[project], model.unbuilt[project]) for project in model.projects]
    priced = np.flatnonzero(is_affordable & (costs > 0)).tolist()
    if priced and instance.spending_limit < math.inf:
        shares = costs / instance.spending_limit
        model.budget = pyo.Constraint(expr=sum(shares[project] * model.built[project] for project in priced) <= 1)


def _constraint_closed_links(bilevel: BilevelModel, instance: Dndp, bounds: FirstBounds) -> None:
    """A candidate that is not built has no flow, and a barrier lifts its condition on the potentials."""
    model = bilevel.model
    lowest_potential = bounds.least_potential[np.isfinite(bounds.least_potential)].min()
    height = bounds.most_potential.max() - min(0.0, lowest_potential)
    model.barrier = pyo.Var(model.links, bounds=lambda _, link: (0, height * instance.is_candidate[link]))
    model.closed = pyo.ConstraintList()
    for link in np.flatnonzero(instance.is_candidate & instance.can_open).tolist():
        project = int(instance.projects.of_link[link])
        most_flow = instance.graph.demand.sum()
        if not instance.is_constant[link]:
            most_flow = min(most_flow, bounds.most_utilisation[link] * instance.built_capacities[link])
        model.closed.add(model.flow[link] <= most_flow * model.built[project])
        model.closed.add(model.barrier[link] <= height * model.unbuilt[project])


def _suggest(model: pyo.Block, instance: Dndp, _: Floats, flows: Floats) -> None:
    wardrop.suggest_traffic(model, instance, instance.built_capacities, flows)


def _design(model: pyo.Block, instance: Dndp) -> Floats:
    return instance.design_of(np.array([(built.value or 0.0) > 0.5 for built in model.built.values()], bool))
