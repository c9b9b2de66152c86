"""The state of a branch and bound. Every design is in an open node, in a stuck one, or costs at least the cutoff."""

import heapq
import math
import threading
from collections.abc import Iterator
from itertools import count
from typing import Generic, NamedTuple, Protocol, TypeVar

from mpec.certificates.untrusted.recording import TreeWriter, Written
from mpec.core.sittings.sitting import HalfChangedError


class Bounded(Protocol):
    bound: float


Node = TypeVar("Node", bound=Bounded)


class Stuck(NamedTuple):
    """In place of the children of a node that can be neither closed nor split."""

    reason: str
    """For the result. It must be true of this node."""
    bound: float = 0.0
    """If one is known that is higher than the node's."""


class Open(NamedTuple, Generic[Node]):
    node: Node
    is_bounded: bool
    """False for a root, and for a node whose bounding the time limit cut short. Its bound is valid all the same."""


class Subtree(NamedTuple, Generic[Node]):
    """What is left of some nodes after work on them."""

    open_nodes: list[Open[Node]]
    cutoff: float = math.inf
    """No design that has been ruled out costs less."""
    stuck: Stuck | None = None
    """With the least bound of all stuck nodes."""
    nodes: int = 0
    """How many have been branched on."""


class _Frontier(Generic[Node]):
    """Up to `most_queued` nodes wait in order of their bounds. Further ones are taken first, the last one first."""

    def __init__(self, most_queued: int) -> None:
        self._most_queued = most_queued
        self._queue: list[tuple[float, int, Open[Node]]] = []
        # Each with the least bound of itself and all below it.
        self._stack: list[tuple[float, Open[Node]]] = []
        self._arrivals = count()

    def __len__(self) -> int:
        return len(self._queue) + len(self._stack)

    def __iter__(self) -> Iterator[Open[Node]]:
        """In an order in which `add` makes the same frontier again."""
        yield from (entry for _, _, entry in sorted(self._queue))
        yield from (entry for _, entry in self._stack)

    @property
    def least_bound(self) -> float:
        return min(self._queue[0][0] if self._queue else math.inf, self._least_on_stack)

    @property
    def free_places(self) -> int:
        return self._most_queued - len(self._queue)

    @property
    def _least_on_stack(self) -> float:
        return self._stack[-1][0] if self._stack else math.inf

    def add(self, entry: Open[Node]) -> None:
        if len(self._queue) < self._most_queued:
            heapq.heappush(self._queue, (entry.node.bound, next(self._arrivals), entry))
        else:
            self._stack.append((min(entry.node.bound, self._least_on_stack), entry))

    def take(self) -> Open[Node]:
        return self._stack.pop()[-1] if self._stack else heapq.heappop(self._queue)[-1]


class Loan(NamedTuple, Generic[Node]):
    """Nodes that someone is working on. They count towards the tree's bound until the loan is settled."""

    number: int
    open_nodes: list[Open[Node]]
    least_bound: float


class Tree(Generic[Node]):
    """One thread changes it, by lending nodes and settling the loans. Any other may take a `snapshot`.

    After each settlement, the `writer` is told the bound. A bound of 1 here is `cost_unit` in the certificate.
    """

    def __init__(
        self, start: Subtree[Node], most_queued: int, writer: TreeWriter | None = None, cost_unit: float = 1.0
    ) -> None:
        self.cutoff = math.inf
        """The least against which anything has been closed. It never rises, so it caps the bound for good."""
        self.nodes = 0
        self._stuck: Stuck | None = None
        self._frontier = _Frontier[Node](most_queued)
        self._loans: dict[int, Loan[Node]] = {}
        self._loan_numbers = count()
        self._writer = writer
        self._cost_unit = cost_unit
        self._proof: Written | None = None
        self._lock = threading.Lock()
        self._is_changing = False
        self._take_in(start)

    @property
    def bound(self) -> float:
        """On all designs of the nodes with which the tree began."""
        least = min(self.cutoff, self._frontier.least_bound, self._stuck.bound if self._stuck else math.inf)
        return min([least, *(loan.least_bound for loan in self._loans.values())])

    @property
    def waiting(self) -> int:
        """The number of open nodes that are not lent."""
        return len(self._frontier)

    @property
    def free_places(self) -> int:
        """How many more nodes may wait before the search goes depth first."""
        return self._frontier.free_places

    @property
    def open_count(self) -> int:
        return len(self._frontier) + sum(len(loan.open_nodes) for loan in self._loans.values())

    @property
    def is_exhausted(self) -> bool:
        return not (self._frontier or self._loans)

    @property
    def why_stuck(self) -> str | None:
        """None if no node is stuck, or if a better design has closed them all since."""
        return self._stuck.reason if self._stuck and self._stuck.bound < self.cutoff else None

    def lend(self, most: int = 1, ways: int = 1) -> Loan[Node]:
        """Deal the next nodes this many ways, and lend the first hand. So each hand gets as urgent ones as the rest."""
        with self._lock:
            self._is_changing = True
            dealt = [self._frontier.take() for _ in range(min(most * ways, len(self._frontier)))]
            lent = dealt[::ways][::-1]
            del dealt[::ways]
            for entry in reversed(dealt):
                self._frontier.add(entry)
            loan = Loan(next(self._loan_numbers), lent, min(entry.node.bound for entry in lent))
            self._loans[loan.number] = loan
            self._is_changing = False
        return loan

    def settle(self, loan: Loan[Node], left: Subtree[Node]) -> None:
        """Replace lent nodes by what is left of them. The writer must hold that work, and no other half done."""
        with self._lock:
            self._is_changing = True
            del self._loans[loan.number]
            self._take_in(left)
            self._is_changing = False

    def recall(self, loan: Loan[Node]) -> None:
        """Take nodes back as they were lent."""
        self.settle(loan, Subtree(loan.open_nodes))

    def snapshot(self) -> tuple[Subtree[Node], Written | None]:
        """The tree as if all loans were recalled, and the part of the certificate that leads to just those nodes."""
        with self._lock:
            if self._is_changing:  # A second Ctrl-C can strike anywhere.
                raise HalfChangedError
            lent = [entry for loan in self._loans.values() for entry in loan.open_nodes]
            return Subtree([*self._frontier, *lent], self.cutoff, self._stuck, self.nodes), self._proof

    def _take_in(self, left: Subtree[Node]) -> None:
        self.cutoff = min(self.cutoff, left.cutoff)
        self.nodes += left.nodes
        if left.stuck and not (self._stuck and self._stuck.bound <= left.stuck.bound):
            self._stuck = left.stuck
        for entry in left.open_nodes:
            if not entry.node.bound >= self.cutoff:
                self._frontier.add(entry)
        if self._writer:
            self._writer.expect(self.bound * self._cost_unit)
            self._proof = self._writer.proven
