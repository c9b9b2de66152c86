"""Multicommodity flow, grouped by origin, as blocks of a Pyomo model. The model must have the set `links`."""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from mpec.core.types import Mask
from mpec.network.graph import Graph, Node
from mpec.network.trips import TripInstance


class OriginArc(NamedTuple):
    """An origin and an arc that its flow can use. Nodes are by their names."""

    key: tuple[Any, ...]
    """(origin, link), and in an undirected network (origin, link, the node at which the flow enters it)."""
    origin: Node
    link: int
    tail: Node
    head: Node


def origin_arcs(instance: TripInstance, matters: Mask) -> list[OriginArc]:
    """`matters` says, by origin and arc, which flows get a variable.

    No route leaves a zone but its origin, and none returns to its origin. So a zone needs only one name.
    """
    graph = instance.graph
    names = graph.labels
    arcs = []
    for row, arc in np.argwhere(matters).tolist():
        origin, tail, head = names[graph.origins[row]], names[graph.tail[arc]], names[graph.head[arc]]
        link = int(graph.link[arc])
        if head != origin:
            index = (origin, link) if instance.directed else (origin, link, tail)
            arcs.append(OriginArc(index, origin, link, tail, head))
    return arcs


def demands(graph: Graph) -> dict[tuple[Node, Node], float]:
    """By the names of an OD pair's origin and destination."""
    trips = zip(graph.source.tolist(), graph.sink.tolist(), graph.demand.tolist(), strict=True)
    return {(graph.labels[source], graph.labels[sink]): demand for source, sink, demand in trips}


def variable_flows(model: pyo.Block, graph: Graph, arcs: list[OriginArc]) -> None:
    from_origin: dict[Node, float] = defaultdict(float)
    for (origin, _), demand in demands(graph).items():
        from_origin[origin] += demand
    ends = dict.fromkeys((arc.origin, node) for arc in arcs for node in (arc.tail, arc.head))
    model.od_pairs = pyo.Set(initialize=list(demands(graph)), dimen=2, doc="(origin, destination)")
    model.origin_links = pyo.Set(initialize=[arc.key for arc in arcs], doc="(origin, a link that it can use)")
    model.origin_nodes = pyo.Set(initialize=list(ends), dimen=2, doc="(origin, a node that it can pass)")
    model.flow = pyo.Var(model.links, bounds=(0, graph.demand.sum()), doc="v: the flow on a link")
    model.origin_flow = pyo.Var(
        model.origin_links,
        bounds=lambda _, origin, *link: (0, from_origin[origin]),
        doc="f: the flow from one origin on a link",
    )


def constraint_conservation(model: pyo.Block, graph: Graph, arcs: list[OriginArc]) -> None:
    balance: dict[tuple[Node, Node], Any] = defaultdict(float)
    on_link = defaultdict(list)
    for arc in arcs:
        flow = model.origin_flow[arc.key]
        balance[arc.origin, arc.tail] += flow
        balance[arc.origin, arc.head] -= flow
        on_link[arc.link].append(flow)
    for (origin, destination), demand in demands(graph).items():
        balance[origin, origin] -= demand
        balance[origin, destination] += demand
    model.conservation = pyo.Constraint(
        model.origin_nodes,
        rule=lambda _, origin, node: balance[origin, node] == 0,
        doc="Each origin's flow is conserved at each node",
    )
    model.link_flow = pyo.Constraint(
        model.links, rule=lambda _, link: model.flow[link] == sum(on_link[link]), doc="v = Σ f over the origins"
    )
