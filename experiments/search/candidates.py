"""Small networks whose numbers are genes: the variables that CMA-ES tunes."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mpec.core.types import Floats, Mask

# A gene is the logarithm of a number, which so lies between 1/1000 and 1000.
REACH = 7.0

Ends = tuple[int, int]


class Link(NamedTuple):
    tail: int
    head: int
    row: int | None = None
    """Of its genes. A link with none takes no time."""
    is_constant: bool = True
    """Then it is open and has no price, and only its first gene counts, as its time."""


@dataclass(frozen=True)
class Candidate:
    links: tuple[Link, ...]
    trips: tuple[Ends, ...]
    rows: Floats
    demands: Floats

    @property
    def nodes(self) -> list[int]:
        return sorted({node for link in self.links for node in (link.tail, link.head)})

    @property
    def copies(self) -> dict[int, int]:
        """For each link with the same row of genes as an earlier link, that link. The two are tuned as one."""
        rows = [link.row for link in self.links]
        return {link: rows.index(row) for link, row in enumerate(rows) if row is not None and row in rows[:link]}

    @property
    def genes(self) -> Floats:
        """Those that the instance depends on. Any other would only slow the tuning."""
        return np.concatenate([self.rows[self._counting], self.demands])

    @property
    def _counting(self) -> Mask:
        mask = np.zeros(self.rows.shape, dtype=bool)
        for link in self.links:
            if link.row is not None:
                mask[link.row, : 1 if link.is_constant else None] = True
        return mask

    def with_genes(self, genes: Floats) -> "Candidate":
        rows = self.rows.copy()
        split = len(genes) - len(self.demands)
        rows[self._counting] = genes[:split]
        return replace(self, rows=rows, demands=genes[split:])

    def with_link(self, link: Link, genes: Floats | None = None) -> "Candidate":
        """Genes, if given, become a new row for the link."""
        if genes is None:
            return replace(self, links=(*self.links, link))
        return replace(self, rows=np.vstack([self.rows, genes])).with_link(link._replace(row=len(self.rows)))

    def with_trip(self, ends: Ends, demand: float) -> "Candidate":
        if ends in self.trips:
            return self
        return replace(self, trips=(*self.trips, ends), demands=np.append(self.demands, demand))

    def without_link(self, link: int) -> "Candidate":
        return replace(self, links=self.links[:link] + self.links[link + 1 :])

    def without_trip(self, trip: int) -> "Candidate":
        return replace(self, trips=self.trips[:trip] + self.trips[trip + 1 :], demands=np.delete(self.demands, trip))

    def merged(self, link: int) -> "Candidate":
        """With the link's two ends made one node."""
        name = {node: node for ends in (self.nodes, *self.trips) for node in ends}
        name[self.links[link].head] = self.links[link].tail
        links = (one._replace(tail=name[one.tail], head=name[one.head]) for one in self.links)
        merged = Candidate(tuple(one for one in links if one.tail != one.head), (), self.rows, self.demands[:0])
        for (source, sink), demand in zip(self.trips, self.demands, strict=True):
            merged = merged.with_trip((name[source], name[sink]), demand) if name[source] != name[sink] else merged
        return merged

    def flattened(self, link: int) -> "Candidate":
        """With the link made constant or, if it is that already, made to take no time."""
        tail, head, row, is_constant = self.links[link]
        return self.without_link(link).with_link(Link(tail, head), None if is_constant else self.rows[row])

    def simpler(self, allows_constants: bool) -> list["Candidate"]:
        """With one link or OD pair less, or with one link flattened."""
        links = range(len(self.links))
        trips = range(len(self.trips))
        found = [*map(self.without_link, links), *map(self.merged, links), *map(self.without_trip, trips)]
        found += [self.flattened(link) for link in links if allows_constants and self.links[link].row is not None]
        return [one for one in found if one.trips and not all(link.is_constant for link in one.links)]
