"""Potential-based design as the paper's nonconvex model (2), and the blocks that the convex model shares with it."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pyomo.environ as pyo

from mpec.core.instance import Evaluation, power_of_two_near
from mpec.core.types import Floats
from mpec.modelling.formulation import Formulation
from mpec.modelling.relations import cuts_of, dominance_of, relations_of
from mpec.modelling.solution import Solution, Values, by_link, solution_of
from mpec.network.graph import Node
from mpec.potential.instance import Potential
from mpec.potential.local_search import LocalSearch

# The instance's limits that a local search can treat as constraints, each with the evaluator's detail that it limits.
SMOOTH_LIMITS = {"max_resistance": "resistance"}
# Every link has planes at this many drops, from the whole bound down to a tenth of an even share for each node.
_FIRST_PLANES = 5

# For some links, further values of |f| / y at which to put tangent planes.
Utilisations = Mapping[int, Collection[float]]


def nonconvex_formulation(instance: Potential, cost_limit: float) -> Formulation:
    """The exact model, in which flows follow from potentials. The convex model's planes are its cuts."""
    model = design_model(instance, cost_limit, "Potential-based design, nonconvex")
    _constraint_potentials(model, instance)
    constraint_energy(cuts_of(model), instance, {})
    return Formulation.of(instance, model, cost_limit, read_design)


def energy_formulation(instance: Potential, cost_limit: float, utilisations: Utilisations) -> Formulation:
    """An exact model too, and a convex one but for its binaries. Each link's energy is stated as a power cone."""
    model = design_model(instance, cost_limit, "Potential-based design, by energy")
    constraint_energy(model, instance, utilisations)
    r = instance.exponent
    model.volume = pyo.Var(model.resistive_links, bounds=(0, 1), doc="|f|, as a variable in which a solver sees a cone")
    model.volume_is = pyo.Constraint(model.resistive_links, doc="volume = |f|")
    model.cone = pyo.Constraint(model.resistive_links, doc="|f|^(r+1) ≤ w · y^r")
    for link, volume in model.volume.items():
        energy, conductance = model.energy[link], model.design[link]
        model.volume_is[link] = volume == model.amount[link]
        if r == 1:
            model.cone[link] = volume**2 <= energy * conductance
        else:
            model.cone[link] = volume <= energy ** (1 / (r + 1)) * conductance ** (r / (r + 1))
    return Formulation.of(instance, model, cost_limit, read_design)


def whole_model(instance: Potential, cost_limit: float) -> pyo.ConcreteModel:
    """The model that stays right under further constraints."""
    model = design_model(instance, cost_limit, "Potential-based design, nonconvex", every_design=True)
    _constraint_potentials(model, instance)
    constraint_energy(cuts_of(model), instance, {})
    return model


def design_model(instance: Potential, cost_limit: float, name: str, *, every_design: bool = False) -> pyo.ConcreteModel:
    """What both models share: the design, its cost, and a unit flow on it.

    Without `every_design` it has the block `dominance`, and a built link whose conductance is free and unlimited
    has no resistance, whatever its `design`.
    """
    model = pyo.ConcreteModel(name)
    _variable_design(model, instance, cost_limit, every_design)
    _variable_flows(model, instance)
    size_costs = _variable_sizes(model, instance)
    _constraint_conservation(model, instance)
    if every_design:
        model.del_component("dominance")
    else:
        _dominance_directions(model, instance)
    priced = [link for link in model.links if not instance.has_sizes[link]]
    fixed_costs = sum(instance.fixed_costs[link] * model.is_built[link] for link in priced)
    prices = sum(instance.prices[link] * model.design[link] for link in model.resistive_links)
    model.investment = pyo.Expression(expr=fixed_costs + prices + size_costs, doc="The cost of what is built")
    model.cost = pyo.Objective(expr=model.investment, doc="The investment")
    return model


def _constraint_potentials(model: pyo.Block, instance: Potential) -> None:
    r = instance.exponent
    bound = instance.max_resistance
    model.potential = pyo.Var(instance.graph.labels, bounds=(0, bound), doc="π: a node's potential")
    model.potential[instance.sink].setub(0)
    relations_of(model).units[model.potential] = power_of_two_near(bound)
    model.physics = pyo.Constraint(model.links, doc="y^r · (π(tail) − π(head)) = f · |f|^(r − 1)")
    model.no_drop = pyo.Constraint(model.links, (1, -1), doc="A built link of unlimited conductance has no drop")
    for link in model.links:
        drop = model.potential[instance.links[link].tail] - model.potential[instance.links[link].head]
        flow = model.flow[link]
        if link in model.resistive_links:
            signed_power = flow if r == 1 else flow * abs(flow) ** (r - 1)
            model.physics[link] = model.design[link] ** r * drop == signed_power
        else:
            for sign in (1, -1):
                model.no_drop[link, sign] = sign * drop <= bound * (1 - model.is_built[link])


def constraint_energy(block: pyo.Block, instance: Potential, utilisations: Utilisations) -> None:
    """The resistance is the least energy Σ |f|^(r+1) / y^r of a unit flow, and each term is convex."""
    model = block.model()
    bound = instance.max_resistance
    block.energy = pyo.Var(model.resistive_links, bounds=(0, bound), doc="w: |f|^(r+1) / y^r")
    relations_of(model).units[block.energy] = power_of_two_near(bound)
    block.plane = pyo.Constraint(pyo.Any, doc="w ≥ (r + 1) · q^r · |f| − r · q^(r+1) · y, by link and number of q")
    drops = bound * np.geomspace(1, 0.1 / instance.graph.node_count, _FIRST_PLANES)
    first_points = (drops ** (1 / instance.exponent)).tolist()
    for link in model.resistive_links:
        for number, q in enumerate([*first_points, *utilisations.get(link, ())]):
            block.plane[link, number] = tangent_plane(block, instance, link, q)
    if block.energy:
        block.resistance = pyo.Constraint(expr=sum(block.energy.values()) <= bound, doc="Σ w ≤ max_resistance")


def tangent_plane(block: pyo.Block, instance: Potential, link: int, q: float) -> Any:
    """It touches the link's energy where |f| / y = q."""
    model = block.model()
    r = instance.exponent
    return block.energy[link] >= (r + 1) * q**r * model.amount[link] - r * q ** (r + 1) * model.design[link]


def _variable_design(model: pyo.Block, instance: Potential, cost_limit: float, every_design: bool) -> None:
    most = np.where(instance.can_open, _most_affordable(instance, cost_limit), 0.0)
    links = np.flatnonzero(instance.can_open).tolist()
    model.links = pyo.Set(initialize=links, doc="The links that can be built")
    bounded = [link for link in links if most[link] < np.inf]
    model.resistive_links = pyo.Set(initialize=links if every_design else bounded, doc="Those that have resistance")
    model.design = pyo.Var(
        range(len(instance.links)), bounds=lambda _, link: (0, most[link]), initialize=0, doc="y: the conductance"
    )
    model.is_built = pyo.Var(
        links,
        domain=pyo.Binary,
        bounds=lambda _, link: (0, int(instance.fixed_costs[link] <= cost_limit)),
        doc="x: a link is built",
    )
    model.needs_building = pyo.Constraint(
        bounded,
        rule=lambda _, link: model.design[link] <= most[link] * model.is_built[link],
        doc="y ≤ its bound · x",
    )
    relations_of(model).units[model.design] = power_of_two_near(instance.max_resistance ** (-1 / instance.exponent))
    dominance_of(model).free_links = pyo.Constraint(
        [link for link in links if not instance.fixed_costs[link]],
        rule=lambda _, link: model.is_built[link] == 1,
        doc="A link with no fixed cost is built",
    )


def _most_affordable(instance: Potential, cost_limit: float) -> Floats:
    """Each link's largest conductance in a design that costs at most the limit."""
    most = instance.max_conductances.copy()
    is_priced = instance.prices > 0
    affordable = (cost_limit - instance.fixed_costs[is_priced]) / instance.prices[is_priced]
    most[is_priced] = np.minimum(most[is_priced], affordable).clip(0)
    return most


def _variable_flows(model: pyo.Block, instance: Potential) -> None:
    links = model.links
    model.along = pyo.Var(links, bounds=(0, 1), doc="The flow in a link's direction")
    model.against = pyo.Var(links, bounds=(0, 1), doc="The flow against it")
    model.flow = pyo.Expression(links, rule=lambda _, link: model.along[link] - model.against[link], doc="f: the flow")
    model.amount = pyo.Expression(links, rule=lambda _, link: model.along[link] + model.against[link], doc="|f|")
    model.closed = pyo.Constraint(links, rule=lambda _, link: model.amount[link] <= model.is_built[link], doc="|f| ≤ x")
    most_utilisation = instance.max_resistance ** (1 / instance.exponent)
    model.largest_drop = pyo.Constraint(
        model.resistive_links,
        rule=lambda _, link: model.amount[link] <= most_utilisation * model.design[link],
        doc="|f / y|^r ≤ max_resistance",
    )


def _variable_sizes(model: pyo.Block, instance: Potential) -> Any:
    """A built link with sizes has exactly one of them. Returns their cost."""
    sizes = {link: _offered_sizes(instance, link) for link in model.links if instance.has_sizes[link]}
    keys = [(link, position) for link, own in sizes.items() for position in own]
    model.has_size = pyo.Var(keys, domain=pyo.Binary, doc="A link has the size at this position among its own")
    model.one_size = pyo.Constraint(list(sizes), doc="A built link has one size")
    model.size_conductance = pyo.Constraint(list(sizes), doc="y is that of the size")
    dominance = dominance_of(model)
    dominance.dear_sizes = pyo.Constraint(keys, doc="No size is taken if a larger one costs no more")
    options = instance.options
    for link, own in sizes.items():
        chosen = {position: model.has_size[link, position] for position in own}
        model.one_size[link] = model.is_built[link] == sum(chosen.values())
        model.size_conductance[link] = model.design[link] == sum(own[at].conductance * chosen[at] for at in own)
        for position, size in own.items():
            if size.conductance not in options.limits[link, options.is_useful[link]]:
                dominance.dear_sizes[link, position] = chosen[position] == 0
    return sum(sizes[link][position].cost * model.has_size[link, position] for link, position in keys)


def _offered_sizes(instance: Potential, link: int) -> dict[int, Any]:
    """By position. Of sizes with one conductance, the evaluator takes the cheapest."""
    own = instance.links[link]
    return {at: size for at, size in enumerate(own.sizes or ()) if own._size_with(size.conductance) == at}


def _constraint_conservation(model: pyo.Block, instance: Potential) -> None:
    balance: dict[Node, Any] = defaultdict(float, {instance.source: -1.0, instance.sink: 1.0})
    for link in model.links:
        balance[instance.links[link].tail] += model.flow[link]
        balance[instance.links[link].head] -= model.flow[link]

    def is_balanced(_: pyo.Block, node: Node) -> Any:
        has_no_link = isinstance(balance[node], float)
        return pyo.Constraint.Infeasible if has_no_link else balance[node] == 0

    model.conservation = pyo.Constraint(list(balance), rule=is_balanced, doc="One unit goes from source to sink")


def _dominance_directions(model: pyo.Block, instance: Potential) -> None:
    """Some optimum has no dead end. With these constraints, a relaxation cannot thin a path out."""
    block = dominance_of(model)
    block.points = pyo.Var(model.links, (0, 1), domain=pyo.Binary, doc="A link is used along (0) or against (1)")
    block.one_way = pyo.Constraint(model.links, doc="A link in use points one way")
    block.follows = pyo.Constraint(model.links, (0, 1), doc="Flow goes the way that its link points")
    block.way_in = pyo.Constraint(model.links, (0, 1), doc="Another link in use arrives where this one starts")
    block.way_on = pyo.Constraint(model.links, (0, 1), doc="Another link in use starts where this one arrives")
    # By node: the arcs, each of which is a link and a side.
    leaving = defaultdict(list)
    arriving = defaultdict(list)
    for link in model.links:
        either = block.points[link, 0] + block.points[link, 1]
        block.one_way[link] = either == model.is_built[link] if instance.fixed_costs[link] else either <= 1
        for side, flow in enumerate((model.along, model.against)):
            block.follows[link, side] = flow[link] <= block.points[link, side]
            leaving[instance.ends[link, side]].append((link, side))
            arriving[instance.ends[link, 1 - side]].append((link, side))
    for node in set(leaving) - set(instance.terminals):
        for constraint, arcs, others in [(block.way_in, leaving, arriving), (block.way_on, arriving, leaving)]:
            for link, side in arcs[node]:
                continuations = sum(block.points[arc] for arc in others[node] if arc[0] != link)
                constraint[link, side] = block.points[link, side] <= continuations


def largest_design(instance: Potential) -> Floats:
    return instance.max_conductances


def with_limits(instance: Potential, most: Floats) -> Potential:
    links = list(instance.links)
    for link in np.flatnonzero((most < instance.max_conductances) & ~instance.has_sizes).tolist():
        links[link] = links[link].model_copy(update={"max_conductance": float(most[link])})
    return instance.model_copy(update={"links": links})


def true_values(instance: Potential, evaluation: Evaluation) -> Values:
    potentials = evaluation.details.get("potentials", {})
    positions = evaluation.details.get("sizes", [None] * len(instance.links))
    return {
        "design": by_link(evaluation.design),
        "is_built": by_link(evaluation.design > 0),
        "along": by_link(evaluation.flows.clip(0)),
        "against": by_link((-evaluation.flows).clip(0)),
        "potential": {node: potentials.get(str(node), 0.0) for node in instance.graph.labels},
        "has_size": {
            (link, at): float(at == position)
            for link, position in enumerate(positions)
            for at in range(len(instance.links[link].sizes or ()))
        },
    }


def read_design(instance: Potential, solution: Solution) -> Floats:
    """The solution's conductances, scaled up to meet the bound where tangent planes have flattered them."""
    largest = _largest(instance, solution)
    is_fixed = instance.has_sizes | instance.is_unlimited
    design = np.where(is_fixed | (largest == 0), largest, solution.by_link("design").clip(0))
    excess = instance.flow(design).resistance / instance.max_resistance
    if not 1 < excess < np.inf:
        return np.minimum(design, largest)
    scaled = design * excess ** (1 / instance.exponent)
    # Where some links are at their limits, the others must grow by more.
    return scaled if (scaled <= largest).all() else instance.within_limits(np.minimum(scaled, largest))


def resized(formulation: Formulation, search: LocalSearch) -> Floats:
    """The best design on the links and sizes that the solution builds, or else those at their largest."""
    instance = search.instance
    largest = _largest(instance, solution_of(formulation.model, len(instance.links)))
    is_priced_and_built = ~instance.has_sizes & (largest > 0)
    options = np.where(instance.has_sizes, instance.options.holding(largest), is_priced_and_built)
    design = search.build(options)
    return instance.built_with(options) if design is None else design


def _largest(instance: Potential, solution: Solution) -> Floats:
    """The most conductance that the solution's built links and sizes allow."""
    amounts = solution.by_link("design")
    is_built = solution.by_link("is_built") > 0.5 if solution.has("is_built") else amounts > 0
    limits = instance.options.limits
    distances = np.abs(limits - amounts[:, None])
    distances[limits == 0] = np.inf
    nearest_sizes = limits[np.arange(len(limits)), distances.argmin(axis=1)]
    return np.where(
        is_built & instance.can_open, np.where(instance.has_sizes, nearest_sizes, instance.fully_built), 0.0
    )
