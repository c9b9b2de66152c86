"""Gadgets for network design within a budget."""

from typing import Any

from numpy.random import Generator

from mpec.core.types import Amount
from mpec.experiments.instances.families.draws import affine_link
from mpec.experiments.instances.families.options import Arcs, Count, Items, parse_arcs

# Tail, head, free time and scale. If the paths s1–t1 and s2–t2 meet, these make Braess's network.
_OUTER_LINKS = ("s", "s1", 1, 0), ("t1", "t", 0, 1), ("s", "s2", 0, 1), ("t2", "t", 1, 0)


def non_convex(_: Generator, *, budget: Amount = 3) -> dict[str, Any]:
    """The two links of section 5.2, whose delay is not convex in the split of the budget."""
    links = [affine_link(1, 2, 90, 1, capacity=1 / 10, price=1), affine_link(1, 2, 0, 1, capacity=1 / 5, price=10)]
    return {"links": links, "trips": [{"from": 1, "to": 2, "demand": 40}], "budget": budget}


def partition(
    random: Generator,
    *,
    items: Items | None = None,
    size: Count = 4,
) -> dict[str, Any]:
    """The gadget of section 6. It costs 42.25 × the items' sum exactly when they can be halved."""
    values = items or random.integers(1, 10, size).tolist()
    links = []
    for node, value in enumerate(values, start=1):
        links.append(affine_link(node, node + 1, 5 * value, 1, capacity=1 / (2 * value), price=value**2))
        links.append(affine_link(node, node + 1, 0, 1, capacity=1 / (2 * value), price=4 * value**2))
    return {"links": links, "trips": [{"from": 1, "to": len(values) + 1, "demand": 6.5}], "budget": 1.5 * sum(values)}


def disjoint_paths(
    random: Generator, *, arcs: Arcs | None = None, size: Count = 3, budget: Amount = 1e6
) -> dict[str, Any]:
    """The gadget of section 4.2. Its delay is near 3/2 if s1–t1 and s2–t2 have disjoint paths, and else at least 2.

    `arcs` lists the graph, as in s1>a,a>t1. By default it is drawn, with `size` nodes between the terminals.
    """
    links = [affine_link(*link, capacity=1) for link in _OUTER_LINKS]
    links += [affine_link(tail, head, 0, 1, price=1) for tail, head in _graph(arcs, size, random)]
    return {"links": links, "trips": [{"from": "s", "to": "t", "demand": 1}], "budget": budget}


def per_link_budgets(random: Generator, *, arcs: Arcs | None = None, size: Count = 3) -> dict[str, Any]:
    """Like disjoint-paths, but built from scratch with a budget for each link. It costs 3/2, or else at least 2.

    Gairing, Harks and Klimm name this gadget in their section 5. The constants are ours.
    """
    inner_links = [(tail, head, 0, 0) for tail, head in _graph(arcs, size, random)]
    links = [affine_link(*link, price=1, max_added=1) for link in [*_OUTER_LINKS, *inner_links]]
    return {"links": links, "trips": [{"from": "s", "to": "t", "demand": 1}]}


def _graph(arcs: list[str] | None, size: int, random: Generator) -> list[tuple[str, str]]:
    """The given graph, or else a drawn one in which s1 reaches t1 and s2 reaches t2."""
    if arcs is None:
        inner = [f"v{node}" for node in range(1, size + 1)]
        arcs = []
        for pair in (1, 2):
            node = random.choice(inner)
            arcs += [f"s{pair}>{node}", f"{node}>t{pair}"]
        pairs = ((tail, head) for tail in ["s1", "s2", *inner] for head in [*inner, "t1", "t2"] if tail != head)
        arcs += [f"{tail}>{head}" for tail, head in pairs if random.random() < 0.5 / size]
    return parse_arcs(arcs)
