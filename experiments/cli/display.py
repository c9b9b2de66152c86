"""Tables and progress in the terminal."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn

from rich import box
from rich.console import Console
from rich.progress import BarColumn, DownloadColumn, SpinnerColumn, TextColumn, TimeElapsedColumn
from rich.progress import Progress as Bar
from rich.table import Column, Table
from rich.text import Text
from typer import Exit

from mpec.core.result import relative_gap
from mpec.core.run import Progress
from mpec.experiments.report.numbers import number

if TYPE_CHECKING:
    import pandas

    from mpec.experiments.report import document

# Into a file or a pipe, progress is a line at most this often.
_LOG_SECONDS = 5.0


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]], *, title: str = "") -> None:
    """Cells are plain text, so that a user's names are never read as markup. An empty header hides that row."""
    columns = (Column(Text(name), overflow="fold") for name in header)
    table = Table(
        *columns, box=box.SIMPLE_HEAD, show_header=any(header), show_edge=False, pad_edge=False, collapse_padding=True
    )
    for row in rows:
        table.add_row(*(Text(str(cell)) for cell in row))
    if title:
        print(title)
    Console(width=None if sys.stdout.isatty() else 200).print(table)


@contextmanager
def status_line() -> Iterator[Callable[[str], None]]:
    """Yields a function that shows what is going on, on standard error."""
    if sys.stderr.isatty():
        columns = SpinnerColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
        with Bar(*columns, console=Console(stderr=True), transient=True, refresh_per_second=4) as bar:
            task = bar.add_task("", total=None)
            yield lambda text: bar.update(task, description=text)
        return

    last = time.monotonic()

    def log(text: str) -> None:
        nonlocal last
        if time.monotonic() > last + _LOG_SECONDS:
            last = time.monotonic()
            print(text, file=sys.stderr)

    yield log


@contextmanager
def task_bar() -> Iterator[Callable[[int, int], None]]:
    """Yields a function that takes the number of tasks done and in all, and shows them with the time left."""
    columns = BarColumn(), TextColumn("{task.description}")
    is_live = sys.stderr.isatty()
    started = 0.0
    with Bar(*columns, console=Console(stderr=True), transient=True, disable=not is_live) as bar, ExitStack() as stack:
        task = bar.add_task("checking the suite", total=None)
        log = None if is_live else stack.enter_context(status_line())

        def advance(done: int, total: int) -> None:
            nonlocal started
            text = f"{done} of {total} tasks"
            if done <= 1:  # The first task waits for its worker to start, so it says little about the others.
                started = time.monotonic()
            else:
                seconds_a_task = (time.monotonic() - started) / (done - 1)
                text += f", about {timedelta(seconds=round(seconds_a_task * (total - done)))} left"
            bar.update(task, description=text, completed=done, total=total)
            if log:
                log(text)

        yield advance


@contextmanager
def resumable(folder: Path) -> Iterator[Callable[[int, int], None]]:
    """A task bar for a run that Ctrl-C may stop."""
    try:
        with task_bar() as advance:
            yield advance
    except KeyboardInterrupt:
        print(f"Stopped. What has finished is in {folder}, and the same command resumes.", file=sys.stderr)
        raise Exit(130) from None


def report_errors(results: "pandas.DataFrame") -> None:
    rows = results[results["status"].isin(["error", "unknown"]) & (results["reason"] != "")]
    for row in rows.drop_duplicates(["method", "reason"])[:10].itertuples():
        print(f"{row.method} failed on {row.instance}: {row.reason}", file=sys.stderr)


def describe(method: str, progress: Progress) -> str:
    seconds, objective, bound = progress
    gap = number(relative_gap(objective, bound), 2)
    parts = [f"best {number(objective)}", f"bound {number(bound)}", f"gap {gap}"]
    if progress.nodes:
        parts.append(f"{progress.nodes:,} nodes")
    if progress.open_nodes:
        parts.append(f"{progress.open_nodes:,} open")
    if progress.work_left:
        parts.append(progress.work_left)
    if progress.workers:
        parts.append(f"{progress.workers:,} worker{'s' * (progress.workers > 1)}")
    forecast = f"; at this rate about {_roughly(progress.seconds_left)} more" if progress.seconds_left else ""
    return f"{method}: {', '.join(parts)} after {seconds:.0f} s{forecast}"


def _roughly(seconds: float) -> str:
    """To one digit, which is all that a forecast has."""
    unit, name = next(pair for pair in [(3600, "h"), (60, "min"), (1, "s")] if seconds >= 2 * pair[0] or pair[0] == 1)
    return f"{float(f'{max(seconds / unit, 1):.1g}'):.0f} {name}"


def report_violations(violations: Iterable[str]) -> None:
    for violation in violations:
        print(f"mpec: check failed: {violation}", file=sys.stderr)


def show_table(table: "document.Table") -> None:
    """Where rows are grouped, each group gets a heading, since a terminal is narrow."""
    from mpec.experiments.report.typesetting.text import flat_names

    cells = table.cells.set_axis(flat_names(table.cells), axis="columns")
    keys = ["problem", "group"]
    parts = {table.title: cells}
    if len(cells) and list(cells.columns[: len(keys)]) == keys:
        groups = cells.groupby(keys, sort=False)
        parts = {f"{table.title}: {', '.join(names)}": part.drop(columns=keys) for names, part in groups}
    for title, part in parts.items():
        print_table(list(part.columns), part.itertuples(index=False), title=title)
        print()


def conclude(
    written: "document.Document", tables: list["document.Table"], page: Path, news: Sequence[str] = ()
) -> NoReturn:
    if written.warning:
        print(written.warning, end="\n\n")
    for table in tables:
        show_table(table)
    for line in news:
        print(line)
    print(f"Wrote {page}, with the tables and figures as files beside it.")
    report_violations(written.alarms)
    raise Exit(int(bool(written.alarms)))


class DownloadBar:
    """A progress bar with the few methods that Pooch calls."""

    def __init__(self, name: str) -> None:
        self.total = 0
        columns = TextColumn(name, markup=False), BarColumn(), DownloadColumn()
        self._bar = Bar(*columns, console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty())
        self._task = self._bar.add_task(name)

    def __enter__(self) -> "DownloadBar":
        self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._bar.stop()

    def update(self, size: int) -> None:
        self._bar.update(self._task, total=self.total or None, advance=size)

    def reset(self) -> None:
        self._bar.reset(self._task)

    close = reset
