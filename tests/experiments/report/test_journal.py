"""The table for a paper."""

import re
import shutil
import statistics
import subprocess

import pytest

import mpec
from mpec.experiments.report.choices import Choices
from mpec.experiments.report.tables.journal import journal_table
from tests.experiments.made_up import CRASH, results_of
from tests.experiments.report.study import NAMES, of, study, table_of

RUNS = study()
EVERY_COLUMN = "median,quartiles,mean,deviation,best,worst,cost,reached,evaluations,seconds,failed"


def body(results, **choices):
    """The cells of the LaTeX, row by row."""
    text = journal_table(results, Choices(**choices)).latex
    lines = text[text.index(r"\midrule") : text.index(r"\bottomrule")].splitlines()[1:]
    return [line.removesuffix(r" \\").split(" & ") for line in lines]


def test_each_cell_is_of_its_runs_and_the_least_of_each_kind_is_bold():
    lines = body(table_of(RUNS), columns=["median", "worst"])
    assert [line[:2] for line in lines[:2]] == [[NAMES[0], "10"], [NAMES[1], "11{*}"]]
    for name, line in zip(NAMES, lines, strict=True):
        for offset, statistic in enumerate([statistics.median, max]):
            ratios = [[run.ratio for run in of(RUNS, method, name)] for method in ("mine", "frail", "narrow")]
            values = [statistic(own) if own else None for own in ratios]
            texts = ["--" if value is None else f"{value:.4f}".replace("inf", r"$\infty$") for value in values]
            best = values.index(min(filter(None, values)))
            texts[best] = rf"\textbf{{{texts[best]}}}"
            assert line[2 + offset :: 2] == texts


def test_ties_are_all_bold_and_a_quick_failure_is_not_the_fastest():
    methods = {"one": 1.20001, "two": {"objective": 1.2, "seconds": 2.0}, "frail": CRASH | {"seconds": 0.5}}
    assert body(results_of({"a": methods}), columns=["mean,seconds", "reached"], target=1.2, per="method") == [
        ["one", r"\textbf{1.2000}", r"\textbf{1.00}", r"0\%"],
        ["two", r"\textbf{1.2000}", "2.00", r"\textbf{100\%}"],
        ["frail", r"$\infty$", "0.50", r"0\%"],
    ]


def test_a_row_per_method_is_over_the_instances_that_all_share():
    shared = [run.ratio for run in of(RUNS, "frail") if run.instance in (NAMES[0], NAMES[4])]
    assert f"{max(shared):.4f}" in body(table_of(RUNS), columns=["worst"], per="method")[1][1]


@pytest.mark.parametrize(
    ("choices", "words"),
    [
        ({"columns": ["medain"]}, "did you mean 'median'"),
        ({"per": "seed"}, "per instance or per method"),
        ({"per": "method", "columns": ["cost"]}, "needs a row per instance"),
        ({"target": 0.01}, "write 1.01"),
    ],
)
def test_a_wrong_choice_is_refused(choices, words):
    with pytest.raises(mpec.InputError, match=words):
        body(table_of(RUNS), **choices)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
@pytest.mark.parametrize("choices", [{"columns": [EVERY_COLUMN]}, {"per": "method"}])
def test_it_is_one_float_that_compiles_with_the_packages_that_it_names(choices, tmp_path):
    results = table_of(RUNS).replace({"method": {"frail": "a_b & 100% {ε}"}})
    text = journal_table(results, Choices(caption="Gaps of 5% & more", **choices)).latex
    assert [text.count(word) for word in (r"\begin{table}", r"\begin{tabular}", r"\caption{Gaps of 5\% \& more. ")] == [
        1
    ] * 3
    (packages,) = re.findall(r"^% Needs (.*)\.", text)
    (tmp_path / "paper.tex").write_text(
        rf"\documentclass{{article}}{packages}\begin{{document}}" + f"\n{text}" + r"\end{document}"
    )
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "-no-shell-escape", "paper"]
    subprocess.run(command, cwd=tmp_path, capture_output=True, timeout=120, check=True)
    assert not re.findall("Overfull.*|Float too large", (tmp_path / "paper.log").read_text("latin-1"))
