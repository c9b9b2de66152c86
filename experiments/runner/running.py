"""Run a suite, or resume it."""

import dataclasses
from collections.abc import Callable, Generator
from contextlib import closing
from pathlib import Path
from typing import Any

import pandas as pd

from mpec.core.errors import InputError
from mpec.core.files.text import write_text
from mpec.core.result import Result
from mpec.core.runtime.interrupts import held_back
from mpec.experiments.report.typesetting.text import as_csv
from mpec.experiments.runner.bundles import Bundle
from mpec.experiments.runner.folder import RunFolder
from mpec.experiments.runner.plan import Plan, make_plan
from mpec.experiments.runner.records import Row, Task
from mpec.experiments.runner.repeating import plan_from, save_for_repeating
from mpec.experiments.runner.results import for_file, new_best_known, tabulate
from mpec.experiments.runner.suite import Suite, read_suite
from mpec.experiments.runner.workers.local import run_locally
from mpec.experiments.runner.workers.supervisor import TOO_MUCH_MEMORY
from mpec.solving import OUT_OF_MEMORY


def run_suite(
    suite: str | Path,
    out: str | Path,
    *,
    jobs: int = 1,
    scheduler: Any = None,
    retry: bool = False,
    on_progress: Callable[[int, int], None] | None = None,
) -> pd.DataFrame:
    """Run a suite, or resume it: only what the folder does not yet hold is run. Writes results.csv there.

    Args:
        suite: A TOML file, as docs/suites.md describes it. Or a run folder, to repeat that run.
        out: The run folder. It is made if it is missing.
        jobs: How many tasks run at once on this machine.
        scheduler: A Dask cluster, or the address of its scheduler, to run there instead.
        retry: Whether the rows of status "error" run again.
        on_progress: Is told how many tasks are done, and of how many.

    Returns:
        The table of `read_results`. A method that fails, or does not apply, has a row with the reason.

    Raises:
        InputError: If the suite is wrong, or another run is using the folder. Nothing has run then.
        MpecError: If the cluster is lost. What has finished is kept.

    Example:
        results = experiments.run_suite("suite.toml", "runs/first", jobs=4)
    """
    folder = RunFolder(out)
    return _carry_out(plan_of(Path(suite), folder), folder, jobs, scheduler, retry, on_progress)


def plan_of(source: Path, folder: RunFolder | None) -> Plan:
    """From a suite file, or from the folder of an earlier run."""
    if source.is_dir():
        return plan_from(RunFolder(source))
    plan = make_plan(read_suite(source), source, folder)
    if not source.is_file():  # A pipe cannot be read twice.
        return plan
    file = plan.base / source.name
    return plan._replace(suite_file=Bundle.of(file, [file]))


def run(
    suite: Suite,
    path: Path,
    folder: RunFolder,
    jobs: int = 1,
    scheduler: Any = None,
    retry: bool = False,
    on_progress: Callable[[int, int], None] | None = None,
) -> pd.DataFrame:
    """As `run_suite`, for a suite that is in no file. Its paths start beside `path`."""
    return _carry_out(make_plan(suite, path, folder), folder, jobs, scheduler, retry, on_progress)


def _carry_out(
    plan: Plan,
    folder: RunFolder,
    jobs: int,
    scheduler: Any,
    retry: bool,
    on_progress: Callable[[int, int], None] | None,
) -> pd.DataFrame:
    if jobs < 1:
        raise InputError(f"jobs must be at least 1, not {jobs}")
    with folder.claimed():
        folder.begin(plan.manifest, plan.instances)
        save_for_repeating(plan, folder)
        rows = saved_rows(plan, folder, retry)
        for key in plan.settled.keys() - rows.keys():
            folder.save(key, rows.setdefault(key, plan.settled[key]))
        here = str(folder.path.resolve())
        tasks = [dataclasses.replace(task, run_folder=here) for key, task in plan.tasks.items() if key not in rows]
        report = on_progress or (lambda done, total: None)
        report(0, len(tasks))
        outcomes = _outcomes(tasks, jobs, scheduler)
        try:
            with closing(outcomes):
                for done, (task, row) in enumerate(outcomes, start=1):
                    folder.save(task.key, row)
                    rows[task.key] = row.model_copy(update={"proof": None})
                    report(done, len(tasks))
        finally:
            with held_back():
                results = _write_results(plan, rows, folder)
    return results


def _write_results(plan: Plan, rows: dict[str, Row], folder: RunFolder) -> pd.DataFrame:
    results = tabulate(plan.manifest, rows)
    write_text(folder.results_file, as_csv(for_file(results)))
    for best in new_best_known(results).itertuples():
        row = rows[best.key]
        Result(**{name: getattr(row, name) for name in Result.model_fields}).write(folder.path / best.file)
    return results


def _outcomes(tasks: list[Task], jobs: int, scheduler: Any) -> Generator[tuple[Task, Row]]:
    if scheduler and tasks:
        from mpec.experiments.runner.workers.cluster import run_on_cluster

        return run_on_cluster(tasks, scheduler)
    return run_locally(tasks, jobs)


def saved_rows(plan: Plan, folder: RunFolder, retry: bool) -> dict[str, Row]:
    """The rows that need not run again. An error may have been the memory limit's, so a new limit retries it."""
    rows = {}
    for key in [*plan.tasks, *plan.settled]:
        row = folder.row(key)
        if row is None:
            continue
        task = plan.tasks.get(key)
        was_cut_short = row.status == "error" or (row.reason or "").startswith((TOO_MUCH_MEMORY, OUT_OF_MEMORY))
        runs_again = task and was_cut_short and (retry or row.memory_limit != task.memory_limit)
        if not runs_again:
            rows[key] = row
    return rows
