"""Tasks on a Dask cluster. Each Dask thread keeps a worker process of its own, under the same hard limits."""

import logging
import pickle
import threading
import time
import uuid
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any

from mpec.core.errors import MpecError
from mpec.core.runtime.cluster import connect
from mpec.experiments.runner.records import Row, Task
from mpec.experiments.runner.workers.supervisor import Supervisor

_POLL_SECONDS = 0.02
_LOOK_SECONDS = 2.0
# With no workers it looks more often, or one could come and go unseen.
_LOOKOUT_SECONDS = 0.1
_REMIND_SECONDS = 600.0

_log = logging.getLogger(__name__)
# On a Dask worker: by run and thread.
_supervisors: dict[tuple[str, int], Supervisor] = {}


class _Call:
    """Unpickling this performs the task.

    So Dask itself handles only bytes and `pickle.loads`. The scheduler needs none of our code, and a worker that
    lacks it fails the task with an ImportError, where otherwise the worker itself would die.
    """

    def __init__(self, task: Task, run: str, runner: str) -> None:
        self._arguments = task, run, runner

    def __reduce__(self) -> tuple[Any, ...]:
        return _pickled_outcome, self._arguments


def run_on_cluster(tasks: Sequence[Task], scheduler: Any) -> Generator[tuple[Task, Row]]:
    """Rows as they finish. Dask runs again elsewhere the tasks of a worker that is lost.

    `scheduler` is an address, or a cluster object, which also brings its TLS keys.
    """
    address = getattr(scheduler, "scheduler_address", scheduler)
    client = connect(scheduler)
    import distributed

    with client:
        run = uuid.uuid4().hex
        keys = [f"mpec-{run}-{task.key}" for task in tasks]
        waiting = dict(zip(keys, tasks, strict=True))
        calls = [pickle.dumps(_Call(task, run, client.id)) for task in tasks]
        finished = distributed.as_completed(client.map(pickle.loads, calls, key=keys))
        try:
            for future in _watching_workers(finished, client):
                task = waiting.pop(future.key)
                try:
                    yield task, _row_of(future)
                except distributed.KilledWorker:
                    yield task, task.unsolved("error", "every cluster worker that took it was lost")
                future.release()
        except (CancelledError, OSError):
            raise MpecError(f"--scheduler {address}: the cluster was lost; run again to resume") from None


def _row_of(future: Any) -> Row:
    try:
        outcome = pickle.loads(future.result())
    except (ImportError, AttributeError) as error:
        advice = "install this release of mpec-bench wherever workers run, and run again to resume"
        raise MpecError(f"a cluster worker cannot load its task ({error}); {advice}") from None
    if isinstance(outcome, MpecError):
        raise outcome
    return outcome


def _watching_workers(finished: Any, client: Any) -> Iterator[Any]:
    """The futures as they finish. With no workers it says so and waits, since a batch queue may hold new ones."""
    has_had_workers = False
    look_at = 0.0
    remind_at = 0.0
    while not finished.is_empty():
        now = time.monotonic()
        if finished.has_ready():
            has_had_workers = True
            remind_at = 0.0
            yield next(finished)
        elif now < look_at:
            time.sleep(_POLL_SECONDS)
        else:
            look_at = now + _LOOKOUT_SECONDS
            if client.nthreads():
                look_at = now + _LOOK_SECONDS
                has_had_workers = True
                remind_at = 0.0
            elif now >= remind_at:
                remind_at = now + _REMIND_SECONDS
                _log.warning(
                    "%s. Tasks that wait for one: %d. Start workers, or stop the run and resume it later.",
                    "The cluster's workers have all gone" if has_had_workers else "The scheduler has no workers yet",
                    finished.count(),
                )


def _pickled_outcome(task: Task, run: str, runner: str) -> bytes:
    try:
        return pickle.dumps(_perform(task, run, runner))
    except MpecError as error:
        return pickle.dumps(error)


def _perform(task: Task, run: str, runner: str) -> Row:
    import distributed

    worker = distributed.get_worker()
    key = run, threading.get_ident()
    supervisor = _supervisors.get(key)
    if supervisor is None:
        supervisor = Supervisor(worker.state.nthreads)
        _supervisors[key] = supervisor
        worker.loop.add_callback(_close_with_runner, worker, key, runner)
    try:
        row = supervisor.perform(task)
    except MpecError:
        if not supervisor.is_closed:
            raise
    if supervisor.is_closed:  # We killed its process, which is no fault of the method.
        raise distributed.Reschedule
    return row


async def _close_with_runner(worker: Any, key: tuple[str, int], runner: str) -> None:
    """A runner that is killed cannot say goodbye, so ask the scheduler whether it is still there."""
    import asyncio

    from distributed.protocol.pickle import dumps

    question = {"function": dumps(lambda dask_scheduler: runner in dask_scheduler.clients)}
    try:
        # A worker that is closing cancels this, or refuses the question with a RuntimeError.
        with suppress(OSError, RuntimeError, asyncio.CancelledError):
            while (await worker.scheduler.run_function(**question)).get("result"):
                await asyncio.sleep(_LOOK_SECONDS)
    finally:
        _supervisors.pop(key).close()
