"""The commands that list the benchmark sets, score a method on one, and make one."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from mpec.core.errors import InputError
from mpec.experiments.cli import flags

if TYPE_CHECKING:
    from collections.abc import Iterable

    from mpec.experiments.instances.frozen import Stored

_SET_HELP = "A set from `mpec instances`, or a folder that `mpec freeze` wrote."
_Tiers = Annotated[list[str] | None, Option(metavar="T", help="Only easy, hard or open instances. Repeatable.")]


def score(
    method: Annotated[
        str, Argument(metavar="METHOD", help="mine.py:function, an installed method, or a folder of designs.")
    ],
    problem: Annotated[str, Option(metavar="P", help="The problem that it solves.")],
    out: Annotated[
        Path, Option("--out", "-o", metavar="DIR", help="The run folder. A second run there repeats only what changed.")
    ],
    set_name: Annotated[str, Option("--set", metavar="NAME", help=_SET_HELP)] = "core",
    tier: _Tiers = None,
    time_limit: flags.TimeLimit = 5.0,
    max_evaluations: flags.MaxEvaluations = None,
    seed: flags.Seed = 0,
    option: flags.Options = None,
    jobs: flags.Jobs = 1,
    repeats: Annotated[int, Option(metavar="N", min=1, help="Run it with N seeds, and show the spread.")] = 1,
) -> None:
    """Score a method on a benchmark set, beside the baselines and the papers' algorithms."""
    from mpec.experiments.cli.display import conclude, report_errors, resumable
    from mpec.experiments.report.document import write_document
    from mpec.experiments.report.standard import report_on_run
    from mpec.experiments.report.tables.summaries import skip_table
    from mpec.experiments.runner.folder import RunFolder
    from mpec.experiments.runner.results import announcements
    from mpec.experiments.runner.running import run
    from mpec.experiments.runner.scoring import score_suite

    options = flags.parse_options(option)
    settings = {"time_limit": time_limit, "seed": seed, "max_evaluations": max_evaluations}
    suite = score_suite(method, problem, set_name, tier or (), options, repeats, **settings)
    with resumable(out) as advance:
        results = run(suite, Path("score"), RunFolder(out), jobs, on_progress=advance)
    document = report_on_run(out)
    report_errors(results)
    stems = "ratios", "seeds", "gains", "pairs", "proofs"
    shown = [table for table in document.tables if table.stem.startswith(stems)]
    skips = skip_table(results[results["method"] == results["method"].iloc[0]])  # Of the method that is scored.
    if len(skips.cells):
        shown.append(skips)
    conclude(document, shown, write_document(document, out / "report"), [*document.findings, *announcements(results)])


def instances(
    name: Annotated[str | None, Argument(metavar="[NAME]", help="Print this one as a file.")] = None,
    set_name: Annotated[str | None, Option("--set", metavar="NAME", help=f"Only this set. {_SET_HELP}")] = None,
    problem: Annotated[str | None, Option(metavar="P", help="With --set: only this problem.")] = None,
    tier: _Tiers = None,
    out: Annotated[
        Path | None, Option("--out", "-o", metavar="PATH", help="A file for NAME, or a folder for a set's instances.")
    ] = None,
    force: flags.Force = False,
) -> None:
    """List the built-in instances and the benchmark sets, or write them as files."""
    from mpec.core.files.text import refuse_overwrite
    from mpec.experiments.cli.making import deliver
    from mpec.experiments.instances import load
    from mpec.experiments.instances.sets import members
    from mpec.formats.instances import write

    if name is not None and set_name is not None:
        raise InputError("give an instance's NAME or --set, not both")
    if set_name is None and (problem or tier):
        raise InputError("--problem and --tier select within a set; add --set core")
    if name is not None:
        deliver(load(name), out, force)
    elif set_name is None:
        _list_all()
    elif out is None:
        _list((member.stored for member in members(set_name, Path(), problem, tier or ())), f"The set {set_name}")
    else:
        files = {out / f"{one.stored.name}.json": one for one in members(set_name, Path(), problem, tier or ())}
        for file in () if force else files:
            refuse_overwrite(file)
        for file, member in files.items():
            write(member.load(), file)
        print(f"Wrote {len(files)} instances in {out}", file=sys.stderr)


def freeze(
    files: Annotated[list[str], Argument(metavar="FILE...", help="Instance files, or names.", show_default=False)],
    out: Annotated[
        Path, Option("--out", "-o", metavar="DIR", help="The set's folder. A set that is there is added to.")
    ],
    time_limit: Annotated[float, Option(metavar="S", help="Seconds, for each proof.")] = 60.0,
    certify: Annotated[bool, Option("--certify", help="Have a certificate confirm each bound.")] = False,
) -> None:
    """Prove instances once, and keep them as a benchmark set of your own."""
    from mpec.experiments.cli.display import resumable
    from mpec.experiments.instances import load, sets

    names = [Path(file).stem if Path(file).is_file() else file for file in files]
    for index, name in enumerate(names):
        if name in names[:index]:
            raise InputError(f"{files[index]}: {files[names.index(name)]} has the same name; rename one")
    loaded = dict(zip(names, map(load, files), strict=True))
    with resumable(out) as advance:
        sets.freeze(loaded, out, time_limit=time_limit, on_progress=advance, certify=certify)
    _list((member.stored for member in sets.members(str(out.absolute()))), f"The set {out}")


def _list_all() -> None:
    from mpec.experiments.cli.display import print_table
    from mpec.experiments.instances import frozen
    from mpec.experiments.instances.built_in import CLASSICS

    rows = ((name, entry.problem, f"{entry.summary}\n{entry.citation}") for name, entry in CLASSICS.items())
    print_table(("name", "problem", "what it is"), rows)
    for name, benchmark_set in frozen.SETS.items():
        title = f"\nThe set {name}"
        if source := benchmark_set.publication:
            title += f": {source.citation}. Needs `mpec data fetch {' '.join(source.downloads)}`"
        _list(frozen.records(name).values(), title)


def _list(records: "Iterable[Stored]", title: str) -> None:
    from mpec.experiments.cli.display import print_table
    from mpec.experiments.report.numbers import number

    rows = (
        (
            one.name,
            one.tier,
            one.summary,
            number(one.best.objective),
            number(one.best.lower_bound),
            "yes" if one.is_confirmed else "no",
            one.obtained,
        )
        for one in records
    )
    print_table(
        ("name", "tier", "what it is", "best design", "best bound", "confirmed", "obtained by"), rows, title=title
    )
