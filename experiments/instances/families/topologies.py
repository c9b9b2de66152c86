"""Random graphs for the generators to put numbers on."""

from itertools import combinations
from typing import Any, NamedTuple

from numpy.random import Generator

_PARALLEL_CHANCE = 0.3


class Topology(NamedTuple):
    """A graph on the nodes 1, 2, …, with a place for each."""

    edges: list[tuple[int, int]]
    coordinates: dict[int, tuple[float, float]]

    @property
    def both_ways(self) -> list[tuple[int, int]]:
        return [arc for edge in self.edges for arc in (edge, edge[::-1])]

    def with_traffic(self, links: list[dict[str, Any]], trips: list[dict[str, Any]]) -> dict[str, Any]:
        return {"links": links, "trips": trips, "coordinates": self.coordinates}


def grid(size: int, _: Generator) -> Topology:
    """size × size nodes."""
    places = {row * size + column + 1: (float(column), float(row)) for row in range(size) for column in range(size)}
    edges = [(node, node + 1) for node in places if node % size]
    edges += [(node, node + size) for node in places if node + size in places]
    return Topology(edges, places)


def planar(size: int, random: Generator) -> Topology:
    """The Delaunay triangulation of `size` random points."""
    from scipy.spatial import Delaunay

    points = random.random((size, 2)).round(4)
    triangles = Delaunay(points).simplices.tolist() if size > 2 else [[0, 1]]
    edges = {edge for triangle in triangles for edge in combinations(sorted(node + 1 for node in triangle), 2)}
    return Topology(sorted(edges), {node: (x, y) for node, (x, y) in enumerate(points.tolist(), start=1)})


class _Piece(NamedTuple):
    """A part of a series-parallel graph that is still to be drawn, in the band from `bottom` to `top`."""

    tail: int
    head: int
    edge_count: int
    bottom: float
    top: float


def series_parallel(size: int, random: Generator) -> Topology:
    """`size` edges, all pointing from node 1 towards node 2. The whole is a join in parallel."""
    edges = []
    places = {1: (0.0, 0.5), 2: (1.0, 0.5)}
    pieces = [_Piece(1, 2, size, 0.0, 1.0)]
    while pieces:
        piece = pieces.pop()
        if piece.edge_count == 1:
            edges.append((piece.tail, piece.head))
            continue
        first_count = 1 + int(random.binomial(piece.edge_count - 2, 0.5))
        first = piece._replace(edge_count=first_count)
        second = piece._replace(edge_count=piece.edge_count - first_count)
        share = first_count / piece.edge_count
        if piece.edge_count == size or random.random() < _PARALLEL_CHANCE:
            line = piece.bottom + share * (piece.top - piece.bottom)
            pieces += [first._replace(top=line), second._replace(bottom=line)]
        else:
            middle = len(places) + 1
            left, _ = places[piece.tail]
            right, _ = places[piece.head]
            places[middle] = (round(left + share * (right - left), 4), round((piece.bottom + piece.top) / 2, 4))
            pieces += [first._replace(head=middle), second._replace(tail=middle)]
    return Topology(edges, places)
