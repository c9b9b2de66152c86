"""A user's method repeats with its seed, is marked if it is late, and is not charged for our loading."""

import os
import random
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import typer

import mpec
from mpec.experiments import load, read_results
from mpec.experiments.cli import app
from mpec.experiments.report.standard import report_on_run
from tests.support import ROOT

FILES = ROOT / "tests" / "fixtures" / "files"
TOWN = mpec.read(FILES / "unseeded-method" / "town.json")
MINE = """
import random, time
import numpy as np

OFFSET = np.random.rand()

def guess(instance):
    return OFFSET + random.random() + np.random.rand(len(instance.links))

def late(instance):
    time.sleep(0.5)
    return [1.0] * len(instance.links)
"""


@pytest.fixture
def town(cli):
    Path("mine.py").write_text(MINE)
    mpec.write(TOWN, "town.json")


def test_the_seed_reaches_the_global_generators_and_leaves_them_as_they_were(cli, town):
    def cost(seed):
        return cli("solve", "town.json", "--method", "mine.py:guess", "--seed", seed, "--json").json["objective"]

    first = cost(1)  # Some libraries draw numbers as they load.
    before = random.getstate()
    assert first == cost(1) != cost(2**40)
    assert random.getstate() == before


def test_with_no_seed_a_callers_own_seeding_stands():
    random.seed(5)
    designs = [mpec.solve(TOWN, lambda _: [random.random(), 0]).design[0] for _ in range(2)]
    random.seed(5)
    assert designs == [random.random(), random.random()]


def test_a_late_design_is_marked_and_one_that_was_offered_in_time_is_not(cli, town):
    finished = cli("solve", "town.json", "--method", "mine.py:late", "--time-limit", 0.01, "--json")
    assert "came late" in finished.json["reason"]
    assert finished.json["details"]["seconds_late"] > 0.4
    assert "feasible, late" in cli("compare", "town.json", "--method", "mine.py:late", "--time-limit", 0.01).out
    assert not mpec.solve(TOWN, "mine.py:late", time_limit=60).is_late


def test_a_suite_repeats_over_seeds_and_marks_what_is_late(cli, town):
    Path("town.design.json").write_text('{"design": {"0": 1}, "seconds": 100}')
    Path("suite.toml").write_text("""
        seed = 4
        methods = [
          "best-of-two",
          { name = "mine.py:guess", label = "mine", repeats = 3 },
          { name = "mine.py:late", time_limit = 0.01 },
          { name = "theirs", designs = "{instance}.design.json" },
        ]
        [[instances]]
        files = "town.json"
    """)
    assert "Spread over seeds" in cli("run", "suite.toml", "-o", "run").out
    costs = np.array([mpec.solve(TOWN, "mine.py:guess", seed=seed).objective for seed in (4, 5, 6)])
    rows = pd.read_csv("run/results.csv").set_index("method")
    assert list(rows["objective"]["mine seed=4":"mine seed=6"]) == pytest.approx(costs)
    assert list(rows.index[rows["late"]]) == ["mine.py:late", "theirs"]

    tables = {table.stem: table for table in report_on_run("run").tables}
    [spread] = tables["seeds"].numbers.itertuples()
    ratios = costs / 3
    assert (spread.mean_ratio, spread.ratio_deviation) == pytest.approx((ratios.mean(), ratios.std(ddof=1)))
    means = tables["ratios"].cells.set_index("method")["mean ratio"]
    assert means["mine"] == f"{ratios.mean():.4f}"
    assert means["mine.py:late"].endswith("(1 late)")


@pytest.mark.slow
def test_loading_a_method_does_not_count_against_the_hard_limit(cli, town, hard_limit_clock, monkeypatch):
    """In the worker, importing the exact method here takes longer than the hard limit."""
    Path("site").mkdir()
    Path("site/sitecustomize.py").write_text(
        "import os, sys, time\n"
        "def dawdle(event, args):\n"
        "    if event == 'import' and args[0] == 'mpec.cndp.kkt':\n"
        "        open(os.environ['TICKING'], 'w').close()\n"
        "        time.sleep(5)\n"
        "        os.remove(os.environ['TICKING'])\n"
        "sys.addaudithook(dawdle)\n"
    )
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join([str(Path("site").absolute()), str(ROOT)]))
    Path("suite.toml").write_text('time_limit = 0.3\nmethods = ["exact"]\n[[instances]]\nfiles = "town.json"\n')
    assert cli("run", "suite.toml", "-o", "run").status == 0
    assert list(read_results("run")["status"]) in (["optimal"], ["feasible"])
    assert "hard limit" not in Path("run/results.csv").read_text()


def test_the_tutorials_method_takes_the_better_of_parallel_links(cli):
    shutil.copytree(FILES / "tutorial-parallel-links", ".", dirs_exist_ok=True)
    town = mpec.from_dict(cli("import", "links.csv", "trips.csv").json)
    method = f"{ROOT / 'examples' / 'tutorial' / 'mine.py'}:shortest_routes"
    for links, design in [(town.links, (1, 0)), (town.links[::-1], (0, 1))]:
        result = mpec.solve(town.model_copy(update={"links": links}), method)
        assert (result.objective, result.design) == (pytest.approx(3), design)


def test_every_out_has_its_short_form():
    commands = typer.main.get_command(app).commands.values()
    spellings = {tuple(one.opts) for command in commands for one in command.params if one.name == "out"}
    assert spellings == {("--out", "-o")}


def test_a_notebook_shows_a_few_lines_of_any_size():
    instance = load("harker-friesz-light").model_copy(update={"name": "<b>"})
    large = instance.model_copy(update={"links": instance.links * 200})
    comparison = mpec.compare(large, ["do-nothing"])
    for shown in (large, comparison.methods[0], comparison, mpec.verify(large, np.ones(len(large.links)))):
        assert len(repr(shown)) < 600
        assert len(str(shown)) < 600
        assert 3 < shown._repr_html_().count("<tr>") < 25
    assert all(text in large._repr_html_() for text in ("&lt;b&gt;", "3,190 more"))
    assert "do-nothing" in comparison._repr_html_()
