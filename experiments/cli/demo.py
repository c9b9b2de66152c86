"""How the demo ends: one screen in the terminal, and all the rest in a report."""

import textwrap
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NoReturn

import pandas as pd

from mpec.experiments.cli.display import conclude, print_table, status_line
from mpec.experiments.report.document import Picture, write_document
from mpec.experiments.report.figures.overview import plot_overview
from mpec.experiments.report.standard import report_on_run
from mpec.experiments.report.tables.overview import cndp_table, conclusions, other_problems_table, preface
from mpec.experiments.reproduce.cndp.table_1 import guarantee_table

_COLUMNS = 79


def show_demo(results: pd.DataFrame, folder: Path) -> NoReturn:
    """The screen comes first, so that it can be read while the report is drawn."""
    tables = [cndp_table(results), other_problems_table(results)]
    _print_sentences(preface(results))
    for table in tables:
        print_table(list(table.cells.columns), table.cells.itertuples(index=False), title=table.title)
        _print_sentences(table.notes)
    _print_sentences(conclusions(results))

    affine = results[results["latency_class"] == "affine"]
    title = "Buying road capacity, with affine latencies"
    picture = Picture("overview", title, partial(plot_overview, affine), height=2.2, columns=1.6)
    with status_line() as show:
        show("drawing the report")
        document = report_on_run(folder)
        document = replace(
            document,
            findings=[*preface(results), *conclusions(results)],
            parts=[picture, *tables, guarantee_table(), *document.parts],
        )
        page = write_document(document, folder / "report")
    conclude(document, [], page)


def _print_sentences(sentences: Sequence[str]) -> None:
    for sentence in sentences:
        print(textwrap.fill(sentence, _COLUMNS, break_on_hyphens=False))
    print()
