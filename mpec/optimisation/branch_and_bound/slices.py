"""A slice of a search: some nodes, advanced for some seconds in another process.

Processes and Dask both call `work`. Its messages are pickles, which pass only between the processes of one run.
"""

import pickle
import threading
import time
from collections.abc import Callable
from importlib.metadata import version
from typing import Any, NamedTuple

from mpec.certificates.untrusted.recording import Recorder, Written
from mpec.core.errors import MpecError
from mpec.core.evaluations.tally import Tally, leave_other_runs
from mpec.core.instance import Instance, Units
from mpec.core.run import Ledger, Run
from mpec.core.runtime import clock
from mpec.core.settings import Settings
from mpec.core.sittings.sitting import Arrays
from mpec.core.types import Floats
from mpec.optimisation.branch_and_bound.cut_pool import Batch, CutPool
from mpec.optimisation.branch_and_bound.saving import is_same_layout
from mpec.optimisation.branch_and_bound.search import PortableSearch, advance
from mpec.optimisation.branch_and_bound.tree import Subtree, Tree


class Setup(NamedTuple):
    """What a worker needs once, to make the search. Costs and designs are in the search's `units`."""

    release: str
    recipe: Callable[[Run], PortableSearch[Any]]
    layout: Arrays
    statistics: Arrays
    cuts: list[Batch]
    instance: Instance
    units: Units
    settings: Settings
    design: Floats
    lower_bound: float
    is_recorded: bool


class Slice(NamedTuple):
    start: Subtree[Any]
    most_queued: int
    """Once the coordinator's memory is full this is 0, so that its workers go depth first too."""
    seconds: float
    """After these, no further node is begun."""
    time_limit: float
    """After these, even the node in hand is left."""
    design: Floats
    objective: float
    branchings: int
    """Of the certificate, when the slice was handed out."""
    cuts: list[Batch]
    """The latest of all processes."""


class Report(NamedTuple):
    left: Subtree[Any]
    better_design: Floats | None
    proof: Written | None
    cuts: list[Batch]
    seconds: float
    evaluations: int = 0


def release() -> str:
    return version("mpec-bench")


class _SlicedRun(Run):
    """It lasts for many slices, each with a time limit of its own."""

    def __init__(self, setup: Setup) -> None:
        recorder = Recorder(len(setup.instance.links)) if setup.is_recorded else None
        super().__init__(Ledger(setup.instance, recorder=recorder), setup.settings)
        self._units = setup.units
        # In a list, so that the copies which `by` makes see it change.
        self._ends = [float("inf")]

    def allow(self, seconds: float) -> None:
        self._ends[0] = clock.now() + seconds

    @property
    def remaining(self) -> float:
        return max(0.0, self._ends[0] - clock.now())


class _Worker:
    """Its search lasts for many slices, and so starts each assignment from the routes of the last."""

    def __init__(self, setup: Setup) -> None:
        if setup.release != release():
            raise MpecError(f"a worker has release {release()} of mpec-bench, and the coordinator {setup.release}")
        self._run = _SlicedRun(setup)
        self._run.offer(setup.design)
        self._run.prove(setup.lower_bound)
        self._search = setup.recipe(self._run)
        self._search.take_statistics(setup.statistics)
        if not is_same_layout(self._search.layout(), setup.layout):
            raise MpecError("a worker would search other links than the coordinator")
        self._cuts = CutPool(self._search)
        self._cuts.add(setup.cuts)
        self._scored = self._run.objective

    def perform(self, job: Slice) -> Report:
        with Tally().counting() as tally:
            report = self._advance(job)
        return report._replace(evaluations=tally.count)

    def _advance(self, job: Slice) -> Report:
        run = self._run
        search = self._search
        started = time.perf_counter()
        run.allow(job.time_limit)
        if job.objective < min(run.objective, self._scored):
            self._scored = job.objective
            run.offer(job.design)
        if search.writer:
            search.writer.clear()
            search.writer.branchings = job.branchings

        self._cuts.add(job.cuts)
        tree = Tree(job.start, job.most_queued)
        if tree.waiting:
            advance(search, tree, run, job.seconds)
        left, _ = tree.snapshot()
        better_design = run.design if run.objective < job.objective else None
        proof = search.writer.written() if search.writer else None
        return Report(left, better_design, proof, self._cuts.gather(), time.perf_counter() - started)


class _Kept(threading.local):
    key: str | None = None
    worker: _Worker


_kept = _Kept()


def prepare(key: str, setup: bytes) -> None:
    """Make the search that goes by this key, unless this thread has it."""
    if _kept.key != key:
        leave_other_runs()
        _kept.worker = _Worker(pickle.loads(setup))
        _kept.key = key


def work(key: str, setup: bytes, job: bytes) -> bytes:
    """From a `Setup` and a `Slice` to a `Report`."""
    prepare(key, setup)
    return pickle.dumps(_kept.worker.perform(pickle.loads(job)))
