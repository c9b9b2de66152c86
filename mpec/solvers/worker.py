"""The process in which a solver runs, so that one that overstays its time can be killed.

It is started as a script, and loads only its solver's file of the project, which keeps its start quick.
It reads pickled jobs, and answers each with ("bound", b), ("solution", values) and at last
("done", b, finished), ("error", text) or ("refused", text). After a solution it waits to be told whether to go on.

A solver's file has `run(job, line)`, which returns the bound and whether it finished. It raises PermissionError
for want of a licence: the user must hear of that, where other failures only weaken a bound.
"""

import importlib.util
import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from types import ModuleType
from typing import Any, BinaryIO, TypedDict

import psutil

_PACKAGES = {"highs": "highspy", "scip": "pyscipopt", "gurobi": "gurobipy"}
_SECONDS_BETWEEN_BOUNDS = 0.2


class Job(TypedDict):
    """One model to minimise."""

    model: Any
    """In the solver's own form, from `translation.py`."""
    seconds: float
    threads: int
    seed: int
    gap: float
    """Relative."""
    cutoff: float
    """Only solutions below it are wanted."""
    feasibility: float
    options: Mapping[str, Any]
    """The solver's own, which override all others."""


class Line:
    """The worker's end of the conversation."""

    def __init__(self, incoming: BinaryIO, outgoing: BinaryIO) -> None:
        self._incoming = incoming
        self._outgoing = outgoing
        self._bound_sent_at = 0.0

    def receive(self) -> Any:
        return pickle.load(self._incoming)

    def send(self, *message: object) -> None:
        pickle.dump(message, self._outgoing)
        self._outgoing.flush()

    def report_bound(self, bound: float) -> None:
        if time.monotonic() > self._bound_sent_at + _SECONDS_BETWEEN_BOUNDS:
            self._bound_sent_at = time.monotonic()
            self.send("bound", bound)

    def report_solution(self, values: object) -> bool:
        """Returns whether the search should go on."""
        self.send("solution", values)
        return self.receive()


def load(solver: str) -> ModuleType:
    """By its path. Importing it would load the whole project, and on sys.path its folder could shadow packages."""
    spec = importlib.util.spec_from_file_location(f"_{solver}_file", Path(__file__).with_name(f"{solver}.py"))
    assert spec is not None
    assert spec.loader is not None
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def leave_with(pid: int) -> None:
    """End this process when that one ends. `os.getppid` would not do: on Windows it never changes, or is a launcher."""
    with suppress(psutil.NoSuchProcess):
        parent = psutil.Process(pid)
        while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.5)
    os._exit(0)


def main(solver: str, parent: int) -> None:
    # A batch system sends this to every process of a job. The parent decides what follows.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    # Solvers print from C, which would corrupt the conversation.
    line = Line(sys.stdin.buffer, os.fdopen(os.dup(1), "wb"))
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    threading.Thread(target=leave_with, args=(parent,), daemon=True).start()
    try:
        run = load(solver).run
    except PermissionError as error:
        line.send("refused", str(error))
        return
    except ImportError as error:
        line.send("error", f"it cannot be loaded ({error}); try: pip install {_PACKAGES[solver]}")
        return
    line.send("ready")
    while True:
        job = line.receive()
        try:
            line.send("done", *run(job, line))
        except PermissionError as error:
            line.send("refused", str(error))
        except Exception as error:
            line.send("error", str(error))


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
