"""The one loop of every branch and bound."""

import heapq
import math
from collections.abc import Callable, Iterable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from itertools import count
from typing import Generic, NamedTuple, Protocol, TypeVar

from mpec.core.run import Run


class Bounded(Protocol):
    bound: float


Node = TypeVar("Node", bound=Bounded)


@dataclass(frozen=True)
class Stuck:
    """In place of the children of a node that can be neither closed nor split."""

    reason: str
    """For the result. It must be true of this node."""


_NO_CHILDREN = Stuck("a node of the search could be neither closed nor split")


class _Expansion(NamedTuple, Generic[Node]):
    """What has come of branching on a node."""

    parent: Node
    open_children: list[Node]
    stuck: Stuck | None


class _Frontier(Generic[Node]):
    """The open nodes. Up to `room` of them wait in order of their bounds. Further ones are taken first, last in."""

    def __init__(self, room: int) -> None:
        self._room = room
        self._queue: list[tuple[float, int, Node]] = []
        self._stack: list[Node] = []
        self._arrivals = count()

    def __bool__(self) -> bool:
        return bool(self._queue or self._stack)

    @property
    def least_bound(self) -> float:
        least = min((node.bound for node in self._stack), default=math.inf)
        if self._queue:
            bound, _, _ = self._queue[0]
            least = min(least, bound)
        return least

    def add(self, node: Node) -> None:
        if len(self._queue) < self._room:
            heapq.heappush(self._queue, (node.bound, next(self._arrivals), node))
        else:
            self._stack.append(node)

    def take(self) -> Node:
        if self._stack:
            return self._stack.pop()
        _, _, node = heapq.heappop(self._queue)
        return node


class _Workers(Generic[Node]):
    """Expands the frontier's nodes, in this thread or in a pool of several."""

    def __init__(self, expand: Callable[[Node], _Expansion[Node]], pool: ThreadPoolExecutor, threads: int) -> None:
        self._expand = expand
        self._pool = pool
        self._threads = threads
        self.running: dict[Future[_Expansion[Node]], float] = {}
        """With the bound that each node had when it was handed out."""

    def next_expansion(self, frontier: _Frontier[Node]) -> _Expansion[Node]:
        if self._threads == 1:
            return self._expand(frontier.take())
        # One more node than threads is handed out, so that no thread waits for this one.
        while frontier and len(self.running) <= self._threads:
            node = frontier.take()
            bound = node.bound
            self.running[self._pool.submit(self._expand, node)] = bound
        finished = wait(self.running, return_when=FIRST_COMPLETED).done.pop()
        del self.running[finished]
        return finished.result()


def branch_and_bound(
    roots: Iterable[Node],
    raise_bound: Callable[[Node], None],
    branch: Callable[[Node], list[Node] | Stuck],
    run: Run,
    *,
    room: int = 500_000,
    gives_up: bool = True,
    threads: int = 1,
) -> None:
    """Branch on the node of least bound until none is below the cutoff.

    A node's children hold all of its designs that are below the cutoff. Only a bound at the cutoff closes a node.
    One that is stuck caps the bound, so the search then `gives_up`, or else goes on for the sake of better designs.
    Once `room` nodes wait, each is searched to the end before the next, which takes no further memory.
    With several `threads`, that many nodes are branched on at once, in an order that need not repeat.
    """

    def is_open(node: Node) -> bool:
        inherited = node.bound
        raise_bound(node)
        if math.isnan(node.bound):
            node.bound = inherited
        return node.bound < run.cutoff

    def expand(node: Node) -> _Expansion[Node]:
        children = branch(node) or _NO_CHILDREN
        if isinstance(children, Stuck):
            return _Expansion(node, [], children)
        return _Expansion(node, [child for child in children if is_open(child)], None)

    frontier = _Frontier[Node](room)
    for root in roots:
        if not run.remaining:
            return
        if is_open(root):
            frontier.add(root)
    with ThreadPoolExecutor(threads) as pool:
        _search(frontier, _Workers(expand, pool, threads), run, gives_up)


def _search(frontier: _Frontier[Node], workers: _Workers[Node], run: Run, gives_up: bool) -> None:
    least_stuck = math.inf
    why_stuck = None
    for nodes in count():
        run.details["nodes"] = nodes
        run.prove(min(frontier.least_bound, *workers.running.values(), least_stuck, run.cutoff))
        if run.is_over or not (frontier or workers.running):
            break
        parent, open_children, stuck = workers.next_expansion(frontier)
        if stuck and not parent.bound >= min(least_stuck, run.cutoff):
            least_stuck = parent.bound if parent.bound >= 0 else 0.0
            why_stuck = stuck.reason
            if gives_up:
                break
        for child in open_children:
            frontier.add(child)
    if least_stuck < run.cutoff:  # A better design may have closed the node since.
        run.notes.limit = why_stuck
