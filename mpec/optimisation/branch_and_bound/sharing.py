"""Hand slices of a tree to workers, and take in what they send back. The coordinator searches too, in between."""

import logging
import math
import pickle
import queue
import time
from typing import Generic, NamedTuple

from mpec.core.errors import MpecError
from mpec.core.run import Run
from mpec.optimisation.branch_and_bound.cut_pool import CutPool
from mpec.optimisation.branch_and_bound.pools import Answer, ClusterPool, Pool, ProcessPool
from mpec.optimisation.branch_and_bound.search import PortableSearch
from mpec.optimisation.branch_and_bound.slices import Report, Setup, Slice, release
from mpec.optimisation.branch_and_bound.tree import Loan, Node, Subtree, Tree

# A shorter run starts no workers.
SECONDS_ALONE = 1.0
SHORTEST_SLICE = 0.25
LONGEST_SLICE = 30.0
# Slices are so long that handing them out and taking them in fills at most this share of the coordinator's time.
_COORDINATING_SHARE = 0.2
# While each worker could get this many nodes, it is sent its next slice before it has finished the last.
_PLENTY = 4
# Dealing takes time in proportion to the number of hands.
_MOST_WAYS = 4
# A slice counts as lost once it has taken this many seconds, and this many times its length.
_PATIENCE_SECONDS = 120.0
_PATIENCE_SLICES = 10
# At the time limit, the workers' last reports are awaited for this long.
_LAST_WAIT = 0.5
_POLL_SECONDS = 0.05
# Nobody knows which worker will take a slice, so each carries all cuts of about the last two rounds of slices.
_BATCHES_A_PROCESS = 4
_BYTES_OF_CUTS = 2e6
# The weight of the last slice in the running means.
_RECENT = 0.2

_log = logging.getLogger(__name__)


def slice_seconds(workers: int, handling_seconds: float) -> float:
    """How long slices should be, if each costs the coordinator `handling_seconds`."""
    return min(max(workers * handling_seconds / _COORDINATING_SHARE, SHORTEST_SLICE), LONGEST_SLICE)


class _Lent(NamedTuple, Generic[Node]):
    loan: Loan[Node]
    branchings: int
    """Of the certificate at that time."""
    sending_seconds: float
    lost_at: float


class Team(Generic[Node]):
    """With one job and no cluster, it does nothing. Its times are real ones, since workers share no clock with it."""

    def __init__(self, search: PortableSearch[Node], run: Run, cuts: CutPool) -> None:
        self._search = search
        self._cuts = cuts
        self._run = run
        # Several processes could not keep to a limit on evaluations.
        self._is_wanted = bool(run.settings.threads > 1 or run.sitting.cluster) and run.tally.left is None
        self._run_started = time.monotonic() - (run.settings.time_limit - run.remaining if self._is_wanted else 0.0)
        self._pool: Pool | None = None
        self._lent: dict[int, _Lent[Node]] = {}
        self._slices = 0
        self._handling_seconds = 0.0
        self._nodes_a_second = 0.0

    @property
    def size(self) -> int:
        """The processes at work, this one included."""
        return 1 + (self._pool.size if self._pool else 0)

    def hand_out(self, tree: Tree[Node]) -> None:
        """Give a slice to each worker that needs one, and keep at least one node."""
        if self._is_wanted and not self._pool and time.monotonic() >= self._run_started + SECONDS_ALONE:
            self._pool = self._open_pool()
        if not self._pool:
            return
        workers = self._pool.size
        while tree.waiting > 1:
            is_plenty = tree.waiting >= _PLENTY * max(2 * workers - len(self._lent), 1)
            wanted = workers * (1 + is_plenty) - len(self._lent)
            if wanted <= 0:
                return
            # Short slices spread a few nodes quickly.
            seconds = slice_seconds(workers, self._handling_seconds) if is_plenty else SHORTEST_SLICE
            enough = max(math.ceil(self._nodes_a_second * seconds), _PLENTY)
            fair_share = max(tree.waiting // (wanted + 1), 1)
            loan = tree.lend(min(enough, fair_share), ways=min(wanted + 1, _MOST_WAYS))
            self._send(self._pool, tree, loan, seconds)

    def collect(self, tree: Tree[Node], *, waits: bool) -> None:
        """Take in the reports that have come. If it `waits`, then briefly for the first."""
        if not (self._pool and self._lent):
            return
        answers = self._pool.answers
        try:
            if waits:
                self._take_in(tree, answers.get(timeout=_POLL_SECONDS))
            while not answers.empty():
                self._take_in(tree, answers.get())
        except queue.Empty:
            pass
        now = time.monotonic()
        oldest = next(iter(self._lent), None)
        if oldest is not None and (not self._pool.size or now > self._lent[oldest].lost_at):
            tree.recall(self._lent.pop(oldest).loan)

    def wind_up(self, tree: Tree[Node]) -> None:
        """Take back all nodes. Reports that come later are ignored."""
        end = time.monotonic() + _LAST_WAIT
        while self._lent and not (self._run.remaining or self._run.is_closed) and time.monotonic() < end:
            self.collect(tree, waits=True)
        while self._lent:
            tree.recall(self._lent.popitem()[1].loan)

    def close(self) -> None:
        if self._pool:
            self._pool.close()

    def _open_pool(self) -> Pool:
        run = self._run
        search = self._search
        self._cuts.gather()
        setup = Setup(
            release(),
            search.recipe(),
            search.layout(),
            search.statistics(),
            self._cuts.latest(),
            run.instance,
            run.units,
            run.settings,
            run.design,
            run.lower_bound,
            is_recorded=search.writer is not None,
        )
        if run.sitting.cluster:
            return ClusterPool(run.sitting.cluster, pickle.dumps(setup))
        return ProcessPool(run.settings.threads - 1, pickle.dumps(setup))

    def _send(self, pool: Pool, tree: Tree[Node], loan: Loan[Node], seconds: float) -> None:
        run = self._run
        time_limit = run.remaining
        started = time.monotonic()
        branchings = self._search.writer.branchings if self._search.writer else 0
        self._cuts.gather()
        cuts = self._cuts.latest(_BATCHES_A_PROCESS * self.size, _BYTES_OF_CUTS)
        start = Subtree(loan.open_nodes, tree.cutoff)
        job = Slice(start, tree.free_places, seconds, time_limit, run.design, run.objective, branchings, cuts)
        self._slices += 1
        pool.submit(self._slices, pickle.dumps(job))
        lost_at = started + _PATIENCE_SECONDS + _PATIENCE_SLICES * seconds
        self._lent[self._slices] = _Lent(loan, branchings, time.monotonic() - started, lost_at)

    def _take_in(self, tree: Tree[Node], answer: Answer) -> None:
        if isinstance(answer.report, MpecError):
            raise answer.report
        lent = self._lent.pop(answer.number, None)
        if lent is None:  # It was given up, and its nodes have gone to someone else.
            return
        if answer.report is None:
            tree.recall(lent.loan)
            return
        started = time.monotonic()
        report: Report = pickle.loads(answer.report)
        self._run.tally.add(report.evaluations)
        # The design comes first. A checkpoint with the lower cutoff and without the design could never close its gap.
        incumbent = self._run.objective
        is_better = report.better_design is not None and self._run.offer(report.better_design) < incumbent
        if report.better_design is not None:
            started = time.monotonic()
        self._renumber(report, lent.branchings)
        tree.settle(lent.loan, report.left)
        self._cuts.add(report.cuts)
        self._measure(report, lent.sending_seconds + time.monotonic() - started)
        if is_better:
            self._search.polish(self._run.design)

    def _renumber(self, report: Report, branchings_before: int) -> None:
        """Add the report's part to the certificate, and give its nodes the numbers that they have there."""
        if self._search.writer and report.proof:
            renumbering = self._search.writer.absorb(report.proof, branchings_before)
            for entry in report.left.open_nodes:
                entry.node.number = renumbering.apply(entry.node.number)

    def _measure(self, report: Report, handling_seconds: float) -> None:
        run = self._run
        self._handling_seconds += _RECENT * (handling_seconds - self._handling_seconds)
        self._nodes_a_second += _RECENT * (report.left.nodes / max(report.seconds, 1e-6) - self._nodes_a_second)
        run.details["jobs"] = max(run.details.get("jobs", 0), self.size)
        _log.debug("A slice of %d nodes took %g s, and %g s here.", report.left.nodes, report.seconds, handling_seconds)
