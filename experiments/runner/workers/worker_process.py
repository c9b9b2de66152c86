"""The runner's handle on a worker: its memory, its signals, and its end with all that it has started."""

import os
import shutil
import signal
import subprocess
import tempfile
import threading
from contextlib import suppress
from pathlib import Path

import psutil

from mpec.core.runtime.child_process import ChildProcess
from mpec.experiments.runner.records import Task

BYTES_IN_A_GIGABYTE = 1e9

# A worker that holds more than this share of the memory limit between tasks is replaced.
_GROWN = 0.5
_SECONDS_TO_DIE = 2.0


class WorkerProcess(ChildProcess):
    """Runs `worker.py` under `guard.py`, with a folder of its own for temporary files. Its last message is "lost"."""

    def __init__(self) -> None:
        self._scratch = tempfile.mkdtemp(prefix="mpec-worker-")
        guards_end, self._lifeline = os.pipe()
        can_fork = hasattr(os, "fork")
        super().__init__(
            Path(__file__).with_name("guard.py"),
            [str(guards_end if can_fork else os.getpid())],
            environment={"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", **os.environ, "TMPDIR": self._scratch},
            last_message=("lost",),
            pass_fds=[guards_end] if can_fork else [],
        )
        os.close(guards_end)
        self._own = psutil.Process(self._process.pid)
        self._modules: dict[str, bytes] = {}
        self._last_gigabytes = 0.0
        self._first_kill = threading.Lock()

    def is_fit_for(self, task: Task, memory_limit: float) -> bool:
        """Not if it has grown, or if it has imported another module under the name of one of this task's."""
        clashes = any(self._modules.get(name, source) != source for name, source in task.modules.items())
        # Measuring takes longer than a small task, so the last measure is asked first.
        has_grown = self._last_gigabytes > _GROWN * memory_limit and self.gigabytes() > _GROWN * memory_limit
        return self.is_alive and not clashes and not has_grown

    def start(self, task: Task) -> None:
        self._modules |= task.modules
        self.send(task)

    def _family(self) -> list[psutil.Process]:
        with suppress(psutil.Error):
            return [self._own, *self._own.children(recursive=True)]
        return []

    def gigabytes(self) -> float:
        """Resident memory, with that of the solvers that it has started."""
        self._last_gigabytes = 0.0
        for member in self._family():
            with suppress(psutil.Error):
                self._last_gigabytes += member.memory_info().rss / BYTES_IN_A_GIGABYTE
        return self._last_gigabytes

    def interrupt(self) -> None:
        with suppress(ValueError):  # Windows has no such signal to send.
            self._process.send_signal(signal.SIGINT)

    def cause_of_death(self) -> str:
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(_SECONDS_TO_DIE)
        status = self._process.returncode
        if status is not None and status < 0:
            return f"it crashed with signal {-status} ({signal.strsignal(-status)})"
        return f"it crashed: its process ended with status {status}"

    def kill(self) -> None:
        """Any thread may call this, any number of times."""
        if not self._first_kill.acquire(blocking=False):
            return
        for member in self._family():
            with suppress(psutil.Error):
                member.kill()
        if hasattr(os, "killpg"):  # After a crash, its children are no longer known as its own.
            with suppress(OSError):
                os.killpg(self._process.pid, signal.SIGKILL)
        super().kill()
        os.close(self._lifeline)
        shutil.rmtree(self._scratch, ignore_errors=True)
