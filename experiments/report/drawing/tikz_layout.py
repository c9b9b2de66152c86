"""Where the nodes of a TikZ picture stand. Of several layouts, it takes one with the fewest crossings."""

import math
from itertools import combinations
from typing import Any

import numpy as np
from scipy.spatial.distance import pdist

from mpec.core.instance import Instance
from mpec.core.types import Floats
from mpec.experiments.report.drawing.network import Places, node_places

Ends = tuple[int | str, int | str]

# Up to this many nodes, the clearest of several layouts is taken.
_MOST_NODES = 14
_DRAWS = 20
# In centimetres: TeX takes no picture that is much larger.
_LARGEST = 100.0


def layout(instance: Instance, link_length: float) -> Places:
    """In centimetres, from the origin. All but the shortest fifth of the links have at least this length."""
    links = list(dict.fromkeys((link.tail, link.head) for link in instance.links if link.tail != link.head))
    places = node_places(instance)
    if not instance.coordinates:
        if len(places) <= _MOST_NODES and links:
            places = min([places, *_other_layouts(links, places)], key=lambda one: _clutter(one, links))
        places = _left_to_right(places, instance)
    points = np.array(list(places.values()))
    lengths = [length for tail, head in links if (length := math.dist(places[tail], places[head]))]
    scale = min(link_length / np.quantile(lengths or [1.0], 0.2), _LARGEST / (pdist(points).max(initial=0.0) or 1.0))
    return {node: scale * (place - points.min(axis=0)) for node, place in places.items()}


def _other_layouts(links: list[Ends], places: Places) -> list[Places]:
    """Kamada and Kawai's method ends in a local minimum, so it gets random starts. It needs a connected graph."""
    import networkx as nx

    graph = nx.Graph(links)
    if len(graph) < len(places) or not nx.is_connected(graph):
        return []
    starts = np.random.default_rng(0).normal(size=(_DRAWS, len(graph), 2))
    return [nx.kamada_kawai_layout(graph, pos=dict(zip(graph, start, strict=True))) for start in starts]


def _clutter(places: Places, links: list[Ends]) -> tuple[int, float]:
    """The number of crossings, and then the longest link over the least distance between two nodes."""
    crossings = sum(
        _separates(places, one, other) and _separates(places, other, one) for one, other in combinations(links, 2)
    )
    longest = max(np.linalg.norm(places[tail] - places[head]) for tail, head in links)
    return crossings, round(float(longest / pdist(list(places.values())).min()), 2)


def _separates(places: Places, line: Ends, ends: Ends) -> bool:
    """Whether the two ends lie on different sides of the line."""
    start, end = (places[node] for node in line)
    first, second = (normal(start, end) @ (places[node] - start) for node in ends)
    return bool(first * second < -1e-9)


def normal(start: Floats, end: Floats) -> Floats:
    """The unit vector to the left of the way from one point to the other. It is 0 if they are the same."""
    across, up = end - start
    return np.array([-up, across]) / (np.hypot(across, up) or 1.0)


def _left_to_right(places: Places, instance: Any) -> Places:
    """Turned so that the OD pairs, or else the links, point to the right on average."""
    journeys = [(trip.source, trip.sink) for trip in getattr(instance, "trips", ())]
    journeys = journeys or [(link.tail, link.head) for link in instance.links]
    across, up = np.sum([places[end] - places[start] for start, end in journeys], axis=0)
    angle = np.arctan2(up, across)
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    return {node: turn @ place for node, place in places.items()}
