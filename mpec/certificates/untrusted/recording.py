"""Write down what the provers of a run did, in the units of the user's instance."""

import threading
from collections.abc import Mapping
from typing import Any, ClassVar, TypeVar

import numpy as np

from mpec.certificates.arithmetic.intervals import Array
from mpec.certificates.format import MOST_BYTES, Certificate

# The last entries may pass this share of the size limit.
_FULL = 0.95
_LARGEST_LIMIT = 1e300


class ProofWriter:
    """The arrays of one kind of proof. Once it is full, a writer adds no more, and its proof is the search so far."""

    kind: ClassVar[str]
    types: ClassVar[Mapping[str, type]]
    """The name and the type of each array."""
    link_rows: ClassVar[tuple[str, ...]] = ()
    """The arrays that have a column for each link."""

    def __init__(self, link_count: int) -> None:
        self.bound = 0.0
        """What the prover expects the certificate to confirm."""
        self.limit: float | None = None
        """The cost of the design from which the prover took its ranges. By default, that of the run's best design."""
        self.link_count = link_count
        self.lock = threading.Lock()
        self._buffers = {name: bytearray() for name in self.types}
        self._size = 0

    @property
    def size(self) -> int:
        """The bytes written so far."""
        return self._size

    @property
    def is_full(self) -> bool:
        return self._size > _FULL * MOST_BYTES

    def expect(self, bound: float) -> None:
        """State what has been written so far proves."""
        if not self.is_full and bound < np.inf:
            self.bound = max(self.bound, bound)

    def add(self, **entries: Any) -> None:
        """Append to these arrays."""
        for name, values in entries.items():
            data = np.asarray(values, self.types[name]).tobytes()
            self._buffers[name] += data
            self._size += len(data)

    def certificate(self, objective: float) -> Certificate:
        """`objective` is the cost of the run's best design."""
        arrays: dict[str, Array] = {name: np.frombuffer(self._buffers[name], self.types[name]) for name in self.types}
        for name in self.link_rows:
            arrays[name] = arrays[name].reshape(-1, self.link_count)
        limit = objective if self.limit is None else self.limit
        arrays["limit"] = np.array([min(limit, _LARGEST_LIMIT)], float)
        arrays["target"] = np.array([min(self.bound, objective)], float)
        return Certificate(self.kind, arrays)


Writer = TypeVar("Writer", bound=ProofWriter)


class Recorder:
    """Holds a writer for each kind of proof that a run tries. The certificate is the one with the best bound."""

    def __init__(self, link_count: int) -> None:
        self._link_count = link_count
        self._writers: dict[type[ProofWriter], Any] = {}

    def writer(self, kind: type[Writer]) -> Writer:
        """The run's one writer of this kind."""
        if kind not in self._writers:
            self._writers[kind] = kind(self._link_count)
        return self._writers[kind]

    @property
    def best(self) -> ProofWriter | None:
        """None if no prover has written anything."""
        return max(self._writers.values(), key=lambda writer: writer.bound, default=None)
