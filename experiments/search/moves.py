"""The random changes by which the search draws networks, and varies them."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from mpec.experiments.search.candidates import REACH, Candidate, Link


@dataclass(frozen=True)
class Moves:
    width: int
    """The number of genes on a link."""
    most_links: int
    allows_constants: bool
    random: Generator

    def drawn(self) -> Candidate:
        """One link with one OD pair, grown by a few changes."""
        candidate = Candidate((Link(1, 2, 0, is_constant=False),), ((1, 2),), np.zeros((1, self.width)), np.zeros(1))
        for _ in range(self.random.integers(1, 4)):
            candidate = self.grown(candidate)
        return self.redrawn(candidate, 1.0)

    def mutated(self, candidate: Candidate) -> Candidate:
        """One draw decides: the first 15% simplify, the next 20% add a private route, and the next 40% grow.

        The rest, and a change that does not fit, draw some of the genes anew.
        """
        draw = self.random.random()
        simpler = candidate.simpler(self.allows_constants)
        if draw < 0.15 and simpler:
            return simpler[self.random.integers(len(simpler))]
        changed = self.with_private_route(candidate) if draw < 0.35 else self.grown(candidate)
        if draw < 0.75 and changed is not candidate:
            return changed
        return self.redrawn(candidate, 0.3)

    def redrawn(self, candidate: Candidate, share: float) -> Candidate:
        """With about this share of its genes drawn anew. Worst cases lie at extremes, so some are drawn there."""
        random = self.random
        count = len(candidate.genes)
        centres = random.choice([1.5 - REACH, 0, REACH - 1.5], count, p=[0.25, 0.65, 0.1])
        genes = random.normal(centres, np.where(centres, 1, 1.5)).clip(-REACH, REACH)
        return candidate.with_genes(np.where(random.random(count) < share, genes, candidate.genes))

    def grown(self, candidate: Candidate) -> Candidate:
        """With a link or two more, which may be constant and may come with OD pairs of their own."""
        random = self.random
        nodes = candidate.nodes
        new = max(nodes) + 1
        index = int(random.integers(len(candidate.links)))
        tail, head, row, _ = candidate.links[index]
        change = random.choice(["split", "bypass", "twin", "any"], p=[0.25, 0.25, 0.25, 0.25])
        if change == "any":
            tail, head = random.choice([*nodes, new], 2, replace=False).tolist()
        larger = candidate.without_link(index) if change == "split" else candidate
        has_trips = random.random() < 0.6 or new in (tail, head)
        new_links = [(tail, new), (new, head)] if change in ("split", "bypass") else [(tail, head)]
        for ends in new_links:
            genes = candidate.rows[row or 0] + random.normal(0, 0.3 if change == "split" else 1.5, self.width)
            is_constant = self.allows_constants and random.random() < 0.4
            is_instant = is_constant and change != "twin" and random.random() < 0.4
            larger = larger.with_link(Link(*ends, is_constant=is_constant), None if is_instant else genes)
            if has_trips and not is_constant:
                larger = larger.with_trip(ends, candidate.demands.mean() + random.normal())
        is_fit = len(larger.links) <= self.most_links and not all(link.is_constant for link in larger.links)
        return larger if is_fit else candidate

    def with_private_route(self, candidate: Candidate) -> Candidate:
        """Move an OD pair, or a part of it, to a new source, from which a copy of its first link also starts.

        The old source is reached in no time. So the copy ties with the original, but no other OD pair can use it.
        """
        choices = [
            (trip, link)
            for trip, (source, _) in enumerate(candidate.trips)
            for link in candidate.links
            if link.tail == source and not link.is_constant
        ]
        if not (choices and self.allows_constants and len(candidate.links) + 2 <= self.most_links):
            return candidate
        trip, link = choices[self.random.integers(len(choices))]
        new = max(candidate.nodes) + 1
        _, sink = candidate.trips[trip]
        larger = candidate.with_link(Link(new, link.tail)).with_link(link._replace(tail=new))
        larger = larger.with_trip((new, sink), candidate.demands[trip])
        return larger.without_trip(trip) if self.random.random() < 0.5 else larger
