"""Small instances from scratch in which routes conflict, and their optimum by enumeration."""

import itertools

import networkx as nx
import numpy as np
from scipy.optimize import minimize

import mpec
from mpec.cndp.from_scratch.relaxation import relax
from mpec.experiments.instances.families.draws import draw_latency
from tests.support import KINDS, link, power, trip


def conflicted(seed, most_nodes=6):
    """The first draw whose relaxation is no equilibrium.

    It has any latency types, free and constant links, parallel links, loops, zones, ties and mixed scales.
    """
    random = np.random.default_rng(seed)
    while True:
        try:
            instance = mpec.from_dict(_draw(random, most_nodes))
        except mpec.InputError:  # A trip has no route.
            continue
        relaxed = relax(instance)
        is_open = (relaxed.flows > 0) | instance.always_open
        shortest = instance.graph.demand @ instance.graph.trip_distances(np.where(is_open, relaxed.times, np.inf))
        if relaxed.routing_cost - shortest > 0.01 * relaxed.cost:
            return instance


def _draw(random, most_nodes):
    nodes, is_round = int(random.integers(3, most_nodes + 1)), random.random() < 0.3
    spread, kinds = random.choice([0, 0, 1, 3]), random.choice(KINDS, random.integers(1, 4))

    def size(low, high):
        value = random.uniform(low, high) * 10 ** (random.uniform(-spread, spread) * (random.random() < 0.3))
        return float(f"{value:.1g}") if is_round else value

    links = []
    for _ in range(int(nodes * random.uniform(1.5, 3))):
        ends = random.choice(nodes, 2, replace=random.random() < 0.1).tolist()
        free, price = (size(1.5, 3), size(0.005, 0.05)) if random.random() < 0.5 else (size(0, 0.2), size(0.8, 2.5))
        match random.integers(16):
            case 0:
                links.append(link(*ends, power(free * random.integers(2), 0), capacity=1))
            case 1:
                links.append(link(*ends, power(free + 1, 0), price=price))
            case 2:
                links.append(link(*ends, draw_latency(random.choice(kinds), free + 1, 1, random), price=0))
            case 3:
                exponent = float(random.choice([0.02, 0.2, 8, 16.83]))
                links.append(link(*ends, power(free, size(0.8, 1.2), exponent), price=price))
            case 4:
                flat = {"type": "piecewise", "points": [[0, free], [1, free], [2, free + size(1, 9)]]}
                links.append(link(*ends, flat, price=price))
            case _:
                links.append(link(*ends, draw_latency(random.choice(kinds), free, size(0.8, 1.2), random), price=price))
    pairs = [random.choice(nodes, 2, replace=False).tolist() for _ in range(random.integers(3, 2 * nodes))]
    return {
        "problem": "cndp",
        "links": links,
        "trips": [trip(*ends, size(0.5, 2)) for ends in pairs],
        "directed": bool(random.random() < 0.7),
        "no_through": [0] * (random.random() < 0.25),
    }


def all_routes(instance):
    """For each trip of the instance's graph, its simple routes as lists of links."""
    graph, network = instance.graph, nx.MultiDiGraph()
    for tail, head, index in zip(graph.tail.tolist(), graph.head.tolist(), graph.link.tolist(), strict=True):
        network.add_edge(tail, head, key=index)
    return [
        [[index for *_, index in path] for path in nx.all_simple_edge_paths(network, source, sink)]
        for source, sink in zip(graph.source.tolist(), graph.sink.tolist(), strict=True)
    ]


def by_enumeration(instance):
    """The evaluator's best score over all choices of a route for each trip, each with its latencies from SLSQP."""
    routes, relaxed = all_routes(instance), relax(instance)
    best = mpec.solve(instance, "best-of-two").objective
    choices = sorted(itertools.product(*routes), key=lambda chosen: instance.graph.load(chosen) @ relaxed.lengths)
    for chosen in choices:
        if instance.graph.load(chosen) @ relaxed.lengths >= best:
            break
        best = min(best, _cost_of_routes(instance, relaxed, chosen, routes))
    return best


def _cost_of_routes(instance, relaxed, chosen, routes):
    flows = instance.graph.load(chosen)
    is_open = (flows > 0) | instance.always_open
    built = np.flatnonzero((flows > 0) & ~instance.is_constant)
    counts = np.eye(len(flows))
    rows = [
        counts[path].sum(axis=0) - counts[own].sum(axis=0)
        for own, paths in zip(chosen, routes, strict=True)
        for path in paths
        if is_open[path].all()
    ]

    def times(delays):
        found = instance.free_times.astype(float)
        found[built] += delays
        return found

    def cost(delays):
        own = times(delays)
        utilisations = np.maximum([instance.latencies[index].utilisation_at(own[index]) for index in built], 1e-30)
        return (flows @ own + flows[built] @ (instance.prices[built] / utilisations)) / relaxed.cost

    delays = np.maximum(relaxed.times - instance.free_times, 1e-3)[built]
    if len(built):
        shortest = {"type": "ineq", "fun": lambda delays: np.array(rows) @ times(delays)}
        bounds = [(1e-9, None)] * len(built)
        delays = minimize(cost, delays, method="SLSQP", bounds=bounds, constraints=shortest, tol=1e-12).x
    try:
        return instance.evaluate(relaxed.capacity_for(flows, times(delays))).objective
    except mpec.RejectedDesignError:
        return np.inf
