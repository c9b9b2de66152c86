"""All that it takes to repeat a run is kept in its folder: its tasks, the user's files, and the versions used."""

import json
import logging
import math
from pathlib import Path, PurePosixPath
from typing import Annotated, Any, Literal

import pandas as pd
from pydantic import AfterValidator

from mpec import catalogue
from mpec.core.errors import InputError, MpecError
from mpec.core.files.records import validate
from mpec.core.files.text import read_bytes, read_text, write_text
from mpec.core.settings import RESOLUTION, Settings
from mpec.core.types import Record, Version
from mpec.experiments.runner.bundles import Bundle
from mpec.experiments.runner.commands import installed_digest
from mpec.experiments.runner.folder import RunFolder
from mpec.experiments.runner.plan import Plan, with_key
from mpec.experiments.runner.records import Case, Row, Task
from mpec.experiments.runner.results import read_results
from mpec.experiments.runner.versions import code_version, package_version, package_versions, problem_version
from mpec.plugins import load_plugin

_TASKS = "tasks.json"
_COPIES = "suite-files"
_VERSIONS = "versions.txt"
_MOST_DIFFERENCES = 10

_log = logging.getLogger(__name__)


def _check_inside(name: str) -> str:
    if Path(name).anchor or ".." in Path(name).parts:
        raise ValueError(f"{name!r} leads out of the run folder")
    return name


_Inside = Annotated[str, AfterValidator(_check_inside)]


class _SavedBundle(Record):
    folder: _Inside
    """Below the folder of copies."""
    main: _Inside
    files: tuple[_Inside, ...]
    executables: tuple[_Inside, ...]
    digest: str


class _SavedTask(Record):
    """A `Task` without its instance and its versions. Bundles are named by their positions."""

    method: str
    settings: Settings
    options: dict[str, Any] = {}  # noqa: RUF012  (Pydantic copies defaults.)
    is_exact: bool = False
    is_certified: bool = False
    guarantee: float | None = None
    memory_limit: float | None = None
    given: dict[str, Any] | None = None
    command: tuple[str, ...] = ()
    code: int | None = None
    plugins: tuple[int, ...] = ()
    unsolved: tuple[Literal["skipped", "error"], str] | None = None
    """The status and the reason of a row that needs no worker."""


_AS_IN_A_TASK = set(_SavedTask.model_fields) - {"code", "plugins", "unsolved"}


class _SavedPlan(Record):
    format: Version = 1
    code: str
    """A hash of mpec's sources."""
    versions: dict[str, str]
    suite_file: int | None
    bundles: tuple[_SavedBundle, ...]
    tasks: dict[str, _SavedTask]


def save_for_repeating(plan: Plan, folder: RunFolder) -> None:
    used = [plan.suite_file, *(bundle for task in plan.tasks.values() for bundle in (task.code, *task.plugins))]
    bundles = {(bundle.root, bundle.digest): bundle for bundle in used if bundle}
    positions = {key: position for position, key in enumerate(bundles)}

    def position_of(bundle: Bundle | None) -> int | None:
        return positions[bundle.root, bundle.digest] if bundle else None

    tasks = {key: _settled(row) for key, row in plan.settled.items()}
    for key, task in plan.tasks.items():
        own = {name: getattr(task, name) for name in _AS_IN_A_TASK}
        plugins = tuple(positions[plugin.root, plugin.digest] for plugin in task.plugins)
        tasks[key] = _SavedTask(**own, code=position_of(task.code), plugins=plugins)
    saved = _SavedPlan(
        code=package_version("mpec"),
        versions=package_versions([bundle.modules for bundle in bundles.values()]),
        suite_file=position_of(plan.suite_file),
        bundles=tuple(_copied(bundle, plan.base, folder) for bundle in bundles.values()),
        tasks=tasks,
    )
    # Not strict JSON, since an option may be infinite.
    write_text(folder.path / _TASKS, json.dumps({"format": 1, **saved.model_dump(exclude_defaults=True)}, default=str))
    pins = "".join(f"{name}=={version}\n" for name, version in saved.versions.items() if name != "python")
    write_text(folder.path / _VERSIONS, f"# For pip install -c. Python was {saved.versions['python']}.\n{pins}")


def _settled(row: Row) -> _SavedTask:
    status: Literal["skipped", "error"] = "skipped" if row.status == "skipped" else "error"
    return _SavedTask(method=row.method, settings=row.settings, unsolved=(status, row.reason or ""))


def _copied(bundle: Bundle, base: Path, folder: RunFolder) -> _SavedBundle:
    """Files keep their paths from the suite. Those from elsewhere get a folder whose name tells nothing of the user."""
    root = Path(bundle.root)
    place = root.relative_to(base).as_posix() if root.is_relative_to(base) else f"outside-{bundle.digest[:8]}"
    try:
        bundle.write_in(folder.path / _COPIES / place)
    except OSError as error:
        raise InputError(f"{error.filename}: cannot write there: {error.strerror}") from None
    names = tuple(bundle.files)
    return _SavedBundle(
        folder=place, main=bundle.main, files=names, executables=bundle.executables, digest=bundle.digest
    )


def plan_from(folder: RunFolder) -> Plan:
    """The plan that a folder was run by, for the code that is installed now. It loads the folder's plug-ins."""
    manifest = folder.manifest()
    saved = _read(folder)
    base = (folder.path / _COPIES).resolve()
    bundles = [_bundle(one, base) for one in saved.bundles]
    _warn_of_edits(saved, bundles)
    _warn_of_other_versions(saved, bundles)
    cases = {case.name: case for case in manifest.instances}
    texts = {case.digest: _instance_text(case, folder) for case in manifest.instances}

    plan = Plan(manifest, texts, {}, {}, base, None if saved.suite_file is None else bundles[saved.suite_file])
    installed = {command: installed_digest(command) for command in {one.command for one in saved.tasks.values()} - {()}}
    names = []
    for name in manifest.rows:
        if (one := saved.tasks.get(name.key)) is None:
            raise InputError(f"{folder.path / _TASKS}: it does not fit run.json; run the suite in this folder again")
        case = cases[name.instance]
        try:
            task = _task(one, case, texts[case.digest], bundles, installed.get(one.command))
        except MpecError as error:
            raise InputError(f"{folder.path}: {name.method}: {error}") from None
        if one.unsolved:
            plan.settled[name.key] = task.unsolved(*one.unsolved)
            names.append(name)
        else:
            task = with_key(task, case)
            plan.tasks[task.key] = task
            names.append(name.model_copy(update={"key": task.key}))
    return plan._replace(manifest=manifest.model_copy(update={"rows": tuple(names)}))


def _read(folder: RunFolder) -> _SavedPlan:
    file = folder.path / _TASKS
    if not file.is_file():
        cause = "it has no tasks.json, as in releases up to 0.3.0; run its suite once more to write that"
        raise InputError(f"{folder.path}: this run cannot be repeated: {cause}")
    try:
        saved = validate(_SavedPlan, json.loads(read_text(file)), file)
    except json.JSONDecodeError as error:
        raise InputError(f"{file}: not valid JSON: {error}") from None
    positions = {saved.suite_file, *(one for task in saved.tasks.values() for one in (task.code, *task.plugins))}
    if not positions <= {None, *range(len(saved.bundles))}:
        raise InputError(f"{file}: a task names files that are not listed")
    return saved


def _instance_text(case: Case, folder: RunFolder) -> str:
    if text := folder.instance_text(case.digest):
        return text
    raise InputError(f"{folder.instance_file(case.digest)}: the file of {case.name} is missing or changed")


def _bundle(saved: _SavedBundle, base: Path) -> Bundle:
    root = base / saved.folder
    return Bundle(str(root), saved.main, {name: read_bytes(root / name) for name in saved.files}, saved.executables)


def _warn_of_edits(saved: _SavedPlan, bundles: list[Bundle]) -> None:
    for position, (before, now) in enumerate(zip(saved.bundles, bundles, strict=True)):
        if now.digest != before.digest:
            names = " or ".join(str(PurePosixPath(_COPIES, before.folder, name)) for name in before.files)
            effect = "A repeat does not read it" if position == saved.suite_file else "It is used as it is now"
            _log.warning("%.300s has changed since the run. %s.", names, effect)


def _task(saved: _SavedTask, case: Case, instance: str, bundles: list[Bundle], installed: str | None) -> Task:
    plugins = tuple(bundles[position] for position in saved.plugins)
    for plugin in plugins:
        load_plugin(plugin.here())
    is_by_name = saved.code is None and not (saved.given or saved.unsolved)
    return Task(
        **{name: getattr(saved, name) for name in _AS_IN_A_TASK},
        key="",
        problem=case.problem,
        instance=instance,
        version=code_version(catalogue.resolve(saved.method, case.problem) if is_by_name else None),
        code=None if saved.code is None else bundles[saved.code],
        plugins=plugins,
        problem_version=None if saved.unsolved else problem_version(case.problem),
        installed=installed,
    )


def _warn_of_other_versions(saved: _SavedPlan, bundles: list[Bundle]) -> None:
    now = package_versions([bundle.modules for bundle in bundles])
    others = [
        f"{name} {now.get(name, 'missing')} (was {version})"
        for name, version in saved.versions.items()
        if now.get(name) != version
    ]
    if saved.code != package_version("mpec") and now.get("mpec-bench") == saved.versions.get("mpec-bench"):
        others.append("the code of mpec-bench")
    if others:
        _log.warning("These differ from the first run, so rows may differ too: %s.", ", ".join(others))


def differences(first: Path, repeated: pd.DataFrame) -> list[str]:
    """Sentences on how a repeated run compares with the first."""
    both = read_results(first).merge(repeated, on=["instance", "method"], suffixes=("", "_again"))
    lines = []
    for row in both.itertuples():
        before = row.status, row.objective, row.evaluations
        after = row.status_again, row.objective_again, row.evaluations_again
        if before[0] != after[0] or not all(map(_is_same, before[1:], after[1:])):
            is_out_of_time = max(row.seconds, row.seconds_again) >= row.time_limit
            note = " A run reached its time limit." if is_out_of_time else ""
            lines.append(f"{row.method} on {row.instance}: {_outcome(*before)}, and now {_outcome(*after)}.{note}")
    same = f"{len(both) - len(lines)} of {len(both)} rows have the same status, cost and evaluations as in {first}."
    return [same, *lines[:_MOST_DIFFERENCES]]


def _is_same(first: float, second: float) -> bool:
    return math.isclose(first, second, rel_tol=RESOLUTION) or (math.isnan(first) and math.isnan(second))


def _outcome(status: str, objective: float, evaluations: float) -> str:
    cost = "" if math.isnan(objective) else f" at {objective:.10g}"
    return status + cost + ("" if math.isnan(evaluations) else f" after {evaluations:.0f} evaluations")
