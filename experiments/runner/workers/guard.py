"""Starts a worker, and leaves behind a tiny process that kills it as soon as the runner is gone.

A thread could not do that while a method hangs in compiled code. This runs as a script, before any heavy import.
"""

import os
import runpy
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress


def guard(lifeline: int, scratch: str) -> None:
    """Only the runner holds the other end of the lifeline, so it closes however the runner ends."""
    if os.fork() == 0:
        for stream in (0, 1, 2):
            os.close(stream)
        os.read(lifeline, 1)
        shutil.rmtree(scratch, ignore_errors=True)
        os.killpg(0, signal.SIGKILL)
    os.close(lifeline)


def watch(runner: int, worker: int, scratch: str) -> None:
    """The guard of Windows, which can neither fork nor kill a group of processes."""
    import psutil

    with suppress(psutil.NoSuchProcess):
        ward = psutil.Process(worker)
        with suppress(psutil.NoSuchProcess):
            both = psutil.Process(runner), ward
            while all(one.is_running() and one.status() != psutil.STATUS_ZOMBIE for one in both):
                time.sleep(0.5)
        ours = psutil.Process(), *psutil.Process().parents()  # A launcher may stand between the worker and us.
        for member in [*(child for child in ward.children(recursive=True) if child not in ours), ward]:
            with suppress(psutil.Error):
                member.kill()
    shutil.rmtree(scratch, ignore_errors=True)


if __name__ == "__main__":
    if sys.argv[1] == "watch":
        watch(int(sys.argv[2]), int(sys.argv[3]), os.environ["TMPDIR"])
        sys.exit()
    # A batch system sends this to every process of a job. It is the runner's to act on: a worker that died of it
    # would leave a row that blames the method.
    signal.signal(signal.SIGTERM, lambda *_: None)
    # The argument is the lifeline where there is fork, and elsewhere the runner's process id.
    if hasattr(os, "fork"):
        guard(int(sys.argv[1]), os.environ["TMPDIR"])
        # A method's own pool of processes ends them by SIGTERM.
        os.register_at_fork(after_in_child=lambda: signal.signal(signal.SIGTERM, signal.SIG_DFL))
    else:
        command = [sys.executable, "-P", __file__, "watch", sys.argv[1], str(os.getpid())]
        subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL)
    runpy.run_module("mpec.experiments.runner.workers.worker", run_name="__main__")
