"""Start, keep and kill the solvers' worker processes."""

import atexit
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from mpec.core.errors import SolverError
from mpec.core.runtime import clock
from mpec.core.runtime.child_process import ChildProcess

_START_UP_SECONDS = 120

_idle: dict[str, "Worker"] = {}


class Worker(ChildProcess):
    """The process of one solver, ready for a job. Raises SolverError if the solver cannot be loaded."""

    def __init__(self, solver: str) -> None:
        super().__init__(
            Path(__file__).with_name("worker.py"),
            [solver, str(os.getpid())],
            environment={**os.environ, "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"},
            last_message=("error", "its process has crashed"),
        )
        self.is_busy = False
        with clock.paused():
            kind, *cause = self.receive(_START_UP_SECONDS) or ("error", "it does not start")
        if kind != "ready":
            self.kill()
            raise SolverError(f"solver {solver}: {cause[0]}")


@contextmanager
def worker_for(solver: str) -> Iterator[Worker]:
    """A worker, which is kept for the next job unless it is still busy with this one."""
    worker = _idle.pop(solver, None)
    if worker is None or not worker.is_alive:
        worker = Worker(solver)
    worker.is_busy = True
    try:
        yield worker
    finally:
        # Another thread may have left a worker of its own meanwhile.
        is_kept = not worker.is_busy and _idle.setdefault(solver, worker) is worker
        if not is_kept:
            worker.kill()


@atexit.register
def _kill_idle() -> None:
    while _idle:
        _, worker = _idle.popitem()
        worker.kill()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)
