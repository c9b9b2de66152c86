"""Another program as a method. It writes a design to a file, and may ask for scores on the way.

To ask, it prints a line "mpec-score" with one number for each link. It then reads one line, which holds the cost, or
"inf" if the design is rejected. Once a limit is reached, its standard input is closed in place of an answer.
"""

import os
import queue
import signal
import subprocess
import tempfile
import threading
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

import psutil

from mpec.core.errors import InputError, MpecError
from mpec.core.instance import Instance
from mpec.core.method import Method, Proposal
from mpec.core.run import Run
from mpec.core.runtime import clock
from mpec.experiments.runner.commands import filled
from mpec.experiments.runner.records import Task
from mpec.formats.designs import read_design

_REQUEST = b"mpec-score"
_POLL_SECONDS = 0.02
# A program may look at its clock only now and then. It is stopped halfway to where its design would count as late.
_GRACE_SHARE = 0.05
_GRACE_SECONDS = 0.1
_SECONDS_TO_DIE = 1.0
_BYTES_A_NUMBER = 400
_MOST_MESSAGE = 300
_STOPPED = "the program was still running at its limit, and was stopped"


def as_method(task: Task) -> Method:
    assert task.code is not None
    folder = task.code.here()

    def run_program(instance: Instance, run: Run) -> Proposal | None:
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
            return _run(task, folder, Path(scratch), instance, run)

    return Method(task.method, task.problem, run_program)


def _run(task: Task, folder: Path, scratch: Path, instance: Instance, run: Run) -> Proposal | None:
    (scratch / "instance.json").write_text(task.instance, "utf-8")
    values = {
        "instance": scratch / "instance.json",
        "design": scratch / "design",
        "seed": run.settings.seed,
        "links": len(instance.links),
        "time_limit": f"{run.settings.time_limit:.15g}",
        "max_evaluations": run.settings.max_evaluations,
    }
    name = task.command[0]
    program = _Program([filled(argument, values) for argument in task.command], folder, scratch, len(instance.links))
    try:
        has_ended = _answer_requests(program, run)
    finally:
        program.stop()

    if has_ended and program.status:
        raise MpecError(f"{name} {program.ending}{program.last_words}")
    if not has_ended:
        run.notes.limit = _STOPPED
    try:
        proposal = _written_design(scratch, instance)
    except InputError as error:
        if has_ended:
            raise MpecError(f"{name}: {str(error).replace(f'{scratch}{os.sep}', '')}") from None
        proposal = None  # It may have been stopped while it wrote.
    if proposal is None and not program.has_asked:
        what = "ended" if has_ended else "was stopped at its limit"
        raise MpecError(f"{name} {what} with no design in {{design}}, and no request flushed{program.last_words}")
    return proposal


def _answer_requests(program: "_Program", run: Run) -> bool:
    """Returns whether the program has ended by itself."""
    deadline = clock.now() + run.remaining + _GRACE_SHARE * run.settings.time_limit + _GRACE_SECONDS
    has_been_refused = False
    while clock.now() < deadline:
        was_running = program.is_running
        design = program.next_request()
        if design is None:
            if not was_running:
                return True
        elif run.remaining:
            program.answer(run.offer(design))
        elif has_been_refused:  # It takes no notice of the limit.
            return False
        else:
            has_been_refused = True
            program.close_input()
    return not program.is_running


class _Program:
    def __init__(self, command: Sequence[str], folder: Path, scratch: Path, link_count: int) -> None:
        self._name = command[0]
        self._link_count = link_count
        self._errors = scratch / "errors"
        self.has_asked = False
        # Windows would look for a relative path in our own folder.
        file = folder / self._name if Path(self._name).name != self._name else self._name
        try:
            with self._errors.open("wb") as errors:
                pipe = subprocess.PIPE
                self._process = subprocess.Popen(
                    [file, *command[1:]], cwd=folder, stdin=pipe, stdout=pipe, stderr=errors
                )
        except OSError as error:
            raise MpecError(f"{self._name} cannot be started: {error.strerror}") from None
        self._requests: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        threading.Thread(target=self._listen, daemon=True).start()

    def _listen(self) -> None:
        """Whatever else it prints is dropped."""
        assert self._process.stdout is not None
        longest = _BYTES_A_NUMBER * (self._link_count + 1)
        with self._process.stdout as output:
            for line in iter(partial(output.readline, longest), b""):
                if line.lstrip().startswith(_REQUEST):
                    self._requests.put(line)

    def next_request(self) -> list[float] | None:
        """None if there is none for a moment."""
        try:
            line = self._requests.get(timeout=_POLL_SECONDS)
        except queue.Empty:
            return None
        self.has_asked = True
        words = line.lstrip().removeprefix(_REQUEST).replace(b",", b" ").split()
        with suppress(ValueError):
            if len(words) == self._link_count:
                return [float(word) for word in words]
        text = line.strip().decode(errors="replace")
        raise MpecError(f"{self._name}: a request needs {self._link_count} numbers, one for each link: {text:.80}")

    def answer(self, cost: float) -> None:
        assert self._process.stdin is not None
        with suppress(OSError):  # It has ended, which its status will show.
            self._process.stdin.write(f"{float(cost)!r}\n".encode())
            self._process.stdin.flush()

    def close_input(self) -> None:
        assert self._process.stdin is not None
        with suppress(OSError):
            self._process.stdin.close()

    @property
    def is_running(self) -> bool:
        return self._process.poll() is None

    @property
    def status(self) -> int:
        return self._process.returncode

    @property
    def ending(self) -> str:
        if self.status < 0:
            return f"crashed with signal {-self.status} ({signal.strsignal(-self.status)})"
        return f"ended with status {self.status}"

    @property
    def last_words(self) -> str:
        """The end of its standard error, for a message."""
        with self._errors.open("rb") as errors:
            errors.seek(max(self._errors.stat().st_size - _MOST_MESSAGE, 0))
            text = " ".join(errors.read(_MOST_MESSAGE).decode(errors="replace").split())
        return f": {text}" if text else ""

    def stop(self) -> None:
        """SIGTERM for it and all that it has started, so that it may write its design. Then SIGKILL."""
        family = []
        if self.is_running:
            with suppress(psutil.Error):
                own = psutil.Process(self._process.pid)
                family = [own, *own.children(recursive=True)]
        try:
            for member in family:
                with suppress(psutil.Error):
                    member.terminate()
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(_SECONDS_TO_DIE)
        finally:
            for member in family:
                with suppress(psutil.Error):
                    member.kill()
            self._process.wait()
            self.close_input()


def _written_design(scratch: Path, instance: Instance) -> Proposal | None:
    """A program may add a suffix to {design}. Without one, the content tells the form."""
    file = next((file for file in sorted(scratch.glob("design*")) if file.is_file()), None)
    if file is None:
        return None
    if not file.suffix:
        with file.open("rb") as content:
            start = content.read(100).lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n")
        suffix = ".json" if start.startswith((b"{", b"[")) else ".xlsx" if start.startswith(b"PK") else ".txt"
        file = file.replace(file.with_suffix(suffix))
    given = read_design(file, instance)
    return Proposal(given["design"], given["lower_bound"])
