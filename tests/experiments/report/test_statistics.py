"""Medians, quartiles and worst ratios over seeds, and runs that are unfinished."""

import math
import shutil
import statistics
from pathlib import Path

import numpy as np
import pytest

from mpec.experiments.report import standard
from mpec.experiments.report.analysis.quantiles import quartiles
from mpec.experiments.report.findings import evaluation_limits, standings
from mpec.experiments.report.tables.summaries import ratio_table
from mpec.experiments.report.tables.targets import target_table
from tests.experiments.made_up import results_of
from tests.experiments.report.study import NAMES, of, optimum, study, table_of
from tests.support import ROOT

RUNS = study()


def tables_of(results, methods=None):
    return {table.stem: table for table in standard.report_on("", results, methods).tables}


@pytest.mark.parametrize("count", range(1, 10))
def test_quartiles_are_numpys_and_survive_infinity(count):
    values = np.random.default_rng(count).random((count, 3))
    assert np.array(quartiles(values)) == pytest.approx(np.quantile(values, [0.25, 0.5, 0.75], axis=0))
    huge = np.quantile(np.where(values > 0.6, 1e30, values), [0.25, 0.5, 0.75], axis=0)
    found = np.array(quartiles(np.where(values > 0.6, np.inf, values)))
    assert found == pytest.approx(np.where(huge > 1e20, np.inf, huge))


def test_ties_leave_every_statistic_within_the_ratios():
    ratios = [1 + index * 5e-8 for index in range(17)] + [1.05, 1.1, 1.2]
    line = ratio_table(results_of({str(index): {"h": cost} for index, cost in enumerate(ratios)})).cells.iloc[0]
    assert list(line["median ratio":"worst ratio"]) == ["1.0000", "1.0000 to 1.0000", "1.2000"]


def test_the_summary_is_over_all_seeds_and_the_worst_is_the_worst_seed():
    runs = [run for run in RUNS if run.instance in NAMES[3:] and run.method != "narrow"]
    ratios = [run.ratio for run in of(runs, "mine")]
    line = ratio_table(table_of(runs)).numbers.set_index("method").loc["mine"]
    assert (line["instances"], line["runs"], line["worst_low"]) == (3, 15, max(ratios))
    expected = statistics.quantiles(ratios, method="inclusive")
    assert list(line[["lower_quartile", "median_low", "upper_quartile"]]) == pytest.approx(expected)
    # frail has no design on the first of these instances, so no mean counts it.
    assert (line["shared"], line["mean_low"]) == (2, pytest.approx(statistics.mean(ratios[5:])))


def test_a_failed_seed_counts_as_infinity_on_its_instance():
    tables = tables_of(table_of(RUNS))
    medians = [statistics.median(run.ratio for run in of(RUNS, "mine", name)) for name in NAMES]
    assert list(tables["seeds"].numbers["median_ratio"]) == pytest.approx(medians)
    assert list(tables["seeds"].cells["worst"][[0, 2]]) == ["∞", "∞"]
    cells = tables["instances-cndp"].cells["mine"]
    assert (cells[0], cells[2]) == (f"{medians[0]:.4f} (1 of 5 failed)", "3 of 5 failed")
    wins = sum(median < run.ratio for median, run in zip(medians, of(RUNS, "frail"), strict=True))
    assert tables["pairs-cndp"].cells["frail"][0] == f"{wins} / 0 / {6 - wins}"


def test_the_table_of_targets_takes_a_run_that_never_gets_there_as_infinite():
    def first(run):
        return next((spent for spent, _, cost in run.steps if cost <= 1.2 * optimum(run.instance)), math.inf)

    table = target_table(table_of(RUNS), 1.2).numbers.query("scope == ''").set_index("method")
    for method in "mine", "frail":
        efforts = list(map(first, of(RUNS, method)))
        expected = [len(efforts), sum(effort < math.inf for effort in efforts), statistics.median(efforts)]
        assert list(table.loc[method, ["runs", "reached", "median_evaluations"]]) == expected


def test_a_run_that_the_clock_ended_before_its_evaluations_is_owned_up_to():
    results = results_of({"a": {"h": 1.0, "k": 1.0}}).assign(max_evaluations=[np.nan, 100, 100], evaluations=40)
    assert list(evaluation_limits(results)) == ["The limit on evaluations is 100 for h and k."]
    assert "came first in 1 of 2 such runs" in next(evaluation_limits(results.assign(seconds=[60, 60, 1])))


def test_a_limit_names_a_method_by_its_label():
    repeats = {f"swarm size={seed + 5} seed={seed}": {"objective": 1.0, "method": "mine.py:solve"} for seed in (0, 1)}
    results = results_of({"a": repeats}).assign(max_evaluations=[np.nan, 100, 100], evaluations=100)
    assert list(evaluation_limits(results)) == ["The limit on evaluations is 100 for swarm."]


@pytest.mark.slow
def test_a_method_that_also_ran_once_is_not_taken_for_one_of_its_seeds():
    results = table_of(RUNS).replace({"method": {"frail": "mine"}})
    lines = ratio_table(results).numbers.query("scope == ''")
    assert dict(zip(lines["method"], lines["runs"], strict=True)) == {"mine": 6, "mine (repeated)": 30}


def test_a_label_stands_for_all_its_seeds():
    results = table_of(RUNS).replace({"algorithm": {"mine": "mine.py:solve"}})
    assert list(tables_of(results, ["mine"])["ratios"].numbers["runs"]) == [30]


def test_the_first_method_opens_the_findings_and_is_ranked_where_it_applies():
    skipped = {"status": "skipped"}
    costs = {"a": {"mine": skipped, "other": 2.0}, "b": {"mine": 1.2, "other": 1.1}, "c": {"mine": 1.4, "other": 1.1}}
    own, where_it_applies, everywhere = standings(results_of(costs))
    assert own.startswith("mine ran on 2 of 3 cndp instances, and does not apply to 1. Its median cost")
    assert own.endswith("is 30%, and its worst 40%.")
    assert where_it_applies.startswith("On those 2 cndp instances, the median")
    assert where_it_applies.endswith("10% for other and 30% for mine.")
    assert everywhere.endswith("mine (2).")


def test_waiting_tasks_are_neither_failures_nor_times():
    runs = [run for run in RUNS if run.instance in NAMES[4:] and run.method != "narrow"]
    waiting = [*of(runs, "frail", NAMES[5]), *of(runs, "mine", NAMES[5])[2:]]
    document = standard.report_on("", table_of(runs, waiting))
    assert document.warning.startswith("This run is unfinished: it is still waiting for 4 of 14 tasks.")
    lines = document.tables[0].numbers
    assert lines[["scope", "method", "runs"]].to_numpy().tolist() == [
        ["", "mine", 7],
        ["where frail ran", "mine", 5],
        ["where frail ran", "frail", 1],
    ]
    assert not lines[["failed", "penalties"]].any(axis=None)
    assert lines["worst_low"].max() < math.inf
    assert "failures" not in [table.stem for table in document.tables]


@pytest.mark.parametrize("kept", [0, pytest.param(1, marks=pytest.mark.slow)])
def test_the_report_on_a_killed_run_says_so_first(cli, kept):
    shutil.copytree(ROOT / "tests/fixtures/format-1/run", "run")
    for row in sorted(Path("run/rows").iterdir())[kept:]:
        row.unlink()
    finished = cli("report", "run")
    assert finished.out.startswith("This run is unfinished")
    assert Path("run/report/README.md").read_text("utf-8").split("\n\n")[1].startswith("**This run is unfinished")
    for name in "index.html", "report.tex":
        assert "This run is unfinished" in Path("run/report", name).read_text("utf-8")


@pytest.mark.slow
def test_score_names_the_skips_of_the_users_method(cli):
    Path("mine.py").write_text(
        "import mpec\n"
        "def solve(instance):\n"
        "    if len(instance.links) > 24:\n"
        "        raise mpec.NotApplicableError('it is too large for me')\n"
        "    return [0] * len(instance.links)\n"
    )
    out = cli("score", "mine.py:solve", "--problem", "expansion", "--time-limit", 0.01, "--out", "out").out
    assert "it is too large for me" in out
    assert "mine.py:solve ran on " in out
    assert "\n- mine.py:solve ran on " in Path("out/report/README.md").read_text("utf-8").split("Findings\n")[1][:30]
