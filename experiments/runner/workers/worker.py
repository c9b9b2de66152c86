"""The process in which methods run. It reads pickled tasks, and answers each with a row.

Whenever its clock stops or goes on it says so, which keeps start-up and compiling out of the hard time limit.
"""

import dataclasses
import json
import os
import pickle
import signal
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from mpec import catalogue
from mpec.certificates.format import BeyondRangeError, InvalidError
from mpec.certifying import check_certificate
from mpec.core.errors import MpecError, NotApplicableError
from mpec.core.files.records import as_plain
from mpec.core.instance import Instance
from mpec.core.method import Method, Proposal
from mpec.core.result import Result, marked_if_late, result_before
from mpec.core.run import Progress
from mpec.core.runtime import clock
from mpec.experiments.runner.folder import RunFolder
from mpec.experiments.runner.records import Row, Task
from mpec.experiments.runner.versions import code_version, environment, problem_version
from mpec.experiments.runner.workers.program import as_method
from mpec.formats.instances import from_dict
from mpec.plugins import describe_failure, from_file, load_plugin, split_name
from mpec.resuming import SpareCheckpoint
from mpec.solving import OUT_OF_MEMORY, is_out_of_memory, solve

_MOST_HISTORY = 200


def main() -> None:
    tasks = os.fdopen(os.dup(0), "rb")
    answers = os.fdopen(os.dup(1), "wb")
    # A method that prints or reads must not reach the conversation.
    for stream in (0, 1, 2):
        os.dup2(os.open(os.devnull, os.O_RDWR), stream)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    ours = os.getpid()

    def send(*message: object) -> None:
        if os.getpid() == ours:  # A method may fork.
            answers.write(pickle.dumps(message))
            answers.flush()

    clock.watchers.append(lambda is_paused: send("paused" if is_paused else "running"))
    with suppress(EOFError):
        while True:
            send(*perform(pickle.load(tasks)))


def perform(task: Task) -> tuple[str, Any]:
    """("row", the row), or ("refused", why no task can run here)."""
    started = clock.now()
    try:
        with clock.paused():
            environment()  # It is slow only the first time.
            try:
                for plugin in task.plugins:
                    load_plugin(plugin.here())
                if problem_version(task.problem) != task.problem_version:
                    return "refused", f"a worker's code for {task.problem} differs from the runner's; install the same"
                method = _method(task)
            except MpecError as error:
                return "refused", f"a worker cannot load {task.method}: {error}"
            instance = from_dict(json.loads(task.instance))
            method.load()  # Importing can take longer than a short time limit, and is not solving.
            if code_version(None if task.code or task.given else method) != task.version:
                return "refused", f"a worker's code for {task.method} differs from the runner's; install the same"
        row = _solved(task, instance, method)
    except NotApplicableError as error:
        row = task.unsolved("skipped", str(error))
    except (Exception, SystemExit) as error:
        row = task.unsolved("error", _explain(error, task), clock.now() - started)
        if found := result_before(error):  # Kept, but not as the row's own: the method has failed.
            kept = found.model_dump(include={"objective", "lower_bound", "evaluations", "design"}, mode="json")
            row = row.model_copy(update={"details": {"before_the_error": kept}})
    return "row", row.model_copy(update={"memory_limit": task.memory_limit, "environment": environment()})


def _solved(task: Task, instance: Instance, method: Method) -> Row:
    history: list[Progress] = []
    with tempfile.TemporaryDirectory() as scratch:
        proof = Path(scratch, "proof.npz") if task.is_certified else None
        options = {} if task.command or task.given else task.options
        files: dict[str, Any] = {"certificate": proof, "checkpoint": _checkpoint(task, method, history)}
        result = solve(instance, method, options=options, on_progress=history.append, **files, **dict(task.settings))
        facts: dict[str, Any] = dict(result) | {"options": result.options or as_plain(task.options)}
        if proof:
            facts |= _checked(instance, result, proof)
    if task.given is None:
        return Row(**facts, is_exact=task.is_exact, history=_thinned(_merged(history, result)))

    # The time that we took to score a given design is not its maker's.
    seconds = task.given.get("seconds")
    facts |= {"evaluations": task.given.get("evaluations"), "improvements": ()}
    if seconds is not None:
        facts = marked_if_late(facts | {"seconds": seconds}, seconds, task.settings.time_limit)
    if task.given.get("reason") and result.status != "rejected":
        facts["reason"] = task.given["reason"]
    return Row(**facts, is_exact=task.is_exact, is_timed=seconds is not None)


def _checkpoint(task: Task, method: Method, history: list[Progress]) -> SpareCheckpoint | None:
    if not (method.is_exact and task.run_folder) or task.given or task.settings.max_evaluations:
        return None
    path = RunFolder(task.run_folder).checkpoint_file(task.proof_key)
    return SpareCheckpoint(path, history) if path else None


def _checked(instance: Instance, result: Result, proof: Path) -> dict[str, Any]:
    """Checking is not solving time."""
    with clock.paused():
        started = time.perf_counter()
        try:
            confirmed = check_certificate(instance, proof)
        except BeyondRangeError:  # The result's details say so.
            return {}
        except InvalidError as error:
            return {"violations": (*result.violations, f"its certificate is refused: {error}")}
        facts = {"checking_seconds": time.perf_counter() - started, "certificate_bytes": proof.stat().st_size}
        return {"confirmed_bound": confirmed, "details": result.details | facts, "proof": proof.read_bytes()}


def _merged(told: list[Progress], result: Result) -> list[Progress]:
    """The bounds as they were told, with the designs as they improved, which a method need not have offered."""
    events = [Progress(step.seconds, step.objective, None) for step in result.improvements]
    events += [Progress(step.seconds, None, step.lower_bound) for step in told if step.lower_bound is not None]
    history = []
    objective = bound = None
    for event in sorted(events, key=lambda event: event.seconds):
        if event.objective is not None:
            objective = event.objective
        elif event.lower_bound != bound:
            bound = event.lower_bound
        else:
            continue
        history.append(Progress(event.seconds, objective, bound))
    return history


def _thinned(history: list[Progress]) -> tuple[Progress, ...]:
    """Most happens early, so more of that is kept."""
    if len(history) <= _MOST_HISTORY:
        return tuple(history)
    kept = np.unique(np.geomspace(1, len(history), _MOST_HISTORY).round().astype(int))
    return tuple(history[place - 1] for place in kept)


def _explain(error: BaseException, task: Task) -> str:
    if is_out_of_memory(error):
        return OUT_OF_MEMORY
    message = str(error) if isinstance(error, MpecError) else describe_failure(error)
    for bundle in filter(None, (task.code, *task.plugins)):
        message = bundle.without_root(message)
    return message


def _method(task: Task) -> Method:
    if given := task.given:
        proposal = Proposal(given["design"], given.get("lower_bound"))
        method = Method(task.method, task.problem, lambda _: proposal, is_exact=task.is_exact)
    elif task.command:
        method = as_method(task)
    elif task.code:
        method = from_file(f"{task.code.here()}:{split_name(task.method)[1]}", task.problem)
    else:
        method = catalogue.resolve(task.method, task.problem)
    return dataclasses.replace(method, name=task.method, guarantee=task.guarantee or method.guarantee)


if __name__ == "__main__":
    main()
