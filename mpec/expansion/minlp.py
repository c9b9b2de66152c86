"""Capacity expansion with each link's flow split by level, and the true delays."""

import numpy as np
import pyomo.environ as pyo

from mpec.core.instance import Evaluation, power_of_two_near
from mpec.core.types import Floats
from mpec.expansion.instance import Expansion
from mpec.modelling.flows import constraint_conservation, origin_arcs, variable_flows
from mpec.modelling.formulation import Formulation
from mpec.modelling.relations import dominance_of, relations_of
from mpec.modelling.solution import Solution, Values, by_link, design_as_it_is
from mpec.optimisation.cross_check import has_mixed_demands


def nonlinear_formulation(instance: Expansion, cost_limit: float) -> Formulation:
    """The exact model."""
    model = levels_model(instance, cost_limit)
    capacities = instance.levels.capacities
    model.queueing = pyo.Constraint(model.levels, doc="w ≥ v / (capacity − v)")
    for key, flow in model.level_flow.items():
        if capacities[key]:
            model.queueing[key] = model.delay[key] >= 1 / (1 - flow / capacities[key]) - 1
    return Formulation.of(instance, model, cost_limit, read_design)


def whole_model(instance: Expansion, cost_limit: float) -> pyo.ConcreteModel:
    """The model that stays right under further constraints."""
    model = nonlinear_formulation(instance, cost_limit).model
    model.del_component("dominance")
    return model


def levels_model(instance: Expansion, cost_limit: float) -> pyo.ConcreteModel:
    """What both models share. Nothing in it ties a delay to its flow yet."""
    model = pyo.ConcreteModel("Capacity expansion")
    graph = instance.graph
    model.links = pyo.Set(initialize=range(graph.link_count), doc="All links")
    is_reached = np.isfinite(graph.distances(np.where(instance.can_open, 1.0, np.inf), graph.origins))
    arcs = origin_arcs(instance, is_reached[:, graph.tail])
    variable_flows(model, graph, arcs)
    constraint_conservation(model, graph, arcs)
    _variable_levels(model, instance, cost_limit)
    _constraint_levels(model, instance)
    _dominance_ranges(model, instance, cost_limit)
    model.investment = pyo.Expression(
        expr=sum(instance.levels.costs[key] * model.is_chosen[key] for key in model.levels), doc="The levels' costs"
    )
    model.cost = pyo.Objective(expr=sum(model.delay.values()) + model.investment, doc="Delay plus investment")
    relations = relations_of(model)
    for flows in (model.flow, model.origin_flow, model.level_flow):
        relations.units[flows] = power_of_two_near(graph.demand.mean())
    relations.is_badly_scaled = has_mixed_demands(graph)
    return model


def _most_flows(instance: Expansion, cost_limit: float) -> Floats:
    """By link and level. No one delay is above the cost limit."""
    return (instance.levels.capacities * cost_limit / (1 + cost_limit)).clip(max=instance.graph.demand.sum())


def cheapest_ranges(instance: Expansion, cost_limit: float) -> tuple[Floats, Floats]:
    """By link and level: the least and the most flow at which it is the cheapest level. The range can be empty."""
    least, most = instance.levels.ranges
    return least, np.minimum(most, _most_flows(instance, cost_limit))


def _variable_levels(model: pyo.Block, instance: Expansion, cost_limit: float) -> None:
    counts = instance.levels.counts.tolist()
    most = _most_flows(instance, cost_limit)
    keys = [(link, level) for link in model.links for level in range(counts[link])]
    model.levels = pyo.Set(initialize=keys, dimen=2, doc="(link, the position of a level among its own)")
    model.design = pyo.Var(model.links, bounds=lambda _, link: (0, counts[link] - 1), initialize=0, doc="The level")
    model.is_chosen = pyo.Var(model.levels, domain=pyo.Binary, doc="x: a link has this level")
    model.level_flow = pyo.Var(model.levels, bounds=lambda _, *key: (0, most[key]), doc="The link's flow v · x")
    model.delay = pyo.Var(model.levels, domain=pyo.NonNegativeReals, doc="w: the link's delay · x")


def _constraint_levels(model: pyo.Block, instance: Expansion) -> None:
    model.one_level = pyo.Constraint(model.links, doc="Each link has one level")
    model.level = pyo.Constraint(model.links, doc="The design is that level's position")
    model.split = pyo.Constraint(model.links, doc="A link's flow is the sum over its levels")
    for link in model.links:
        levels = range(instance.levels.counts[link])
        model.one_level[link] = sum(model.is_chosen[link, level] for level in levels) == 1
        model.level[link] = model.design[link] == sum(level * model.is_chosen[link, level] for level in levels)
        model.split[link] = model.flow[link] == sum(model.level_flow[link, level] for level in levels)
    model.only_chosen = pyo.Constraint(
        model.levels,
        rule=lambda _, *key: model.level_flow[key] <= model.level_flow[key].ub * model.is_chosen[key],
        doc="Only the chosen level carries flow",
    )


def _dominance_ranges(model: pyo.Block, instance: Expansion, cost_limit: float) -> None:
    """Some optimum takes a level only for the flows at which it is the cheapest."""
    block = dominance_of(model)
    block.at_least = pyo.Constraint(model.levels, doc="With less flow, another level is cheaper")
    block.at_most = pyo.Constraint(model.levels, doc="With more flow, another level is cheaper")
    block.never = pyo.Constraint(model.levels, doc="This level is never the cheapest")
    least, most = cheapest_ranges(instance, cost_limit)
    for key, is_chosen in model.is_chosen.items():
        if least[key] <= most[key]:
            block.at_least[key] = model.level_flow[key] >= least[key] * is_chosen
            block.at_most[key] = model.level_flow[key] <= most[key] * is_chosen
        else:
            block.never[key] = is_chosen == 0


def true_values(instance: Expansion, evaluation: Evaluation) -> Values:
    levels = instance.levels
    is_chosen = np.arange(levels.capacities.shape[1]) == evaluation.design[:, None]
    flows = is_chosen * evaluation.flows[:, None]
    delays = np.divide(flows, levels.capacities - flows, out=np.zeros(flows.shape), where=flows > 0)
    by_level = {"is_chosen": is_chosen.astype(float), "level_flow": flows, "delay": delays}
    values: Values = {name: dict(np.ndenumerate(table)) for name, table in by_level.items()}
    return values | {"design": by_link(evaluation.design), "flow": by_link(evaluation.flows)}


def read_design(instance: Expansion, solution: Solution) -> Floats:
    return design_as_it_is(instance, solution)
