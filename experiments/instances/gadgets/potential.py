"""Gadgets for potential-based design."""

from typing import Any

from numpy.random import Generator

from mpec.core.errors import InputError
from mpec.experiments.instances.families import topologies
from mpec.experiments.instances.families.options import Count, Exponent, Items, Size, Slack


def partition(
    random: Generator, *, items: Items | None = None, size: Count = 5, exponent: Exponent = 2
) -> dict[str, Any]:
    """The gadget of Theorem 5.3. For items of sum 2B, it costs B(2r + 1)/r exactly when they can be halved."""
    values = items or random.integers(1, 10, size).tolist()
    r = exponent
    links = []
    for node, value in enumerate(values, start=1):
        links.append({"from": node, "to": node + 1, "price": value ** ((r + 1) / r)})
        links.append({"from": node, "to": node + 1, "price": 0, "fixed_cost": value * (r + 1) / r})
    return {"links": links, "exponent": r, "source": 1, "sink": len(values) + 1, "max_resistance": sum(values) / 2}


def knapsack(
    random: Generator,
    *,
    weights: Items | None = None,
    costs: Items | None = None,
    need: Slack | None = None,
    size: Count = 8,
    exponent: Exponent = 2,
) -> dict[str, Any]:
    """The gadget of Theorem 4.1. It costs the same as the cheapest items whose weights add up to `need`."""
    weights = weights or random.integers(1, 20, len(costs) if costs else size).tolist()
    costs = costs or random.integers(1, 20, len(weights)).tolist()
    if len(costs) != len(weights):
        raise InputError(f"knapsack: there are {len(weights)} weights, but {len(costs)} costs")
    items = zip(weights, costs, strict=True)
    links = [{"from": 1, "to": 2, "price": 0, "fixed_cost": cost, "max_conductance": weight} for weight, cost in items]
    bound = (need or sum(weights) / 2) ** -exponent
    return {"links": links, "exponent": exponent, "source": 1, "sink": 2, "max_resistance": bound}


def steiner(random: Generator, *, size: Size = 7, terminals: Size = 4, exponent: Exponent = 2) -> dict[str, Any]:
    """The gadget of Theorem 5.1, on a triangulation. Its optimum is the cheapest tree on nodes 1 to `terminals`."""
    if terminals > size:
        raise InputError(f"steiner: {terminals} terminals are too many for {size} nodes")
    spare = (((terminals - 1) / (terminals - 2)) ** exponent - 1) / 2 if terminals > 2 else 1.0  # δ
    wide = ((size - 1) / spare) ** (1 / exponent)
    links = [
        {"from": tail, "to": head, "price": 0, "fixed_cost": int(random.integers(1, 20)), "max_conductance": wide}
        for tail, head in topologies.planar(size, random).edges
    ]
    links += [
        {"from": node, "to": "t", "price": 0, "max_conductance": 1 / (terminals - 1)}
        for node in range(2, terminals + 1)
    ]
    return {"links": links, "exponent": exponent, "source": 1, "sink": "t", "max_resistance": 1 + spare}
