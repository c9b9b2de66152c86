"""From a suite to its tasks. Everything that can be checked before the work starts is checked here."""

import dataclasses
import json
import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from mpec import catalogue
from mpec.core.errors import InputError, MpecError, NotApplicableError
from mpec.core.files.records import as_plain, validate
from mpec.core.options import check_options
from mpec.core.settings import Settings
from mpec.experiments.runner import commands
from mpec.experiments.runner.bundles import Bundle, further_files
from mpec.experiments.runner.cases import Made, make_cases
from mpec.experiments.runner.folder import RunFolder
from mpec.experiments.runner.records import Case, Manifest, Row, RowName, Task
from mpec.experiments.runner.suite import MOST_TASKS, MethodEntry, Suite
from mpec.experiments.runner.sweeps import grid, swept_names, swept_values
from mpec.experiments.runner.versions import code_version, digest, problem_version
from mpec.formats.designs import read_design
from mpec.formats.instances import from_dict
from mpec.plugins import files_behind, load_plugin, names_a_file, split_name

_DESIGN_SUFFIXES = "json", "csv", "tsv", "txt", "dat", "xlsx"


class Plan(NamedTuple):
    manifest: Manifest
    instances: dict[str, str]
    """The text of each instance file, by its digest."""
    tasks: dict[str, Task]
    settled: dict[str, Row]
    """The rows that need no worker, such as those of a method for another problem."""
    base: Path
    """The folder that the suite's paths start from."""
    suite_file: Bundle | None = None


class _Choice(NamedTuple):
    """One method with one set of options, for one problem. The task still lacks its instance."""

    label: str
    task: Task
    values: dict[str, Any]
    """Its options, and the settings that it has of its own."""
    designs: str | None = None
    why_skipped: str | None = None


def make_plan(suite: Suite, path: Path, folder: RunFolder | None = None) -> Plan:
    """Files are looked for beside `path`, which is also the name that messages give the suite."""
    _check_size(suite, path)
    _load_plugins(suite, path)
    made = make_cases(suite, path, folder)
    choices: dict[tuple[int, str], list[_Choice]] = {}
    entries: dict[tuple[str, str], RowName] = {}
    swept = _swept_by_methods(suite)
    tasks = {}
    settled = {}
    for one in made:
        for index in one.entries:
            kind = index, one.case.problem
            if kind not in choices:
                choices[kind] = list(_choices(suite, index, one.case.problem, path))
            for choice in choices[kind]:
                task, row = _task(choice, one, suite, path)
                options = swept_values(choice.values, swept)
                entry = RowName(instance=one.case.name, method=choice.label, key=task.key, options=options)
                if entries.setdefault((entry.instance, entry.method), entry).key != entry.key:
                    raise InputError(f"{path}: two different methods are called {choice.label!r}; give one a label")
                if row:
                    settled[task.key] = row
                else:
                    tasks[task.key] = task
    manifest = Manifest(
        name=suite.name or path.stem,
        suite=as_plain(suite.model_dump(exclude_unset=True)),
        instances=tuple(one.case for one in made),
        rows=tuple(entries.values()),
    )
    return Plan(manifest, {one.case.digest: one.text for one in made}, tasks, settled, path.parent.resolve())


def _load_plugins(suite: Suite, path: Path) -> None:
    for index, name in enumerate(suite.plugins):
        try:
            load_plugin(path.parent / name)
        except InputError as error:
            raise InputError(f"{path}: plugins[{index}]: {error}") from None


def _swept_by_methods(suite: Suite) -> set[str]:
    """Seeds are repeats, and have a column in any case."""
    entries = [method for entry in suite.instances for method in entry.methods or suite.methods or ()]
    settings = swept_names(entry.settings(suite.seed) for entry in entries) - {"seed"}
    return settings | swept_names(entry.options for entry in entries)


def _check_size(suite: Suite, path: Path) -> None:
    def size(values: dict[str, Any]) -> int:
        return math.prod(len(value) or 1 for value in values.values() if isinstance(value, list))

    count = sum(
        len(entry.seeds) * size(entry.options) * size(method.options) * size(method.settings(suite.seed))
        for entry in suite.instances
        for method in entry.methods or suite.methods or [MethodEntry(name="exact")]
    )
    if count > MOST_TASKS:
        raise InputError(f"{path}: the grids make {count:,} tasks; a suite can have {MOST_TASKS:,}")


def _method_entries(suite: Suite, index: int, problem: str) -> list[MethodEntry]:
    """For the suite's entry of instances at this index: its own, the suite's, or `exact` and the usual heuristics."""
    heuristics = [method for method in catalogue.methods(problem) if not method.is_exact]
    usual = ["exact", *(method.name for method in heuristics if not method.is_baseline)]
    entries = list(suite.instances[index].methods or suite.methods or (MethodEntry(name=name) for name in usual))
    if suite.baselines:
        named = {entry.label or entry.name for entry in entries}
        entries += [MethodEntry(name=one.name) for one in heuristics if one.is_baseline and one.name not in named]
    return entries


def _choices(suite: Suite, index: int, problem: str, path: Path) -> Iterator[_Choice]:
    owner = f"instances[{index}]." if suite.instances[index].methods else ""
    shared = suite.model_dump(include=set(Settings.model_fields))
    for position, entry in enumerate(_method_entries(suite, index, problem)):
        place = f"{path}: {owner}methods[{position}]"
        plugins = tuple(Bundle.of_script(file) for file in files_behind(problem, entry.name))
        prepared: dict[str, Task] = {}
        for changes, varied_settings in grid(entry.settings(suite.seed)):
            settings = validate(Settings, shared | changes, place)
            for options, varied_options in grid(entry.options):
                # A label stands for the options that do not vary.
                words = varied_options if entry.label else [f"{key}={value}" for key, value in options.items()]
                label = " ".join([entry.label or entry.name, *words, *varied_settings])
                task = Task(
                    key="",
                    problem=problem,
                    instance="",
                    method=entry.name,
                    settings=settings,
                    options=options,
                    version=code_version(None),
                    guarantee=entry.guarantee,
                    memory_limit=suite.memory_limit,
                    plugins=plugins,
                    problem_version=problem_version(problem),
                )
                values = changes | options
                try:
                    if entry.designs:
                        yield _Choice(label, task, values, _designs_of(entry.designs, options, settings.seed))
                        continue
                    # Files are read and hashed once for all seeds.
                    if (point := repr(options)) not in prepared:
                        prepared[point] = _with_code(task, entry, path.parent)
                    yield _Choice(label, dataclasses.replace(prepared[point], settings=settings), values)
                except NotApplicableError as error:
                    yield _Choice(label, task, values, why_skipped=str(error))
                except MpecError as error:
                    raise InputError(f"{place}: {error}") from None


def _with_code(task: Task, entry: MethodEntry, base: Path) -> Task:
    """With the user's files that it needs, or the version of an installed method. Its options are checked."""
    further = further_files(entry.files, base)
    if entry.command:
        has_limit = task.settings.max_evaluations is not None
        arguments = commands.with_options(entry.command, task.options, has_evaluation_limit=has_limit)
        command, code = commands.with_its_files(arguments, base, further)
        return dataclasses.replace(task, command=command, code=code, installed=commands.installed_digest(command))
    if names_a_file(task.method):
        file, function = split_name(task.method)
        file = (base / file).absolute()
        method = catalogue.resolve(f"{file}:{function}", task.problem)
        task = dataclasses.replace(task, code=Bundle.of_script(file, further))
    else:
        method = catalogue.resolve(task.method, task.problem)
        task = dataclasses.replace(task, version=code_version(method))
    check_options(method.load(), task.method, task.options)
    return dataclasses.replace(task, is_exact=method.is_exact)


def _designs_of(pattern: str, options: Mapping[str, Any], seed: int) -> str:
    """The pattern for one seed and one set of options."""
    for name in options:
        if f"{{{name}}}" not in pattern:
            raise InputError(f"options: designs has no {{{name}}}")
    return commands.filled(pattern, {**options, "seed": seed})


def design_file(designs: str, name: str, base: Path) -> Path | None:
    """An instance's file, by a pattern or in a folder."""
    if (base / designs).is_dir():
        candidates = [base / designs / f"{name}.{suffix}" for suffix in _DESIGN_SUFFIXES]
    else:
        candidates = [base / designs.replace("{instance}", name)]
    files = [file for file in candidates if file.is_file()]
    if len(files) > 1:
        raise InputError(f"{files[0]}: {files[1].name} is a design for the same instance; remove one")
    return files[0] if files else None


def _task(choice: _Choice, made: Made, suite: Suite, path: Path) -> tuple[Task, Row | None]:
    """The task on this instance, and its row if that needs no worker."""
    task = dataclasses.replace(choice.task, instance=made.text)
    known = made.case.known
    is_exact = task.method == "exact" and not task.command
    row = None
    if choice.why_skipped:
        row = task.unsolved("skipped", choice.why_skipped)
    elif choice.designs:
        task, row = _with_given_design(task, choice.designs, made, path.parent)
    elif task.is_exact and suite.certificates and not task.problem_version:
        task = dataclasses.replace(task, is_certified=True)
    elif is_exact and suite.stored_bounds and known and (known.gap or 0) <= task.settings.tolerance:
        reason = "from the benchmark set; stored_bounds = false proves it afresh"
        given = {"design": known.design, "lower_bound": known.lower_bound, "reason": reason}
        task = dataclasses.replace(task, given=given)
    return with_key(task, made.case, row), row


def _with_given_design(task: Task, designs: str, made: Made, base: Path) -> tuple[Task, Row | None]:
    name = made.stem or made.case.name
    if file := design_file(designs, name, base):
        return dataclasses.replace(task, given=read_design(file, from_dict(json.loads(task.instance)))), None
    if (base / designs).is_dir():
        return task, task.unsolved("error", f"there is no design file for {name} in {designs}")
    return task, task.unsolved("error", f"there is no design file {designs.replace('{instance}', name)}")


def with_key(task: Task, case: Case, settled: Row | None = None) -> Task:
    """The key is a hash of all that the row depends on. A run repeats only the tasks whose keys are new."""
    reason = settled.reason if settled else None
    claims = [task.guarantee, task.given, task.is_certified, reason]
    bundles = [bundle.digest for bundle in (task.code, *task.plugins) if bundle]
    code = [task.version, task.problem_version, task.command, task.installed, *bundles]
    key, proof_key = (
        digest(case.digest, task.method, task.options, task.settings.model_dump(exclude=left_out), claims, code)
        for left_out in (None, {"time_limit"})
    )
    return dataclasses.replace(task, key=key, proof_key=proof_key)
