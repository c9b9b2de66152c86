"""The nodes of the search over pairs, and their form in a checkpoint."""

import math
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple, Self

import numpy as np

from mpec.core.run import Run
from mpec.core.sittings.sitting import Arrays
from mpec.tolls.pairs.polygons import Polygon, Vector

ANY_LINK = -1


class Region(NamedTuple):
    bound: float
    """No tolls in the polygon cost less."""
    exponent: int
    """Its next bound starts with λ = 2 to this power."""
    polygon: Polygon

    def split(self, normal: Vector, level: float) -> list[Self]:
        return [self._replace(polygon=part) for part in self.polygon.split(normal, level)]


@dataclass
class Node:
    """The tolls in some regions, on the first link and any one of its partners."""

    bound: float
    first: int
    """ANY_LINK at the root, which stands for all pairs among the partners."""
    partners: list[int]
    regions: list[Region]
    number: int = 0
    """Unused, since this search writes no certificate."""

    @classmethod
    def of(cls, first: int, partners: list[int], regions: list[Region]) -> Self:
        return cls(min((region.bound for region in regions), default=math.inf), first, partners, regions)


def packed(node: Node, run: Run) -> dict[str, Any]:
    """In the user's units."""
    generators = np.array([generator for region in node.regions for generator in region.polygon.generators])
    return {
        "first": node.first,
        "partners": np.array(node.partners),
        "bounds": np.array([region.bound for region in node.regions]) * run.units.cost,
        "exponents": np.array([region.exponent for region in node.regions]),
        "sizes": np.array([len(region.polygon.generators) for region in node.regions]),
        "generators": _with_corners_scaled(generators, float(run.units.design)),
    }


def unpacked(fields: Arrays, bound: float, run: Run) -> Node:
    rows = _with_corners_scaled(fields["generators"], 1 / float(run.units.design)).tolist()
    generators = map(tuple, rows)
    polygons = [Polygon(tuple(islice(generators, int(size)))) for size in fields["sizes"]]
    bounds = (fields["bounds"] / run.units.cost).tolist()
    regions = list(map(Region, bounds, map(int, fields["exponents"]), polygons))
    return Node(bound, int(fields["first"][0]), list(map(int, fields["partners"])), regions)


def _with_corners_scaled(generators: np.ndarray, factor: float) -> np.ndarray:
    scaled = generators.astype(float).reshape(-1, 3)
    scaled[scaled[:, 2] == 1, :2] *= factor
    return scaled
