"""Starts a worker, and leaves behind a tiny process that kills it as soon as the runner is gone.

A thread could not do that while a method hangs in compiled code. This runs as a script, before any heavy import.
"""

import os
import runpy
import shutil
import signal
import sys


def guard(lifeline: int, scratch: str) -> None:
    """Only the runner holds the other end of the lifeline, so it closes however the runner ends."""
    if os.fork() == 0:
        for stream in (0, 1, 2):
            os.close(stream)
        os.read(lifeline, 1)
        shutil.rmtree(scratch, ignore_errors=True)
        os.killpg(0, signal.SIGKILL)
    os.close(lifeline)


if __name__ == "__main__":
    if len(sys.argv) > 1:
        guard(int(sys.argv[1]), os.environ["TMPDIR"])
    runpy.run_module("experiments.runner.worker", run_name="__main__")
