"""The commands that run many instances."""

from pathlib import Path
from typing import Annotated

from typer import Exit, Option


def demo(
    out: Annotated[Path, Option(metavar="DIR", help="Where the tables and the figure go.")] = Path("mpec-demo"),
) -> None:
    """Measure the algorithms against proven optima, in a minute."""
    from experiments.cli.display import print_table, report_violations, status_line
    from experiments.demo import run_demo
    from experiments.report.tables import readable

    with status_line() as show:
        outcome = run_demo(out, show)
    for title, table in outcome.tables.items():
        text = readable(table)
        print_table(list(text.columns), text.itertuples(index=False), title=title)
        print()
    print(f"Wrote {', '.join(path.name for path in outcome.files)} in {out}")
    report_violations(outcome.violations)
    raise Exit(int(bool(outcome.violations)))
