"""The commands that run methods on one instance."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

import mpec
from mpec.core.runtime.interrupts import held_back
from mpec.experiments.cli import flags

if TYPE_CHECKING:
    from mpec.core.result import Result


def solve(
    file: flags.File,
    method: Annotated[str, Option(metavar="NAME", help="See `mpec methods`. Or mine.py:function.")] = "exact",
    solver: flags.Solver = None,
    time_limit: flags.TimeLimit = 60.0,
    max_evaluations: flags.MaxEvaluations = None,
    gap: flags.Gap = 1e-4,
    epsilon: flags.Epsilon = 0.05,
    seed: flags.Seed = 0,
    threads: flags.Threads = 1,
    option: flags.Options = None,
    start: Annotated[Path | None, Option(metavar="RESULT", help="A design for an exact method to beat.")] = None,
    out: Annotated[
        Path | None, Option("--out", "-o", metavar="RESULT", help="Also save the result in this file.")
    ] = None,
    certificate: Annotated[Path | None, Option(metavar="PROOF", help="Write the bound's proof to this file.")] = None,
    checkpoint: Annotated[
        Path | None, Option(metavar="SAVED", help="Save the proof in this file. The same command then resumes it.")
    ] = None,
    jobs: Annotated[int | None, Option(metavar="N", help="Share the proof among N processes.")] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Share the proof among Dask workers.")] = None,
    force: flags.Force = False,
    json: flags.Json = False,
) -> None:
    """Run one method on one instance. Ctrl-C or SIGTERM stops with the best result so far."""
    from mpec.experiments.cli.display import describe, status_line
    from mpec.experiments.instances import load
    from mpec.verification import read_claim

    instance = load(file)
    targets = [path.resolve() for path in (out, certificate, checkpoint) if path]
    if len({*targets, Path(file).resolve()}) <= len(targets):
        raise mpec.InputError("the instance, --out, --certificate and --checkpoint must be different files")
    if not force:
        _protect(out, certificate)
    with _showing_what_was_found(instance, json), status_line() as show:
        result = mpec.solve(
            instance,
            method,
            options=flags.parse_options(option),
            start=read_claim(start, instance).design if start else None,
            on_progress=lambda progress: show(describe(method, progress)),
            certificate=certificate,
            out=out,
            checkpoint=checkpoint,
            jobs=jobs,
            scheduler=scheduler,
            solver=solver,
            time_limit=time_limit,
            max_evaluations=max_evaluations,
            gap=gap,
            epsilon=epsilon,
            seed=seed,
            threads=threads,
        )
    _finish(result, instance, json)


def compare(
    file: flags.File,
    method: Annotated[
        list[str] | None, Option(metavar="NAME", help="Also run this one, such as mine.py:function. Repeatable.")
    ] = None,
    solver: flags.Solver = None,
    time_limit: flags.TimeLimit = 60.0,
    max_evaluations: flags.MaxEvaluations = None,
    gap: flags.Gap = 1e-4,
    epsilon: flags.Epsilon = 0.05,
    seed: flags.Seed = 0,
    threads: flags.Threads = 1,
    option: Annotated[
        list[str] | None, Option("--option", metavar="METHOD.KEY=VALUE", help="An option of one method. Repeatable.")
    ] = None,
    json: flags.Json = False,
) -> None:
    """Run `exact` and every heuristic, and show their ratios."""
    from mpec.experiments.cli.display import describe, report_violations, status_line
    from mpec.experiments.cli.results import print_comparison
    from mpec.experiments.instances import load

    instance = load(file)
    options: dict[str, dict[str, str]] = {}
    for given, value in flags.parse_options(option).items():
        owner, _, key = given.rpartition(".")
        if not owner:
            raise mpec.InputError(f"--option {given}={value}: name the method too, as in descent.patience=5")
        options.setdefault(owner, {})[key] = value
    usual = [one.name for one in mpec.methods(instance.problem) if not one.is_exact]
    with status_line() as show:
        comparison = mpec.compare(
            instance,
            dict.fromkeys([*(name for name in method or () if name != "exact"), *usual, "exact"]),
            options=options,
            on_progress=lambda method, progress: show(describe(method, progress)),
            solver=solver,
            time_limit=time_limit,
            max_evaluations=max_evaluations,
            gap=gap,
            epsilon=epsilon,
            seed=seed,
            threads=threads,
        )
    with held_back():
        if json:
            print(comparison.to_json(), end="")
        else:
            print_comparison(comparison)
    report_violations([*comparison.violations, *(f"{name} raised: {why}" for name, why in comparison.errors.items())])
    raise Exit(int(comparison.failed))


def verify(
    file: flags.File,
    result: Annotated[Path, Argument(metavar="RESULT", help='A saved result, {"design": […]}, or a table of numbers.')],
    certificate: Annotated[Path | None, Option(metavar="PROOF", help="Confirm the bound from this proof.")] = None,
    json: flags.Json = False,
) -> None:
    """Re-score a design, and confirm or try to refute its bound. No solver's word is taken."""
    from mpec.experiments.instances import load
    from mpec.experiments.instances.frozen import known_result

    known = known_result(instance := load(file))
    rivals = [known.design] if known and known.design else []
    _finish(mpec.verify(instance, result, certificate=certificate, rivals=rivals), instance, json)


def methods(
    problem: Annotated[str | None, Option(metavar="NAME", help="Only those for this problem.")] = None,
    json: flags.Json = False,
) -> None:
    """List the methods, with their options and sources."""
    from mpec.core.files.records import format_json
    from mpec.core.options import options_of
    from mpec.experiments.cli.display import print_table
    from mpec.problems import problem_named

    if problem is not None:
        problem_named(problem)
    entries = [
        {
            "problem": method.problem,
            "name": method.name,
            "summary": method.summary,
            "options": ", ".join(f"{name}={option.default}" for name, option in options_of(method.load()).items()),
            "citation": method.citation,
        }
        for method in sorted(mpec.methods(problem), key=lambda method: method.problem)
    ]
    if json:
        print(format_json({"methods": entries}), end="")
        return
    rows = []
    for entry in entries:
        notes = entry["summary"], entry["options"] and f"Options: {entry['options']}", entry["citation"]
        rows.append((entry["problem"], entry["name"], "\n".join(filter(None, notes))))
    print_table(("problem", "method", "what it does"), rows)


def _protect(out: Path | None, certificate: Path | None) -> None:
    """Only an earlier result, or an earlier certificate, may be replaced."""
    from mpec.certificates.format import is_certificate
    from mpec.core.files.text import refuse_overwrite

    for path, is_replaceable in [(out, _is_result), (certificate, is_certificate)]:
        if path and path.is_file() and path.stat().st_size and not is_replaceable(path):
            refuse_overwrite(path)


def _is_result(path: Path) -> bool:
    try:
        mpec.Result.read(path)
    except mpec.InputError:
        return False
    return True


@contextmanager
def _showing_what_was_found(instance: "mpec.Instance", json: bool) -> Iterator[None]:
    """If an exception ends a solve, its best design and bound are printed before the error is."""
    from mpec.core.result import result_before

    try:
        yield
    except BaseException as error:
        if result := result_before(error):
            _show(result, instance, json)
        raise


def _show(result: "Result", instance: "mpec.Instance", json: bool) -> None:
    from mpec.experiments.cli.results import print_result

    with held_back():
        if json:
            print(result.to_json(), end="")
        else:
            print_result(result, instance)


def _finish(result: "Result", instance: "mpec.Instance", json: bool) -> None:
    from mpec.experiments.cli.display import report_violations

    _show(result, instance, json)
    report_violations(
        [f"the design is rejected: {result.reason}"] if result.status == "rejected" else result.violations
    )
    raise Exit(int(result.failed))
