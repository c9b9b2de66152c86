"""The bilevel model of toll setting. Without a cap on the tolls, no bound here assumes one."""

from functools import partial

import numpy as np
import pyomo.environ as pyo
from pyomo.mpec import Complementarity

from mpec.core.instance import Evaluation
from mpec.core.types import Floats
from mpec.modelling.bilevel import BilevelModel
from mpec.modelling.relations import Pair, Product, cuts_of, relations_of
from mpec.modelling.solution import Solution, Values, by_link
from mpec.tolls.instance import TIE_BREAK, Tolls
from mpec.wardrop import kkt as wardrop
from mpec.wardrop.variable_bounds import first_bounds


def bilevel_model(instance: Tolls, cost_limit: float) -> BilevelModel:
    return BilevelModel.of(instance, whole_model(instance, cost_limit), cost_limit, read_design)


def whole_model(instance: Tolls, cost_limit: float) -> pyo.ConcreteModel:
    """Minimise Σ v·t over the tolls whose equilibrium costs at most the limit."""
    model = pyo.ConcreteModel("Tolls")
    add_design(model, instance, cost_limit)
    add_equilibrium(model, instance, cost_limit)
    model.cost = pyo.Objective(expr=model.travel_time, doc="Total travel time, without the tolls")
    return model


def add_design(model: pyo.Block, instance: Tolls, cost_limit: float) -> None:
    """A toll for each link. If not all may be tolled, also a binary for "no toll"."""
    cap = instance.toll_cap
    caps = largest_design(instance)
    units = wardrop.start_design(model, instance, cost_limit, instance.capacities, caps, "τ: the toll")
    relations = relations_of(model)
    relations.units[model.design] = units.time
    wardrop.variable_fixed_capacity(model, instance, instance.capacities)
    model.investment = pyo.Expression(expr=0.0, doc="Tolls cost nothing")
    links = np.flatnonzero(instance.is_candidate).tolist()
    if instance.most_tolled == len(links):
        return
    model.is_untolled = pyo.Var(links, domain=pyo.Binary, doc="n: 1 if a link has no toll")
    model.few = pyo.Constraint(
        expr=sum(model.is_untolled.values()) >= len(links) - instance.most_tolled, doc="At most max_tolled tolls"
    )
    model.untolled = Complementarity(links, doc="τ · n = 0")
    model.capped = pyo.Constraint(links, doc="τ ≤ max_toll · (1 − n)")
    for link in links:
        relations.add_pair(Pair(model.design[link], model.is_untolled[link]), model.untolled, link)
        if cap < np.inf:
            model.capped[link] = model.design[link] <= cap * (1 - model.is_untolled[link])


def add_equilibrium(block: pyo.Block, instance: Tolls, cost_limit: float) -> None:
    most_paid = instance.most_tolled * instance.toll_cap if instance.most_tolled else 0.0
    bounds = first_bounds(instance, cost_limit, most_paid)
    tolls = {link: block.model().design[link] for link in np.flatnonzero(instance.is_candidate).tolist()}
    arcs = wardrop.add_traffic(block, instance, bounds, partial(_roads, instance), is_time_minimised=True)
    _variable_revenue(block, instance, tolls)
    wardrop.constraint_wardrop(block, arcs, tolls)
    wardrop.constraint_duality(block, instance, sum(block.paid.values()))
    block.travel_time = pyo.Expression(expr=sum(block.link_time.values()), doc="T: total travel time")
    cuts_of(block).no_better = pyo.Constraint(
        expr=block.travel_time >= instance.system_optimum.lower_bound * (1 - 1e-9), doc="T ≥ the system optimum"
    )


def _variable_revenue(block: pyo.Block, instance: Tolls, tolls: dict[int, pyo.Var]) -> None:
    """With no cap, no planes enclose the product from above. The pairs and duality then give only its sum."""
    cap = instance.toll_cap
    relations = relations_of(block)
    block.paid = pyo.Var(list(tolls), bounds=(0, cap * instance.graph.demand.sum()), doc="A link's revenue")
    block.revenue_is = pyo.Constraint(list(tolls), doc="paid = τ · v")
    for link, toll in tolls.items():
        revenue = Product(block.paid[link], toll, block.flow[link], is_implied=cap == np.inf)
        relations.add_product(revenue, block.revenue_is, link)
    units = wardrop.units_of(block)
    relations.units[block.paid] = units.time * units.flow


def _roads(instance: Tolls, design: Floats) -> wardrop.Roads:
    return wardrop.Roads(instance.capacities, design)


def largest_design(instance: Tolls) -> Floats:
    return np.where(instance.is_candidate, instance.toll_cap, 0.0)


def with_limits(instance: Tolls, most: Floats) -> Tolls:
    pairs = zip(instance.links, most, strict=True)
    links = [link if limit else link.model_copy(update={"tollable": False}) for link, limit in pairs]
    return instance.model_copy(update={"links": links})


def true_values(instance: Tolls, evaluation: Evaluation) -> Values:
    tolls = evaluation.design
    return wardrop.true_values(instance, _roads(instance, tolls), evaluation.flows) | {
        "design": by_link(tolls),
        "capacity": by_link(instance.capacities),
        "paid": by_link(tolls * evaluation.flows),
        "is_untolled": by_link(tolls == 0),
    }


def read_design(instance: Tolls, solution: Solution) -> Floats:
    # The model's ties hold only to the solver's tolerance, and must fall on the right side.
    return instance.within_limits(solution.by_link("design") * (1 - 10 * TIE_BREAK))
