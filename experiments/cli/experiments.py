"""The commands that run many instances, and report on them."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from mpec.experiments.cli import flags

_Folder = Annotated[
    Path, Option("--out", "-o", metavar="DIR", help="The folder to write in. A second run there resumes.")
]
_SUITES = Path(__file__).parents[1] / "suites"


def demo(out: _Folder = Path("mpec-demo"), jobs: flags.Jobs = 1) -> None:
    """Measure the algorithms against proven optima, in a minute."""
    from mpec.experiments.cli.demo import show_demo
    from mpec.experiments.cli.display import task_bar
    from mpec.experiments.runner.running import run_suite

    with task_bar() as advance:
        results = run_suite(_SUITES / "demo.toml", out, jobs=jobs, on_progress=advance)
    show_demo(results, out)


def run(
    suite: Annotated[
        Path, Argument(metavar="SUITE.toml", help="Or a run folder, to repeat that run.", show_default=False)
    ],
    out: Annotated[
        Path | None, Option("--out", "-o", metavar="DIR", help="The run folder. A second run there resumes.")
    ] = None,
    jobs: flags.Jobs = 1,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
    retry: Annotated[bool, Option("--retry", help="Run the rows that ended in an error again.")] = False,
    dry_run: Annotated[bool, Option("--dry-run", help="Check the suite and list its tasks.")] = False,
) -> None:
    """Run a suite of instances and methods, resume it, or repeat a run from its folder."""
    from mpec.core.errors import InputError
    from mpec.experiments.cli.display import report_errors, report_violations, resumable, show_table
    from mpec.experiments.report.standard import alarms, provenance
    from mpec.experiments.report.tables.seeds import seed_table
    from mpec.experiments.report.tables.summaries import ratio_table
    from mpec.experiments.runner.repeating import differences
    from mpec.experiments.runner.results import announcements
    from mpec.experiments.runner.running import run_suite

    if dry_run:
        _list_tasks(suite, out, retry)
        return
    if out is None:
        raise InputError("name a folder for the results with --out DIR")
    with resumable(out) as advance:
        results = run_suite(suite, out, jobs=jobs, scheduler=scheduler, retry=retry, on_progress=advance)
    show_table(ratio_table(results))
    if len((seeds := seed_table(results)).cells):
        show_table(seeds)
    report_errors(results)
    is_repeat = suite.is_dir() and not suite.samefile(out)
    for line in [*announcements(results), *(differences(suite, results) if is_repeat else ())]:
        print(line)
    print(f"{provenance(results)[0]} Wrote {out / 'results.csv'}. For tables and figures: mpec report {out}")
    violations = alarms(results)
    report_violations(violations)
    raise Exit(int(bool(violations)))


def report(
    folder: Annotated[Path, Argument(metavar="DIR", help="A run folder.", show_default=False)],
    width: flags.Width = None,
    style: flags.Style = None,
    method: Annotated[
        list[str] | None, Option(metavar="NAME", help="Show only these methods, in this order. Repeatable.")
    ] = None,
    instance: Annotated[
        list[str] | None, Option(metavar="NAME", help="Draw the convergence on it, or on a pattern. Repeatable.")
    ] = None,
    target: Annotated[
        float | None, Option(metavar="R", help="Count the runs that reach this ratio. By default 1.01.")
    ] = None,
    against: Annotated[
        list[str] | None, Option(metavar="NAME", help="Draw the ratio and the cost against this option. Repeatable.")
    ] = None,
    columns: Annotated[
        list[str] | None, Option(metavar="A,B", help="Write journal.tex with these, such as median,worst,seconds.")
    ] = None,
    caption: Annotated[str | None, Option(metavar="TEXT", help="The caption of journal.tex.")] = None,
    per: Annotated[str | None, Option(metavar="ROW", help="A row of journal.tex: instance, or method.")] = None,
) -> None:
    """Write a run's tables, figures, references and HTML page."""
    from mpec.experiments.cli.display import conclude
    from mpec.experiments.report.choices import Choices
    from mpec.experiments.report.document import write_document
    from mpec.experiments.report.drawing.canvas import Canvas
    from mpec.experiments.report.standard import report_on_run

    canvas = Canvas.of(width, style)
    document = report_on_run(folder, method, Choices(instance, target, against, columns, caption, per))
    stems = "journal", "against-", "costs-against-", "ratios", "targets"
    shown = [table for table in document.tables if table.stem.startswith(stems)]
    conclude(document, shown, write_document(document, folder / "report", canvas=canvas))


def reproduce(
    name: Annotated[str | None, Argument(metavar="[NAME]", help="With none, list them.")] = None,
    quick: Annotated[bool, Option("--quick", help="Fewer instances, and short time limits.")] = False,
    out: _Folder = Path("mpec-results"),
    jobs: flags.Jobs = 1,
) -> None:
    """Reproduce a paper's tables and figures."""
    from mpec.experiments import reproduce
    from mpec.experiments.cli.display import conclude, print_table, task_bar

    def about(minutes: float) -> str:
        return f"{minutes:g} min" if minutes >= 1 else f"{60 * minutes:.0f} s"

    if name is None:
        rows = ((name, one.summary, *map(about, one.minutes)) for name, one in reproduce.REPRODUCTIONS.items())
        print_table(("name", "what it gives", "takes", "with --quick"), rows)
        return
    print(f"This takes about {about(reproduce.look_up(name, quick).minutes[quick])} on one core.", file=sys.stderr)
    with task_bar() as advance:
        document = reproduce.reproduce(name, out, quick, jobs, advance)
    conclude(document, document.tables, out / name / "index.html", document.findings)


def plot(
    file: flags.File,
    result: Annotated[Path | None, Argument(metavar="[RESULT]", help="A saved result or design to draw.")] = None,
    method: Annotated[str | None, Option(metavar="NAME", help="Run this method, and draw its design.")] = None,
    time_limit: flags.TimeLimit = 60.0,
    out: Annotated[Path | None, Option("--out", "-o", metavar="FILE", help="A .png, .pdf, .svg or .tex file.")] = None,
    force: flags.Force = False,
    width: flags.Width = None,
    style: flags.Style = None,
) -> None:
    """Draw a network, with a design and its flows. A .tex file has all its numbers, in TikZ."""
    import mpec
    from mpec.core.files.text import refuse_overwrite, write_bytes
    from mpec.experiments.instances import load
    from mpec.experiments.report.drawing.canvas import Canvas
    from mpec.experiments.report.drawing.network import layout_note, network_file
    from mpec.experiments.report.drawing.tikz import tikz_file

    out = out or Path(f"{Path(file).stem}.png")
    if (kind := out.suffix[1:].lower()) not in ("png", "pdf", "svg", "tex"):
        raise mpec.InputError(f"{out}: the name must end in .png, .pdf, .svg or .tex")
    if kind == "tex" and (width or style):
        raise mpec.InputError("--width and --style are for Matplotlib's figures, and a .tex file is drawn in TikZ")
    if result and method:
        raise mpec.InputError("give a saved result or --method, not both")
    if not force:
        refuse_overwrite(out)
    canvas = Canvas.of(width, style)
    instance = load(file)
    shown = None
    if method:
        shown = mpec.solve(instance, method, time_limit=time_limit)
    elif result:
        shown = mpec.verify(instance, result)
    if shown and shown.design is None:
        print(f"mpec: there is no design to draw: it is {shown.status}: {shown.reason}", file=sys.stderr)
        raise Exit(1)
    picture = tikz_file(instance, shown).encode() if kind == "tex" else network_file(instance, shown, canvas, kind)
    write_bytes(out, picture)
    if note := layout_note(instance):
        print(note, file=sys.stderr)
    print(f"Wrote {out}", file=sys.stderr)


def _list_tasks(path: Path, out: Path | None, retry: bool) -> None:
    from mpec.experiments.runner.folder import RunFolder
    from mpec.experiments.runner.running import plan_of, saved_rows

    folder = RunFolder(out) if out else None
    plan = plan_of(path, folder)
    saved = saved_rows(plan, folder, retry) if folder else {}
    for entry in plan.manifest.rows:
        if entry.key in plan.settled:
            state: str = plan.settled[entry.key].status
        elif entry.key in saved:
            state = "done"
        else:
            state = "to run"
        print(entry.instance, entry.method, state, sep="\t")
    limits = [task.settings.time_limit for key, task in plan.tasks.items() if key not in saved]
    print(f"{len(limits)} tasks to run. Their time limits add up to {sum(limits) / 3600:.2g} hours.", file=sys.stderr)
