"""The worst cases of all methods, as instance files with a table of found against proven."""

import contextlib
import multiprocessing
import signal
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import mpec
from mpec.catalogue import resolve
from mpec.core.errors import InputError, MpecError, NotApplicableError
from mpec.core.files.records import validate
from mpec.core.instance import Instance
from mpec.core.runtime import clock
from mpec.core.settings import Settings
from mpec.experiments.report.document import Document
from mpec.experiments.report.numbers import ABSENT, number
from mpec.experiments.reproduce import publish, worst_cases
from mpec.experiments.reproduce.worst_cases import Outcome
from mpec.experiments.runner.kept import keep, recall
from mpec.experiments.runner.versions import code_version, digest, environment, package_version
from mpec.experiments.search.explanations import explain
from mpec.experiments.search.known import known_instances
from mpec.experiments.search.spaces import SPACES
from mpec.experiments.search.worst import Effort, WorstCase, certify, class_for, recorded, search
from mpec.formats.instances import format_instance
from mpec.plugins import describe_failure

# Shares of the time limit, by class. Any other method has the usual share, in the first class that it accepts.
_SHARES = {
    "bring-to-equilibrium": dict.fromkeys(("affine", "quartic", "queue"), 0.1),
    "scale-uniformly": dict.fromkeys(("affine", "quartic", "queue"), 0.3),
    "best-of-two": {"affine": 2.0, "quartic": 1.0, "queue": 2.5},
    "best-scale": dict.fromkeys(("affine", "quartic", "queue"), 1.0),
    "convex-relaxation": dict.fromkeys(("affine", "quartic"), 1.0),
    "system-optimal": {"affine": 1.0, "quartic": 1.0, "queue": 0.5, "existing-affine": 0.5},
    "build-all": {"no-budget-affine": 1.0},
    "emcd": dict.fromkeys(("affine", "quartic"), 0.4),
}
# Only best-scale needs many links to come near its guarantee.
_KNOWN_LINKS = {"best-scale": 131}
_USUAL_KNOWN_LINKS = 6
_USUAL_SHARE = 0.2


class _Case(NamedTuple):
    problem: str
    method: str
    kind: str
    share: float
    file: str
    stored: Instance | None

    @property
    def label(self) -> str:
        return f"{self.method} ({self.problem}, {self.kind})"

    @property
    def stored_text(self) -> str | None:
        return None if self.stored is None else format_instance(self.stored)


def study(folder: Path, effort: Effort, jobs: int, show: Callable[[str, int, float], None]) -> Document:
    """Search every case. An instance that the folder holds is scored again, and stays unless a worse one is found.

    A search that the folder has seen, with the same code and effort, is not repeated.
    """
    validate(Settings, {"time_limit": effort.time_limit, "seed": effort.seed}, "settings")
    cases = list(_cases(folder))
    outcomes = _recalled_or_searched(folder, cases, effort, jobs, show)
    shares = [case.share * effort.time_limit for case in cases]
    limits = f"A search has from {min(shares):g} to {max(shares):g} s, on networks of at most {effort.links} links."
    document = worst_cases.page(outcomes, limits)
    command = f"mpec search --study --time-limit {effort.time_limit:g} --links {effort.links} --seed {effort.seed}"
    if effort.trials:
        command += f" --trials {effort.trials}"
    about = {
        "summary": "Small instances with the largest ratios that we know",
        "command": command,
        "seconds": round(sum(outcome.seconds for outcome in outcomes)),
        "machines": worst_cases.hardware(outcomes),
    }
    files = {case.file: text for case, one in zip(cases, outcomes, strict=True) if (text := one.instance_text)}
    publish(document, folder, about, files)
    return document


def _recalled_or_searched(
    folder: Path, cases: list[_Case], effort: Effort, jobs: int, show: Callable[[str, int, float], None]
) -> list[Outcome]:
    outcomes = {}
    for case in cases:
        if kept := recall(folder, _key(case, effort, case.stored_text)):
            outcomes[case.label] = Outcome(**kept)
    waiting = [case for case in cases if case.label not in outcomes]
    for case, outcome in zip(waiting, _outcomes(waiting, effort, jobs, show), strict=True):
        outcomes[case.label] = outcome
        if not outcome.alarms:
            # The folder holds the old instance until the page is written, and the new one afterwards.
            for held in (case.stored_text, outcome.instance_text):
                keep(folder, _key(case, effort, held), outcome._asdict())
    return [outcomes[case.label] for case in cases]


def _key(case: _Case, effort: Effort, held: str | None) -> str:
    code = code_version(resolve(case.method, case.problem)), package_version("mpec.experiments.search")
    return digest(code, case.label, case.share, effort, held)


def _cases(folder: Path) -> Iterator[_Case]:
    methods = sorted((method for method in mpec.methods() if not method.is_exact), key=lambda method: method.problem)
    uses = Counter(method.name for method in methods)
    for method in methods:
        for kind, share in _shares_by_class(method).items():
            path = folder / f"{method.name}-{kind}.json"
            # A file keeps its name when another problem gets a method of the same name.
            if uses[method.name] > 1 and not (path.is_file() and mpec.read(path).problem == method.problem):
                path = path.with_name(f"{method.problem}-{path.name}")
            stored = mpec.read(path) if path.is_file() else None
            yield _Case(method.problem, method.name, kind, share, path.name, stored)


def _shares_by_class(method: mpec.Method) -> dict[str, float]:
    if method.problem not in SPACES:
        return {ABSENT: _USUAL_SHARE}
    listed = {kind: share for kind, share in _SHARES.get(method.name, {}).items() if kind in SPACES[method.problem]}
    return listed or {class_for(method, None, {}): _USUAL_SHARE}


def _outcomes(
    cases: list[_Case], effort: Effort, jobs: int, show: Callable[[str, int, float], None]
) -> Iterator[Outcome]:
    if jobs == 1 or not cases:
        yield from (_examine(effort, case, partial(show, case.label)) for case in cases)
        return
    # Ctrl-C is for this process, which then ends the workers.
    ignore = signal.SIGINT, signal.SIG_IGN
    with multiprocessing.get_context("spawn").Pool(min(jobs, len(cases)), signal.signal, ignore) as pool:
        for case, outcome in zip(cases, pool.imap(partial(_examine, effort), cases), strict=True):
            show(case.label, outcome.row.get("trials", 0), outcome.row.get("unaided", 1.0))
            yield outcome


def _examine(effort: Effort, case: _Case, on_progress: Callable[[int, float], None] | None = None) -> Outcome:
    """The method runs at its default settings, whatever the search's seed, so that its file shows the ratio again."""
    started = clock.now()
    method = resolve(case.method, case.problem)
    row: dict[str, Any] = {"problem": case.problem, "method": case.method, "class": case.kind}
    found: dict[str, WorstCase] = {}
    notes = []
    alarms = []
    try:
        effort = effort._replace(time_limit=case.share * effort.time_limit)
        unaided = search(method, class_for(method, case.kind, {}), {}, effort, on_progress)
        found["search"] = unaided
        row |= {"trials": unaided.trials, "unaided": unaided.ratio}
        if unaided.is_interrupted:
            raise KeyboardInterrupt
    except (InputError, NotApplicableError) as error:
        notes.append(f"{case.label} could not be searched: {error}.")
    except Exception as error:  # One method's fault must not lose the searches of all the others.
        alarms.append(f"{case.label}: {error if isinstance(error, MpecError) else describe_failure(error)}")
    known = known_instances(case.problem, case.kind, _KNOWN_LINKS.get(case.method, _USUAL_KNOWN_LINKS))
    for source, instances in {"generator": known, "stored": [case.stored] if case.stored else []}.items():
        if worst := _worst_of(instances, method):
            found[source] = worst
    if not found:
        return Outcome(row, None, notes, alarms, clock.now() - started, environment())

    source = max(found, key=lambda name: _shown_ratio(found[name]))
    worst = recorded(found[source])
    row |= {"found": worst.ratio, "from": source, "proven": worst.guarantee, "links": len(worst.instance.links)}
    row["exact"] = worst.comparison.methods[0].status
    if sentence := explain(worst):
        notes.append(f"{case.label}, at {number(worst.ratio, 5)}: {sentence}")
    alarms += [f"{case.label}: {text}" for one in found.values() for text in one.comparison.violations]
    return Outcome(row, format_instance(worst.instance), notes, alarms, clock.now() - started, environment())


def _worst_of(instances: Iterable[Instance], method: mpec.Method) -> WorstCase | None:
    """None if the method takes none of them."""
    cases = []
    for instance in instances:
        with contextlib.suppress(NotApplicableError):
            cases.append(certify(instance, method, None, 10.0, {}))
    return max(cases, key=_shown_ratio, default=None)


def _shown_ratio(case: WorstCase) -> float:
    """Of the instances that agree to the digits shown, the first is credited."""
    return float(number(case.ratio, 5))
