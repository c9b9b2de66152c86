"""Write down what the provers of a run did, in the units of the user's instance."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np

from mpec.certificates.arithmetic.intervals import Array
from mpec.certificates.format import MOST_BYTES, Certificate

# The last entries may pass this share of the size limit.
_FULL = 0.95
_LARGEST_LIMIT = 1e300


class Written(NamedTuple):
    """What a writer held at one moment. It shares the writer's buffers, to which a writer only ever appends."""

    kind: str
    types: Mapping[str, Any]
    link_rows: tuple[str, ...]
    link_count: int
    buffers: Mapping[str, bytearray]
    sizes: tuple[int, ...]
    """The bytes that count of each buffer, in the order of `buffers`."""
    bound: float
    ceiling: float
    limit: float | None
    branchings: int
    is_full: bool

    def arrays(self) -> dict[str, Array]:
        """They are no copies, so the writer must add nothing while they are in use."""
        return {
            name: np.frombuffer(memoryview(buffer)[:size], self.types[name])
            for (name, buffer), size in zip(self.buffers.items(), self.sizes, strict=True)
        }

    def certificate(self, objective: float) -> Certificate:
        """`objective` is the cost of the run's best design."""
        arrays = self.arrays()
        for name in self.link_rows:
            arrays[name] = arrays[name].reshape(-1, self.link_count)
        limit = objective if self.limit is None else self.limit
        arrays["limit"] = np.array([min(limit, _LARGEST_LIMIT)], float)
        arrays["target"] = np.array([min(self.bound, objective)], float)
        return Certificate(self.kind, arrays)


class ProofWriter:
    """The arrays of one kind of proof. Once it is full, a writer adds no more, and its proof is the search so far."""

    kind: ClassVar[str]
    types: ClassVar[Mapping[str, type]]
    """The name and the type of each array."""
    link_rows: ClassVar[tuple[str, ...]] = ()
    """The arrays that have a column for each link."""

    def __init__(self, link_count: int) -> None:
        self.link_count = link_count
        self.limit: float | None = None
        """The cost of the design from which the prover took its ranges. By default, that of the run's best design."""
        self.clear()

    def clear(self) -> None:
        """Start again. What `written` has returned stays as it is."""
        self.bound = 0.0
        """What the prover expects the certificate to confirm."""
        self.ceiling = math.inf
        """The least bound of the nodes that were closed in some way that a certificate cannot show."""
        self.branchings = 0
        self.proven: Written | None = None
        """As it was at the last `expect`, and so with no step half written."""
        self._buffers = {name: bytearray() for name in self.types}
        self._size = 0
        self._has_left_out = False

    @property
    def size(self) -> int:
        """The bytes written so far."""
        return self._size

    @property
    def is_full(self) -> bool:
        return self._has_left_out or self._size > _FULL * MOST_BYTES

    def expect(self, bound: float) -> None:
        """State what has been written so far proves."""
        bound = min(bound, self.ceiling)
        if not self.is_full and bound < math.inf:
            self.bound = max(self.bound, bound)
        self.proven = self.written()

    def add(self, **entries: Any) -> None:
        """Append to these arrays."""
        for name, values in entries.items():
            data = np.asarray(values, self.types[name]).tobytes()
            self._buffers[name] += data
            self._size += len(data)

    def written(self) -> Written:
        return Written(
            self.kind,
            self.types,
            self.link_rows,
            self.link_count,
            self._buffers,
            tuple(map(len, self._buffers.values())),
            self.bound,
            self.ceiling,
            self.limit,
            self.branchings,
            self.is_full,
        )

    def certificate(self, objective: float) -> Certificate:
        """Of all that has been written. `objective` is the cost of the run's best design."""
        return self.written().certificate(objective)

    def _number_children(self) -> tuple[int, int]:
        """The root is node 0, and the k-th branching makes the nodes 2k − 1 and 2k."""
        self.branchings += 1
        return 2 * self.branchings - 1, 2 * self.branchings


class Renumbering(NamedTuple):
    """Nodes up to `last_kept` keep their numbers, and the later ones move up."""

    last_kept: int
    shift: int

    def apply(self, numbers: Any) -> Any:
        """To a number, or to an array of them."""
        return numbers + self.shift * (numbers > self.last_kept)


class TreeWriter(ProofWriter):
    """The writer of a search that can be saved, and whose subtrees other processes can write.

    Such a process clears a writer of its own, and sets `branchings` to this one's. The nodes that it is given keep
    their numbers, and `absorb` renumbers those that it makes.
    """

    def absorb(self, part: Written, branchings_before: int) -> Renumbering:
        """Append what another process has written, which started from this count of branchings."""
        renumbering = Renumbering(2 * branchings_before, 2 * (self.branchings - branchings_before))
        self.branchings += part.branchings - branchings_before
        self.ceiling = min(self.ceiling, part.ceiling)
        # Later parts name this one's nodes, so if it is left out, all of them must be.
        self._has_left_out = self.is_full or part.is_full or self._size + sum(part.sizes) > _FULL * MOST_BYTES
        if not self._has_left_out:
            self._append_part(part.arrays(), renumbering)
        return renumbering

    def restore(self, saved: Written) -> None:
        """Go on from a checkpoint's proof, in its buffers. Raises ValueError if it is of another kind."""
        if saved.kind != self.kind or saved.buffers.keys() != self.types.keys():
            raise ValueError(f"its certificate is not of the kind {self.kind}")
        self.clear()
        self._buffers = dict(saved.buffers)
        self._size = sum(saved.sizes)
        self._has_left_out = saved.is_full
        self.bound = saved.bound
        self.ceiling = saved.ceiling
        self.limit = saved.limit
        self.branchings = saved.branchings
        self.proven = self.written()
        self._index(saved.arrays())

    def _append_part(self, arrays: dict[str, Array], renumbering: Renumbering) -> None:
        raise NotImplementedError

    def _index(self, arrays: Mapping[str, Array]) -> None:
        """Learn the numbers of whatever these restored arrays list only once."""
        raise NotImplementedError


Writer = TypeVar("Writer", bound=ProofWriter)


class Recorder:
    """Holds a writer for each kind of proof that a run tries. The certificate is the one with the best bound."""

    def __init__(self, link_count: int) -> None:
        self._link_count = link_count
        self._writers: dict[type[ProofWriter], Any] = {}
        self.earlier: Written | None = None
        """The best proof of a checkpoint."""

    def writer(self, kind: type[Writer]) -> Writer:
        """The run's one writer of this kind."""
        if kind not in self._writers:
            self._writers[kind] = kind(self._link_count)
        return self._writers[kind]

    @property
    def best(self) -> Written | None:
        """None if no prover has proven anything. Any thread may ask."""
        proofs = [*(writer.proven for writer in list(self._writers.values())), self.earlier]
        return max(filter(None, proofs), key=lambda proof: proof.bound, default=None)
