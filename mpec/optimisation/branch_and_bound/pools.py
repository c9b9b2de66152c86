"""Where slices run: in processes on this machine, or on a Dask cluster. A pool only carries bytes there and back."""

import logging
import operator
import os
import pickle
import queue
import sys
import threading
import time
import uuid
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from mpec.core.errors import MpecError
from mpec.core.runtime.child_process import ChildProcess
from mpec.optimisation.branch_and_bound import slices

# A process is replaced until this many in a row have died before they finished a slice.
_MOST_DEATHS = 3
_SECONDS_BETWEEN_COUNTS = 1.0

_log = logging.getLogger(__name__)


class Answer(NamedTuple):
    number: int
    report: bytes | MpecError | None
    """None if the slice is lost. An error ends the run."""


class Pool(Protocol):
    answers: queue.SimpleQueue[Answer]

    @property
    def size(self) -> int:
        """How many workers are ready now."""

    def submit(self, number: int, job: bytes) -> None: ...

    def close(self) -> None: ...


class ProcessPool:
    """A thread looks after each process, so that the coordinator never waits for a pipe."""

    def __init__(self, count: int, setup: bytes) -> None:
        self.answers: queue.SimpleQueue[Answer] = queue.SimpleQueue()
        self._setup = (uuid.uuid4().hex, setup)
        self._jobs: queue.SimpleQueue[tuple[int, bytes] | None] = queue.SimpleQueue()
        self._processes: set[ChildProcess] = set()
        self._ready: set[ChildProcess] = set()
        self._lock = threading.Lock()
        self._is_closed = False
        self._count = count
        for _ in range(count):
            threading.Thread(target=self._keep_one_process, daemon=True).start()

    @property
    def size(self) -> int:
        return len(self._ready)

    def submit(self, number: int, job: bytes) -> None:
        self._jobs.put((number, job))

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
            for process in self._processes:
                process.kill()
        for _ in range(self._count):
            self._jobs.put(None)

    def _keep_one_process(self) -> None:
        deaths = 0
        cause = ""
        while deaths < _MOST_DEATHS:
            try:
                process = self._started()
            except OSError as error:
                cause = str(error)
                break
            if process is None:
                return
            slices_done, cause = self._feed(process)
            self._ready.discard(process)
            with self._lock:
                self._processes.discard(process)
                process.kill()
            deaths = 0 if slices_done else deaths + 1
        if not self._is_closed:
            _log.warning("The proof goes on with one process less, since a worker keeps failing: %s.", cause)

    def _started(self) -> ChildProcess | None:
        """None once the pool is closed."""
        one_thread = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
        environment = {**os.environ, **one_thread, "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
        with self._lock:
            if self._is_closed:
                return None
            script = Path(__file__).with_name("worker.py")
            process = ChildProcess(script, [], environment=environment, last_message=("lost", "its process ended"))
            self._processes.add(process)
            return process

    def _feed(self, process: ChildProcess) -> tuple[int, str]:
        """Until it dies. Returns the number of slices that it has finished, and the cause."""
        kind, *content = _exchange(process, self._setup)
        if kind != "ready":
            return 0, content[0]
        self._ready.add(process)
        slices_done = 0
        while task := self._jobs.get():
            number, job = task
            kind, *content = _exchange(process, job)
            self.answers.put(Answer(number, content[0] if kind == "report" else None))
            if kind != "report":
                return slices_done, content[0]
            slices_done += 1
        return slices_done, "the pool is closed"


def _exchange(process: ChildProcess, message: object) -> tuple[Any, ...]:
    process.send(message)
    while (answer := process.receive(threading.TIMEOUT_MAX / 2)) is None:
        pass
    return answer


class ClusterPool:
    """Workers may come and go. If the scheduler is lost, the pool has none, and the coordinator goes on alone."""

    def __init__(self, client: Any, setup: bytes) -> None:
        self.answers: queue.SimpleQueue[Answer] = queue.SimpleQueue()
        self._client = client
        key = uuid.uuid4().hex
        # As a task, the setup reaches workers that join later. In bytes, it asks none of our code of the scheduler.
        work = pickle.dumps(partial(slices.work, key, setup))
        self._work = client.submit(pickle.loads, work, key=f"mpec-setup-{key}")
        self._futures: dict[int, Any] = {}
        self._size = 0
        self._closed = threading.Event()
        threading.Thread(target=self._keep_counting, daemon=True).start()

    @property
    def size(self) -> int:
        return self._size

    def submit(self, number: int, job: bytes) -> None:
        key = f"mpec-slice-{uuid.uuid4().hex}"
        try:
            future = self._client.submit(operator.call, self._work, job, key=key)
        except Exception:  # Dask raises the plain Exception once it has lost the scheduler.
            self._size = 0
            self.answers.put(Answer(number, None))
            return
        self._futures[number] = future
        future.add_done_callback(lambda done: self._deliver(number, done))

    def close(self) -> None:
        self._closed.set()
        self._futures.clear()  # Dask cancels a task that nobody holds.

    def _deliver(self, number: int, future: Any) -> None:
        import distributed

        report: bytes | MpecError | None = None
        if future.status == "error" and not isinstance(error := future.exception(), distributed.KilledWorker):
            report = MpecError(f"a cluster worker failed: {type(error).__name__}: {error}")
        elif future.status == "finished":
            with suppress(Exception):  # The worker that holds the report may be lost just now.
                report = future.result()
        self._futures.pop(number, None)
        self.answers.put(Answer(number, report))

    def _keep_counting(self) -> None:
        """In a thread of its own, since a scheduler that is lost takes long to say so."""
        last_count = None
        while not self._closed.is_set():
            try:
                self._size = sum(self._client.nthreads().values())
            except Exception:
                self._size = 0
            if self._size == 0 != last_count and not self._closed.is_set():
                _log.warning("The cluster has no workers, or does not answer. Meanwhile the proof goes on here.")
            last_count = self._size
            time.sleep(_SECONDS_BETWEEN_COUNTS)
