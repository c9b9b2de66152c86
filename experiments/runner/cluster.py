"""Tasks on a Dask cluster. Each Dask thread keeps a worker process of its own, under the same hard limits."""

import logging
import threading
import uuid
from collections.abc import Generator, Sequence
from concurrent.futures import CancelledError
from typing import Any

from experiments.runner.records import Row, Task
from experiments.runner.supervisor import Supervisor
from mpec.errors import InputError, MpecError

_CONNECT_SECONDS = 10

_log = logging.getLogger(__name__)
# On a Dask worker: by run and thread.
_supervisors: dict[tuple[str, int], Supervisor] = {}


def run_on_cluster(tasks: Sequence[Task], address: str) -> Generator[tuple[Task, Row]]:
    """Rows as they finish. Dask runs again elsewhere the tasks of a worker that is lost."""
    try:
        import distributed
    except ImportError:
        raise MpecError("--scheduler needs Dask: pip install distributed") from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler {address}: no Dask scheduler answers there ({error})") from None
    with client:
        if not client.nthreads():
            _log.warning("The scheduler has no workers yet. The tasks wait for them.")
        run = uuid.uuid4().hex
        keys = [f"mpec-{run}-{task.key}" for task in tasks]
        waiting = dict(zip(keys, tasks, strict=True))
        finished = distributed.as_completed(client.map(_perform, tasks, key=keys, run=run, runner=client.id))
        for future in finished:
            task = waiting.pop(future.key)
            try:
                yield task, future.result()
            except distributed.KilledWorker:
                yield task, task.unsolved("error", "every cluster worker that took it was lost")
            except (CancelledError, OSError):
                raise MpecError(f"--scheduler {address}: the cluster was lost; run again to resume") from None
            except ImportError as error:
                raise MpecError(f"a cluster worker lacks a package: {error}") from None
            future.release()


def _perform(task: Task, *, run: str, runner: str) -> Row:
    import distributed

    worker = distributed.get_worker()
    if (key := (run, threading.get_ident())) not in _supervisors:
        _supervisors[key] = Supervisor(worker.state.nthreads)
        worker.loop.add_callback(_close_with_runner, worker, key, runner)
    return _supervisors[key].perform(task)


async def _close_with_runner(worker: Any, key: tuple[str, int], runner: str) -> None:
    """A runner that is killed cannot say goodbye, so ask the scheduler whether it is still there."""
    import asyncio

    from distributed.protocol.pickle import dumps

    try:
        question = {"function": dumps(lambda dask_scheduler: runner in dask_scheduler.clients)}
        while (await worker.scheduler.run_function(**question)).get("result"):
            await asyncio.sleep(2)
    except OSError:
        pass
    finally:
        _supervisors.pop(key).close()
