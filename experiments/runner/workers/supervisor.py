"""Holds one worker process to the hard limits, and replaces it when it is lost.

A task is in one of three states. The worker's messages "paused" and "running" move it between the first two.

    paused    Starting, loading or compiling. This is not solving time, and has a generous limit of its own.
    running   Solving. At the hard limit of time or of memory, the worker is sent Ctrl-C, and the task is overdue.
    overdue   It has a moment to answer with its best design, which is kept. The worker is killed either way.

In any state, the task ends with an error if the worker dies, or if its memory grows on.
"""

import math
import threading
import time

import psutil

from mpec.core.errors import MpecError
from mpec.experiments.runner.records import Row, Task
from mpec.experiments.runner.versions import environment
from mpec.experiments.runner.workers.worker_process import BYTES_IN_A_GIGABYTE, WorkerProcess

# The hard limit is this factor times the time limit, and these seconds more.
_HARD_FACTOR = 1.1
_HARD_SECONDS = 2.0
# After the request to stop, before the kill.
_GRACE_SECONDS = 2.0
_START_UP_SECONDS = 900.0
_LOOK_SECONDS = 0.05
# Of the machine's memory, for all workers together, where the suite sets no limit.
_MEMORY_SHARE = 0.8
# While it answers, a worker may pass its memory limit by this factor.
_MEMORY_LEEWAY = 1.15

TOO_MUCH_MEMORY = "it took more memory than the limit"


class Supervisor:
    """Performs one task at a time. `neighbours` is the number of supervisors that share the machine."""

    def __init__(self, neighbours: int = 1) -> None:
        self._usual_memory = _MEMORY_SHARE * psutil.virtual_memory().total / BYTES_IN_A_GIGABYTE / neighbours
        self._worker: WorkerProcess | None = None
        self.is_closed = False
        self._lock = threading.Lock()

    def perform(self, task: Task) -> Row:
        """A failure of the method is a row too. Raises MpecError only if no task can run here."""
        memory_limit = task.memory_limit or self._usual_memory
        row = _Watch(self._worker_for(task, memory_limit), task, memory_limit).until_done()
        if row.environment:
            return row
        return row.model_copy(update={"environment": environment()})

    def _worker_for(self, task: Task, memory_limit: float) -> WorkerProcess:
        with self._lock:
            if self.is_closed:
                raise MpecError("the run has stopped")
            # A worker that has grown would count what earlier tasks left against this one.
            if self._worker and not self._worker.is_fit_for(task, memory_limit):
                self._worker.kill()
                self._worker = None
            if self._worker is None:
                self._worker = WorkerProcess()
            return self._worker

    def close(self) -> None:
        with self._lock:
            self.is_closed = True
            if self._worker:
                self._worker.kill()


class _Watch:
    """One task on one worker, from its start to its row."""

    def __init__(self, worker: WorkerProcess, task: Task, memory_limit: float) -> None:
        self._worker = worker
        self._task = task
        self._memory_limit = memory_limit
        self._hard_limit = _HARD_FACTOR * task.settings.time_limit + _HARD_SECONDS
        self._clock_state = "paused"
        self._seconds = {"paused": 0.0, "running": 0.0}
        self._why_overdue: str | None = None
        self._kill_at = math.inf
        self._counted_until = time.monotonic()
        self._next_look = self._counted_until + _LOOK_SECONDS

    def until_done(self) -> Row:
        self._worker.start(self._task)
        while True:
            message = self._worker.receive(_LOOK_SECONDS)
            self._count_time()
            match message:
                case ("paused" | "running" as state,):
                    self._clock_state = state
                case ("refused", reason):
                    raise MpecError(reason)
                case ("row", row):
                    return self._late(row, self._why_overdue) if self._why_overdue else row
                case ("lost",):
                    return self._failed(self._why_overdue or self._worker.cause_of_death())
            if failure := self._enforce_limits():
                return self._failed(failure)

    def _count_time(self) -> None:
        now = time.monotonic()
        self._seconds[self._clock_state] += now - self._counted_until
        self._counted_until = now

    def _enforce_limits(self) -> str | None:
        """Why the task must end, if it must. A flood of messages does not make it look more often."""
        if self._counted_until <= self._next_look:
            return None
        self._next_look = self._counted_until + _LOOK_SECONDS
        gigabytes = self._worker.gigabytes()
        too_large = f"{TOO_MUCH_MEMORY} of {self._memory_limit:.3g} GB"
        if gigabytes > _MEMORY_LEEWAY * self._memory_limit:
            return too_large
        if self._seconds["paused"] > _START_UP_SECONDS:
            return f"it was still starting or compiling after {_START_UP_SECONDS:.0f} s"
        if self._why_overdue:
            return self._why_overdue if self._seconds["running"] > self._kill_at else None
        if gigabytes > self._memory_limit:
            self._ask_to_stop(too_large)
        elif self._seconds["running"] > self._hard_limit:
            time_limit = self._task.settings.time_limit
            limits = f"{self._hard_limit:.3g} s, the hard limit for {time_limit:g} s"
            self._ask_to_stop(f"it was still running after {limits}")
        elif not self._worker.is_alive:  # A child of its own can keep its pipe open.
            return self._worker.cause_of_death()
        return None

    def _ask_to_stop(self, reason: str) -> None:
        self._why_overdue = reason
        self._kill_at = self._seconds["running"] + _GRACE_SECONDS
        self._worker.interrupt()

    def _late(self, row: Row, reason: str) -> Row:
        if row.design is None:
            return self._failed(reason)
        self._worker.kill()
        return row.model_copy(update={"reason": reason})

    def _failed(self, reason: str) -> Row:
        self._worker.kill()
        return self._task.unsolved("error", reason, self._seconds["running"])
