"""Cuts that hold for every node, on their way to other processes and to later sittings. Losing any costs only time."""

import uuid
from collections import deque
from collections.abc import Iterable
from typing import Any, NamedTuple

from mpec.core.sittings.sitting import Arrays
from mpec.optimisation.branch_and_bound.search import PortableSearch

_MOST_BYTES = 50e6


class Batch(NamedTuple):
    key: str
    cuts: Arrays

    @property
    def size(self) -> int:
        return sum(array.nbytes for array in self.cuts.values())


class CutPool:
    """The latest batches of cuts that one search has made or been given."""

    def __init__(self, search: PortableSearch[Any]) -> None:
        self._search = search
        self._batches: deque[Batch] = deque()
        self._keys: set[str] = set()
        self._size = 0

    def gather(self) -> list[Batch]:
        """Take in the cuts that the search has made since the last call, and return them."""
        cuts = self._search.new_cuts()
        if cuts is None:
            return []
        batch = Batch(uuid.uuid4().hex, cuts)
        self._keep(batch)
        return [batch]

    def add(self, batches: Iterable[Batch]) -> None:
        """Give the search those that it does not have."""
        for batch in batches:
            if batch.key not in self._keys:
                self._search.add_cuts(batch.cuts)
                self._keep(batch)

    def add_saved(self, saved: Iterable[Arrays]) -> None:
        self.add(Batch(uuid.uuid4().hex, cuts) for cuts in saved)

    def latest(self, most: int | None = None, most_bytes: float = _MOST_BYTES) -> list[Batch]:
        """The oldest first. Any thread may ask."""
        batches = list(self._batches)[-most if most else 0 :]
        size = sum(batch.size for batch in batches)
        first = 0
        while size > most_bytes:
            size -= batches[first].size
            first += 1
        return batches[first:]

    def _keep(self, batch: Batch) -> None:
        self._batches.append(batch)
        self._keys.add(batch.key)
        self._size += batch.size
        while self._size > _MOST_BYTES:
            oldest = self._batches.popleft()
            self._keys.discard(oldest.key)
            self._size -= oldest.size
