"""The bilevel model of discrete network design: the equilibrium of `wardrop/kkt.py`, and a binary for each link.

A project is indexed by its first link.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np
import pyomo.environ as pyo
from pyomo.mpec import Complementarity

from mpec.core.instance import Evaluation
from mpec.core.types import Floats
from mpec.dndp.choices import Choices
from mpec.dndp.instance import Dndp
from mpec.modelling.bilevel import BilevelModel
from mpec.modelling.relations import Pair, relations_of
from mpec.modelling.solution import Solution, Values, by_link
from mpec.wardrop import kkt as wardrop
from mpec.wardrop.variable_bounds import FirstBounds, first_bounds

_ROUNDED_UP = 1 + 1e-12


def bilevel_model(instance: Dndp, cost_limit: float) -> BilevelModel:
    return BilevelModel.of(instance, whole_model(instance, cost_limit), cost_limit, read_design)


def whole_model(instance: Dndp, cost_limit: float) -> pyo.ConcreteModel:
    """Minimise Σ v·t over the designs that cost at most the limit."""
    model = pyo.ConcreteModel("Discrete network design")
    add_design(model, instance, cost_limit)
    add_equilibrium(model, instance, cost_limit)
    model.cost = pyo.Objective(expr=model.travel_time, doc="Total travel time")
    return model


def add_design(model: pyo.Block, instance: Dndp, cost_limit: float) -> None:
    projects = instance.projects
    is_affordable = projects.links_of(Choices.of_all_designs(instance).undecided)
    capacities = instance.built_capacities
    wardrop.start_design(model, instance, cost_limit, capacities, is_affordable.astype(float), "1 if a link is built")
    wardrop.variable_fixed_capacity(model, instance, capacities)
    built = model.design
    model.projects = pyo.Set(initialize=projects.first_link.tolist(), doc="The first link of each project")
    model.unbuilt = pyo.Var(model.projects, bounds=(0, 1), doc="1 if a project is not built")
    candidates = np.flatnonzero(instance.is_candidate).tolist()
    model.either = pyo.Constraint(
        candidates,
        rule=lambda _, link: built[link] + model.unbuilt[_project_of(instance, link)] == 1,
        doc="A link is built unless its project is unbuilt",
    )
    # As a pair, the two are whole numbers even where a relaxation ignores the domain.
    model.whole = Complementarity(model.projects, doc="design · unbuilt = 0")
    for project in model.projects:
        relations_of(model).add_pair(Pair(built[project], model.unbuilt[project]), model.whole, project)

    costs = {link: instance.costs[link] for link in candidates if is_affordable[link] and instance.costs[link]}
    model.investment = pyo.Expression(
        expr=sum(cost * built[link] for link, cost in costs.items()), doc="The cost of what is built"
    )
    if costs and instance.spending_limit < math.inf:
        model.budget = pyo.Constraint(expr=model.investment / instance.spending_limit <= 1, doc="investment ≤ budget")


def _project_of(instance: Dndp, link: int) -> int:
    return int(instance.projects.first_link[instance.projects.of_link[link]])


def add_equilibrium(block: pyo.Block, instance: Dndp, cost_limit: float) -> None:
    bounds = _first_bounds(instance, cost_limit)
    arcs = wardrop.add_traffic(block, instance, bounds, partial(_roads, instance), is_time_minimised=True)
    wardrop.variable_barrier(block, bounds, can_close=instance.is_candidate)
    _constraint_closed_links(block, instance, bounds)
    wardrop.constraint_wardrop(block, arcs, {link: block.barrier[link] for link in block.closable_links})
    wardrop.constraint_duality(block, instance)
    block.travel_time = pyo.Expression(expr=sum(block.link_time.values()), doc="T: total travel time")


def _first_bounds(instance: Dndp, cost_limit: float) -> FirstBounds:
    """A candidate's capacity is known too, and no link carries more than all the demand."""
    bounds = first_bounds(instance, cost_limit)
    capacities = np.where(instance.can_open, instance.built_capacities, np.inf)
    most_utilised = _ROUNDED_UP * instance.graph.demand.sum() / capacities
    return replace(bounds, most_utilisation=np.minimum(bounds.most_utilisation, most_utilised))


def _constraint_closed_links(block: pyo.Block, instance: Dndp, bounds: FirstBounds) -> None:
    model = block.model()
    block.closed = pyo.Constraint(block.closable_links, doc="A link that is not built has no flow")
    block.opened = pyo.Constraint(block.closable_links, doc="A link that is built has no barrier")
    for link in block.closable_links:
        project = _project_of(instance, link)
        most_flow = instance.graph.demand.sum()
        if not instance.is_constant[link]:
            most_flow = min(most_flow, bounds.most_utilisation[link] * instance.built_capacities[link])
        block.closed[link] = block.flow[link] <= most_flow * model.design[project]
        block.opened[link] = block.barrier[link] <= block.barrier[link].ub * model.unbuilt[project]


def _roads(instance: Dndp, design: Floats) -> wardrop.Roads:
    return wardrop.Roads(instance.capacities_with(instance.projects.chosen_in(design)), np.zeros(len(design)))


def with_limits(instance: Dndp, most: Floats) -> Dndp:
    """The links of a project that may not be built get no capacity."""
    is_barred = instance.projects.links_of(instance.projects.sums((most < 1).astype(float)) > 0)
    pairs = zip(instance.links, is_barred, strict=True)
    links = [link.model_copy(update={"capacity": 0.0}) if barred else link for link, barred in pairs]
    return instance.model_copy(update={"links": links})


def true_values(instance: Dndp, evaluation: Evaluation) -> Values:
    built = evaluation.design
    return wardrop.true_values(instance, _roads(instance, built), evaluation.flows) | {
        "design": by_link(built),
        "unbuilt": by_link(1 - built),
        "capacity": by_link(instance.built_capacities),
    }


def read_design(instance: Dndp, solution: Solution) -> Floats:
    return instance.design_of(instance.projects.chosen_in(solution.by_link("design").round()))
