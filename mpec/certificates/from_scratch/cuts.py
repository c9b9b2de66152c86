"""The cuts of the route bound: a stretch of an OD pair's route is no slower than any other path with the same ends."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mpec.certificates.arithmetic.intervals import Array, Interval, down
from mpec.certificates.format import Certificate, InvalidError
from mpec.certificates.from_scratch.subpaths import TripTable
from mpec.certificates.roads.network import TripNetwork

_CUTS_REMEMBERED = 100_000


class Cut(NamedTuple):
    """The OD pair's row in the table, and the arcs of the two paths."""

    trip: int
    stretch: Array
    shorter_path: Array


class Cuts:
    """The cuts that a certificate lists."""

    def __init__(self, certificate: Certificate, network: TripNetwork) -> None:
        self._network = network
        self._trips = certificate.integers("cut_trip")
        self._stretch_lengths = certificate.integers("cut_stretch_length", len(self._trips))
        lengths = certificate.integers("cut_rival_length", len(self._trips)) + self._stretch_lengths.astype(np.int64)
        self._starts = np.append(0, np.cumsum(lengths))
        self._arcs = network.arcs_named(certificate.integers("cut_arcs", int(self._starts[-1])))
        self._cut = lru_cache(_CUTS_REMEMBERED)(self._read)

    def require_valid(self, index: int, trips: TripTable, is_forced: Array, is_open: Array) -> None:
        """(Shorter path) A route is shortest, and so is each stretch of it, such as forced arcs that join up."""
        cut = self._cut(index)
        if cut.trip >= len(is_forced) or not set(cut.stretch) <= set(trips.arcs[cut.trip, is_forced[cut.trip]]):
            raise InvalidError(f"the stretch of cut {index} is not forced for its OD pair")
        if not is_open[self._network.arcs.link[cut.shorter_path]].all():
            raise InvalidError(f"the shorter path of cut {index} takes a link that may be closed")

    def weights(self, indices: list[int], multipliers: Array, flows: Array) -> tuple[Array, Array]:
        """The links of these cuts, and a lower bound on each one's weight.

        That is  a = V + Σ (m of the stretches over it) − Σ (m of the shorter paths over it).
        """
        if len(set(indices)) < len(indices):
            raise InvalidError("a step names a cut twice")
        cuts = [self._cut(index) for index in indices]
        gain = self._load([cut.stretch for cut in cuts], multipliers)
        loss = self._load([cut.shorter_path for cut in cuts], multipliers)
        links = np.flatnonzero(gain + loss)
        most_terms = sum(len(cut.stretch) + len(cut.shorter_path) for cut in cuts)
        raised = down(flows[links] + Interval.of_sum(gain[links], most_terms).low)
        return links, down(raised - Interval.of_sum(loss[links], most_terms).high)

    def _load(self, paths: list[Array], multipliers: Array) -> Array:
        links = self._network.arcs.link[np.concatenate([np.empty(0, int), *paths])]
        return np.bincount(links, multipliers.repeat([len(path) for path in paths]), self._network.link_count)

    def _read(self, index: int) -> Cut:
        """Both must be paths with the same ends. A zone is two separate nodes, so neither can pass one."""
        if index >= len(self._trips):
            raise InvalidError(f"a step names cut {index}, which is not listed")
        arcs = self._arcs[self._starts[index] : self._starts[index + 1]]
        stretch = arcs[: self._stretch_lengths[index]]
        shorter_path = arcs[self._stretch_lengths[index] :]
        tail = self._network.arcs.tail
        head = self._network.arcs.head
        if not len(stretch) or not np.array_equal(head[stretch[:-1]], tail[stretch[1:]]):
            raise InvalidError(f"the stretch of cut {index} is no path")
        if not np.array_equal([tail[stretch[0]], *head[shorter_path]], [*tail[shorter_path], head[stretch[-1]]]):
            raise InvalidError(
                f"the shorter path of cut {index} is no path between the ends of its stretch, or passes a zone"
            )
        return Cut(int(self._trips[index]), stretch, shorter_path)
