"""The Wardrop equilibrium as blocks of a Pyomo model, with flows grouped by origin.

    flow[e] (v), utilisation[e] (u), time[e] (t), origin_flow[o, a], label[o, i] (π), detour[o, a]

e is a link, and a, o and i are an arc, an origin and a node as `instance.graph` numbers them.
"""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.mpec import Complementarity, complements

from mpec.formulations.box import Box
from mpec.problems.roads import RoadInstance


def variable_traffic(model: pyo.Block, instance: RoadInstance, box: Box) -> None:
    graph = instance.graph
    sent = np.add.reduceat(graph.demand, graph.first_trip[:-1])
    model.links = pyo.Set(initialize=np.flatnonzero(instance.can_open).tolist())
    model.arcs = pyo.Set(initialize=[tuple(pair) for pair in np.argwhere(box.matters).tolist()], dimen=2)
    ends = ((origin, int(end[arc])) for origin, arc in model.arcs for end in (graph.tail, graph.head))
    model.nodes = pyo.Set(initialize=list(dict.fromkeys(ends)), dimen=2)

    model.flow = pyo.Var(model.links, bounds=lambda _, link: tuple(box.flow[:, link]))
    model.utilisation = pyo.Var(model.links, bounds=lambda _, link: tuple(box.utilisation[:, link]))
    model.time = pyo.Var(
        model.links, bounds=lambda _, link: tuple(map(instance.latencies[link].at, box.utilisation[:, link]))
    )
    model.origin_flow = pyo.Var(model.arcs, bounds=lambda _, origin, arc: (0, sent[origin]))
    model.label = pyo.Var(model.nodes, bounds=lambda _, origin, node: tuple(box.label[:, origin, node]))


def constraint_conservation(model: pyo.Block, instance: RoadInstance) -> None:
    graph = instance.graph
    balance: dict[tuple[int, int], Any] = defaultdict(float)
    on_link = defaultdict(list)
    for (origin, arc), flow in model.origin_flow.items():
        balance[origin, graph.tail[arc]] += flow
        balance[origin, graph.head[arc]] -= flow
        on_link[graph.link[arc]].append(flow)
    for origin, source, sink, demand in zip(graph.origin_of, graph.source, graph.sink, graph.demand, strict=True):
        balance[origin, source] -= demand
        balance[origin, sink] += demand
    model.conservation = pyo.Constraint(model.nodes, rule=lambda _, origin, node: balance[origin, node] == 0)
    model.link_flow = pyo.Constraint(model.links, rule=lambda _, link: model.flow[link] == sum(on_link[link]))


def constraint_latency(model: pyo.Block, instance: RoadInstance) -> None:
    model.latency = pyo.Constraint(
        model.links,
        rule=lambda _, link: model.time[link] == instance.latencies[link].at(model.utilisation[link]),
    )


def constraint_wardrop(model: pyo.Block, instance: RoadInstance, cost: Callable[[int], Any]) -> None:
    """No arc is a shortcut under the links' costs, and flow takes only arcs that are no detour."""
    graph = instance.graph

    def detour(_: pyo.Block, origin: int, arc: int) -> Any:
        tail, head, link = (int(column[arc]) for column in (graph.tail, graph.head, graph.link))
        return model.label[origin, tail] + cost(link) - model.label[origin, head]

    model.detour = pyo.Expression(model.arcs, rule=detour)
    model.wardrop = Complementarity(
        model.arcs, rule=lambda _, *arc: complements(model.origin_flow[arc] >= 0, model.detour[arc] >= 0)
    )


def travellers_cost(model: pyo.Block, instance: RoadInstance) -> Any:
    """Σ d·π. At an equilibrium it equals the total travel time, plus any tolls paid."""
    graph = instance.graph
    trips = zip(graph.demand.tolist(), graph.origin_of.tolist(), graph.sink.tolist(), strict=True)
    return sum(demand * model.label[origin, sink] for demand, origin, sink in trips)
