"""Tasks on this machine's cores."""

import queue
import threading
from collections.abc import Generator, Sequence

from mpec.experiments.runner.records import Row, Task
from mpec.experiments.runner.workers.supervisor import Supervisor


def run_locally(tasks: Sequence[Task], jobs: int) -> Generator[tuple[Task, Row]]:
    """Rows as they finish. Closing the generator kills the workers."""
    waiting = iter(tasks)  # The threads share it, so each task is taken once.
    finished: queue.SimpleQueue[tuple[Task, Row] | Exception] = queue.SimpleQueue()

    def serve(supervisor: Supervisor) -> None:
        try:
            for task in waiting:
                finished.put((task, supervisor.perform(task)))
        except Exception as error:
            finished.put(error)

    supervisors = [Supervisor(jobs) for _ in range(min(jobs, len(tasks)))]
    try:
        for supervisor in supervisors:
            threading.Thread(target=serve, args=(supervisor,), daemon=True).start()
        for _ in tasks:
            if isinstance(outcome := finished.get(), Exception):
                raise outcome
            yield outcome
    finally:
        for supervisor in supervisors:
            supervisor.close()
