"""Work through a whole tree: in this process, with any workers, and from a checkpoint if there is one."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from typing import Any, Generic

from mpec.core.run import Run
from mpec.core.runtime import clock
from mpec.core.sittings.sitting import SavedTree, SearchState, refusal
from mpec.optimisation.branch_and_bound import saving
from mpec.optimisation.branch_and_bound.cut_pool import CutPool
from mpec.optimisation.branch_and_bound.forecast import History
from mpec.optimisation.branch_and_bound.search import PortableSearch, Search, advance, is_finished
from mpec.optimisation.branch_and_bound.sharing import Team
from mpec.optimisation.branch_and_bound.tree import Node, Open, Stuck, Subtree, Tree

# Progress is shown at least this often, even while the bound stands still.
_SECONDS_BETWEEN_REPORTS = 2.0


def branch_and_bound(
    roots: Iterable[Node],
    raise_bound: Callable[[Node], None],
    branch: Callable[[Node], list[Node] | Stuck],
    run: Run,
    *,
    most_queued: int = Search.most_queued,
    gives_up: bool = True,
) -> None:
    """Branch on the node of least bound until none is below the cutoff. The tree is neither saved nor shared.

    `Search` says what the arguments mean, but `raise_bound` changes its node in place.
    """
    search = _ByFunctions(raise_bound, branch)
    search.gives_up = gives_up
    search.most_queued = most_queued
    prove_here(search, Tree(Subtree([Open(root, is_bounded=False) for root in roots]), most_queued), run)


def prove_here(search: Search[Node], tree: Tree[Node], run: Run) -> None:
    """In this process and this sitting alone."""
    while not is_finished(search, tree, run):
        advance(search, tree, run, seconds=0)
        run.details["nodes"] = tree.nodes
        run.prove(tree.bound)
    run.notes.limit = tree.why_stuck or run.notes.limit


def prove(search: PortableSearch[Node], root: Node, run: Run) -> None:
    """Search until the gap is closed or the time is up. If it stops before, the run's notes say why."""
    with Coordinator(search, run) as coordinator:
        tree = coordinator.resumed() or coordinator.begun(root)
        coordinator.explore(tree)
    run.notes.limit = tree.why_stuck or run.notes.limit


class _ByFunctions(Search[Node]):
    def __init__(self, raise_bound: Callable[[Node], None], branch: Callable[[Node], list[Node] | Stuck]) -> None:
        self._raise_bound = raise_bound
        self._branch = branch

    def bounded(self, node: Node) -> Node:
        self._raise_bound(node)
        return node

    def branch(self, node: Node) -> list[Node] | Stuck:
        return self._branch(node)


class Coordinator(Generic[Node]):
    """Holds a search's workers while it is open. The checkpoint saves the last tree that it has resumed or begun."""

    def __init__(self, search: PortableSearch[Node], run: Run) -> None:
        self._search = search
        self._run = run
        self._cuts = CutPool(search)
        self._team = Team(search, run, self._cuts)
        self._history = History([])
        self._seconds_left: float | None = None
        self._work_left: str | None = None
        self.notes: Mapping[str, Any] = {}
        """What the caller gave `begun`, to be saved with the tree."""

    def __enter__(self) -> "Coordinator[Node]":
        return self

    def __exit__(self, *_: object) -> None:
        self._team.close()
        self._run.sitting.search_state = None

    @property
    def jobs(self) -> int:
        """The processes at work, this one included."""
        return self._team.size

    def resumed(self) -> Tree[Node] | None:
        """The checkpoint's tree, if it has one of this search."""
        sitting = self._run.sitting
        saved = sitting.take_tree(self._search.name)
        if saved is None:
            return None
        try:
            with clock.paused():
                start = saving.unpacked(self._search, saved, self._run.units.cost)
                self._cuts.add_saved(saved.cuts)
            self.notes = saved.facts["notes"]["caller"]
            self._history = History([(nodes, bound) for nodes, bound in saved.facts["notes"]["history"]])
        except (KeyError, IndexError, TypeError, ValueError) as error:
            raise refusal(sitting.checkpoint, f"its tree does not fit this release's search ({error})") from None
        return self._followed(start)

    def begun(
        self, root: Node, *, cutoff: float = math.inf, nodes: int = 0, notes: Mapping[str, Any] | None = None
    ) -> Tree[Node]:
        """A new tree, which looks only below the `cutoff`, and counts on from `nodes`. `notes` must suit JSON."""
        self.notes = notes or {}
        return self._followed(Subtree([Open(root, is_bounded=False)], cutoff, nodes=nodes))

    def explore(self, tree: Tree[Node], *, most_nodes: float = math.inf, proves: bool = True) -> None:
        """Until it is finished, or has more than `most_nodes`. If it `proves`, the run is told each bound."""
        run = self._run
        last_report = clock.now()
        nodes_at_report = tree.nodes
        if not self._search.writer:  # A worker's part of a certificate cannot go into the middle of a node's.
            self._search.serve_workers = partial(self._serve_workers, tree)
        self._note(tree, proves)
        while tree.nodes <= most_nodes and not is_finished(self._search, tree, run):
            self._team.hand_out(tree)
            if tree.waiting:
                advance(self._search, tree, run, seconds=0)
            self._team.collect(tree, waits=not tree.waiting)
            self._note(tree, proves)
            if (now := clock.now()) > last_report + _SECONDS_BETWEEN_REPORTS:
                self._gather_cuts()
                self._report(tree, (tree.nodes - nodes_at_report) / (now - last_report))
                last_report = now
                nodes_at_report = tree.nodes
        self._search.serve_workers = None
        self._team.wind_up(tree)
        self._gather_cuts()
        self._note(tree, proves)

    def _followed(self, start: Subtree[Node]) -> Tree[Node]:
        search = self._search
        cost_unit = self._run.units.cost
        tree = Tree(start, search.most_queued, search.writer, cost_unit)
        callers_notes = self.notes

        def snapshot() -> SavedTree:
            notes = {"caller": callers_notes, "history": list(self._history.points)}
            saved = saving.packed(search, *tree.snapshot(), notes, cost_unit)
            return saved._replace(cuts=[batch.cuts for batch in self._cuts.latest()])

        self._run.sitting.follow(snapshot)
        return tree

    def _serve_workers(self, tree: Tree[Node]) -> None:
        self._team.collect(tree, waits=False)
        if self._run.remaining:
            self._team.hand_out(tree)

    def _gather_cuts(self) -> None:
        if self._run.sitting.checkpoint:
            self._cuts.gather()

    def _note(self, tree: Tree[Node], proves: bool) -> None:
        run = self._run
        run.details["nodes"] = tree.nodes
        run.sitting.search_state = SearchState(tree.open_count, self._team.size, self._seconds_left, self._work_left)
        if proves:
            bound = tree.bound
            self._history.note(tree.nodes, bound * run.units.cost)
            run.prove(bound)

    def _report(self, tree: Tree[Node], nodes_a_second: float) -> None:
        run = self._run
        costs = (cost * run.units.cost for cost in (tree.bound, run.objective, run.cutoff))
        nodes_left = self._history.nodes_to_close(tree.nodes, *costs) if self._history.points else None
        self._seconds_left = nodes_left / nodes_a_second if nodes_left and nodes_a_second else None
        self._work_left = self._search.work_left(_open_nodes(tree))
        self._note(tree, proves=False)
        run.announce()


def _open_nodes(tree: Tree[Node]) -> Iterator[Node]:
    """A generator, so that a search which does not look at them pays nothing."""
    subtree, _ = tree.snapshot()
    for entry in subtree.open_nodes:
        yield entry.node
