"""Links in series, which every route takes either all or none of. Only the sum of their tolls matters."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import coo_array, csgraph

from mpec.core.types import Indices
from mpec.network.graph import Graph
from mpec.tolls.instance import Tolls


def links_worth_tolling(instance: Tolls) -> Indices:
    """The candidates, but of those in one series only the most congested, which the bound is tightest on.

    With no cap, that link can take the tolls of the others. Every route then costs the same, with no more tolls.
    """
    candidates = np.flatnonzero(instance.is_candidate)
    if instance.max_toll is not None:
        return candidates
    most_congested_first = candidates[np.argsort(-instance.system_optimum.delays_caused[candidates], kind="stable")]
    _, first_of_each = np.unique(_series_of_links(instance.graph)[most_congested_first], return_index=True)
    return np.sort(most_congested_first[first_of_each])


def _series_of_links(graph: Graph) -> Indices:
    """A number for each link, which is the same within a series."""
    before, after = np.array(list(_neighbours_in_series(graph)), dtype=int).reshape(-1, 2).T
    pairs = coo_array((np.ones(len(before)), (before, after)), shape=(graph.link_count, graph.link_count))
    return csgraph.connected_components(pairs, directed=False)[1]


def _neighbours_in_series(graph: Graph) -> Iterator[tuple[int, int]]:
    """Two links that meet where no route starts or ends, and where nothing but a U-turn leads on to or off them."""
    ends_of_trips = {*graph.source.tolist(), *graph.sink.tolist()}
    arcs_in: list[list[int]] = [[] for _ in range(graph.node_count)]
    for arc, head in enumerate(graph.head.tolist()):
        arcs_in[head].append(arc)
    for arc, node in enumerate(graph.head.tolist()):
        onward = [out for out in graph.arcs_out[node] if graph.head[out] != graph.tail[arc]]
        if node in ends_of_trips or len(onward) != 1:
            continue
        feeding = [into for into in arcs_in[node] if graph.tail[into] != graph.head[onward[0]]]
        if feeding == [arc]:
            yield graph.link[arc], graph.link[onward[0]]
