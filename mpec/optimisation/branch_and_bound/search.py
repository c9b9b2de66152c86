"""What a problem tells branch and bound, and the one function that advances a tree."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from typing import Any, ClassVar, Generic

from mpec.certificates.untrusted.recording import TreeWriter
from mpec.core.run import Run
from mpec.core.runtime import clock
from mpec.core.sittings.sitting import Arrays
from mpec.core.types import Floats
from mpec.optimisation.branch_and_bound.tree import Node, Open, Stuck, Subtree, Tree

_NO_CHILDREN = Stuck("a node of the search could be neither closed nor split")


class Search(ABC, Generic[Node]):
    """How nodes are bounded and split. A node is any object with a `bound`, which holds for all its designs."""

    most_queued = 500_000
    """Once this many nodes wait, each is searched to the end before the next, which takes no further memory."""
    gives_up = True
    """A stuck node caps the bound. The search then ends, or else goes on for the sake of better designs."""

    @abstractmethod
    def bounded(self, node: Node) -> Node | Stuck:
        """The node with as high a bound as is worth finding. It may lose designs that are not below the cutoff."""

    @abstractmethod
    def branch(self, node: Node) -> list[Node] | Stuck:
        """Children that hold all of the node's designs below the cutoff. Only a bound at the cutoff closes a node."""


class PortableSearch(Search[Node]):
    """A search whose tree can be saved, and shared among processes.

    Its nodes are plain data, with a `number` in the certificate. Neither `bounded` nor `branch` changes the node that
    it is given, since that node may be saved at any moment, or be needed again if the work on it is lost.
    """

    name: ClassVar[str]
    """By which a checkpoint knows its tree."""
    writer: TreeWriter | None = None
    """If a certificate is wanted."""
    serve_workers: Callable[[], None] | None = None
    """The coordinator sets this if there is no certificate. Call it during a long node, so that no worker waits.

    It may lower the cutoff, and call `add_cuts` and `polish`.
    """

    @abstractmethod
    def recipe(self) -> Callable[[Run], "PortableSearch[Node]"]:
        """A function that can be pickled, and makes a search for the same nodes in another process."""

    @abstractmethod
    def layout(self) -> Arrays:
        """What the indices in a node stand for. Only searches with the same layout can share nodes."""

    @abstractmethod
    def pack(self, node: Node) -> Mapping[str, Any]:
        """The node's fields but `bound` and `number`, as numbers and arrays in the units of the user's instance."""

    @abstractmethod
    def unpack(self, fields: Arrays, bound: float, number: int) -> Node:
        """The node again. Each field comes as a flat array."""

    def statistics(self) -> Arrays:
        """What guides the search but proves nothing, such as pseudo-costs."""
        return {}

    def take_statistics(self, statistics: Arrays) -> None:
        """Go on from those of an earlier sitting, or of the coordinator."""

    def work_left(self, open_nodes: Iterable[Node]) -> str | None:
        """For the line of progress, where the problem has a better measure than the count of nodes."""
        return None

    def new_cuts(self) -> Arrays | None:
        """Inequalities that hold for all nodes, as far as this search has made any since the last call.

        They must be copies, in the units of the user's instance.
        """
        return None

    def add_cuts(self, cuts: Arrays) -> None:
        """Those of another process, or of an earlier sitting."""

    def polish(self, design: Floats) -> None:
        """Is given each better design that another process finds."""


def advance(search: Search[Node], tree: Tree[Node], run: Run, seconds: float) -> None:
    """Work on the tree's waiting nodes for about this long, and on at least one."""
    end = clock.now() + seconds if seconds else 0.0
    while True:
        loan = tree.lend()
        tree.settle(loan, _expand(search, loan.open_nodes[0], run))
        if not (seconds and tree.waiting and clock.now() < end) or is_finished(search, tree, run):
            return


def is_finished(search: Search[Node], tree: Tree[Node], run: Run) -> bool:
    return tree.is_exhausted or bool(search.gives_up and tree.why_stuck) or run.is_over


def _expand(search: Search[Node], entry: Open[Node], run: Run) -> Subtree[Node]:
    """Branch on a node, and bound its children. A node that is not bounded yet is its own only child."""
    node = entry.node
    if node.bound >= run.cutoff:
        return Subtree([], run.cutoff)
    children = (search.branch(node) or _NO_CHILDREN) if entry.is_bounded else [node]
    if isinstance(children, Stuck):
        if not run.remaining:  # With more time it may not be stuck.
            return Subtree([entry], run.cutoff)
        return Subtree([], run.cutoff, _with_bound(children, node.bound), nodes=1)

    bounded = [_bounded(search, child) for child in children]
    is_complete = run.remaining > 0
    open_nodes = [Open(child, is_complete) for child in bounded if not isinstance(child, Stuck)]
    stuck = min((child for child in bounded if isinstance(child, Stuck)), key=lambda one: one.bound, default=None)
    return Subtree(open_nodes, run.cutoff, stuck, nodes=int(entry.is_bounded))


def _bounded(search: Search[Node], node: Node) -> Node | Stuck:
    inherited = node.bound
    bounded = search.bounded(node)
    if isinstance(bounded, Stuck):
        return _with_bound(bounded, inherited)
    if math.isnan(bounded.bound):
        bounded.bound = inherited
    return bounded


def _with_bound(stuck: Stuck, inherited: float) -> Stuck:
    """No cost is negative, and NaN is no bound."""
    return stuck._replace(bound=max(bound if bound > 0 else 0.0 for bound in (stuck.bound, inherited)))
