"""Each route paired with the busiest route of its OD pair, and the links on which the two differ.

Flow moves only within such a pair. They play the part of Bar-Gera's paired alternative segments.
"""

from typing import NamedTuple

import numpy as np

from mpec.core.compiled import inlined, kernel
from mpec.core.types import Floats, Indices
from mpec.equilibrium.routes import Routes


class RoutePairs(NamedTuple):
    """Pair j moves flow from `base[j]` to `route[j]`.

    In `links`, those that gain start at `start[2j]`, and those that lose at `start[2j + 1]`.
    """

    route: Indices
    base: Indices
    start: Indices
    links: Indices


@kernel
def list_route_pairs(routes: Routes, link_count: int) -> RoutePairs:
    """A route pair for each route but the busiest of its OD pair, which is the base of the others."""
    pairs = _allocate(routes)
    start = pairs.start
    links = pairs.links
    # The route that marked each link last.
    marks = np.empty(link_count, np.int64)
    for link in range(link_count):
        marks[link] = -1
    start[0] = 0
    pair = 0
    size = 0
    for trip in range(len(routes.first) - 1):
        first = routes.first[trip]
        last = routes.first[trip + 1]
        base = _busiest(routes.flow, first, last)
        for route in range(first, last):
            if route == base:
                continue
            pairs.route[pair] = route
            pairs.base[pair] = base
            size = _append_own_links(routes.start, routes.links, route, base, marks, links, size)
            start[2 * pair + 1] = size
            size = _append_own_links(routes.start, routes.links, base, route, marks, links, size)
            start[2 * pair + 2] = size
            pair += 1
    return pairs


@kernel
def _allocate(routes: Routes) -> RoutePairs:
    """Large enough for the case that no route shares a link with its base."""
    count = 0
    most_links = 0
    for trip in range(len(routes.first) - 1):
        first = routes.first[trip]
        last = routes.first[trip + 1]
        others = last - first - 1
        if others > 0:
            base = _busiest(routes.flow, first, last)
            base_length = routes.start[base + 1] - routes.start[base]
            count += others
            most_links += routes.start[last] - routes.start[first] + (others - 1) * base_length
    return RoutePairs(
        route=np.empty(count, np.uint32),
        base=np.empty(count, np.uint32),
        start=np.empty(2 * count + 1, np.uint32),
        links=np.empty(most_links + 1, np.uint32),
    )


@inlined
def _append_own_links(
    route_start: Indices, route_links: Indices, route: int, other: int, marks: Indices, links: Indices, size: int
) -> int:
    """Write the links of `route` that are not on `other` to `links`, from `size` on. Returns the new size."""
    for position in range(route_start[other], route_start[other + 1]):
        marks[route_links[position]] = other
    for position in range(route_start[route], route_start[route + 1]):
        # Every link is written, and a shared one is written over: a branch here would often be mispredicted.
        links[size] = route_links[position]
        size += marks[route_links[position]] != other
    return size


@inlined
def _busiest(flow: Floats, first: int, last: int) -> int:
    busiest = first
    for route in range(first + 1, last):
        if flow[route] > flow[busiest]:
            busiest = route
    return busiest


@inlined
def difference(start: Indices, links: Indices, pair: int, values: Floats) -> float:
    """The sum of `values` over the links that gain, less that over the links that lose."""
    total = 0.0
    for position in range(start[2 * pair], start[2 * pair + 1]):
        total += values[links[position]]
    for position in range(start[2 * pair + 1], start[2 * pair + 2]):
        total -= values[links[position]]
    return total


@inlined
def total(start: Indices, links: Indices, pair: int, values: Floats) -> float:
    """The sum of `values` over both sides."""
    result = 0.0
    for position in range(start[2 * pair], start[2 * pair + 2]):
        result += values[links[position]]
    return result


@inlined
def push(start: Indices, links: Indices, pair: int, amount: float, flow: Floats) -> None:
    """Add an amount to the flow of the links that gain, and take it from those that lose."""
    for position in range(start[2 * pair], start[2 * pair + 1]):
        flow[links[position]] += amount
    for position in range(start[2 * pair + 1], start[2 * pair + 2]):
        flow[links[position]] -= amount
