"""Options with several values, and the limit on evaluations, as columns of the results."""

from pathlib import Path

import pandas as pd
import pytest

import mpec
from mpec import experiments
from mpec.experiments.runner.plan import make_plan
from mpec.experiments.runner.results import tabulate
from mpec.experiments.runner.suite import read_suite

RUN = "run", "suite.toml", "--out", "out"
STEPPING = """
def walk(instance, *, step: float):
    added = 0.0
    while True:
        instance.evaluate([added])
        added += step
"""


def write_one_link():
    """With demand d and y added, the travel time is d² / (1 + y), and y costs y."""
    link = {"from": 1, "to": 2, "latency": {"type": "power", "free": 0, "scale": 1, "power": 1}}
    keys = {"links": [{**link, "capacity": 1, "price": 1}], "trips": [{"from": 1, "to": 2, "demand": 2}]}
    mpec.write(mpec.from_dict({"problem": "budgeted-cndp", "budget": 9, **keys}), "link.json")


def planned(text):
    Path("suite.toml").write_text(text)
    return tabulate(make_plan(read_suite(Path("suite.toml")), Path("suite.toml")).manifest, {})


def test_the_cost_against_the_budget_the_demand_and_a_methods_option(cli):
    write_one_link()
    Path("mine.py").write_text(STEPPING)
    Path("suite.toml").write_text("""
        methods = ["exact", { name = "mine.py:walk", label = "walk", max_evaluations = 3, options.step = [0.25, 0.5] }]
        [[instances]]
        files = "link.json"
        options = { budget = [1, 3], demand_factor = [1, 1.5] }
    """)
    for _ in range(2):  # The second time, the instances come from the folder.
        assert cli(*RUN).status == 0
        rows = pd.read_csv("out/results.csv")
        exact, walk = rows[rows["method"] == "exact"], rows[rows["method"] != "exact"]
        assert (len(exact), len(walk), exact["option.step"].isna().all()) == (4, 8, True)
        demand = 2 * rows["option.demand_factor"]
        added = (2 * rows["option.step"]).fillna(rows["option.budget"])
        assert list(rows["objective"]) == pytest.approx(list(demand**2 / (1 + added)), rel=1e-4)
        assert set(walk["evaluations"]) == set(walk["max_evaluations"]) == {3}

    results = experiments.read_results("out")
    assert (set(results["base_method"]), set(results["base_instance"])) == ({"exact", "walk"}, {"link"})
    row = results.set_index(["instance", "method"]).loc["link budget=1 demand_factor=1", "walk step=0.5"]
    assert [(step.evaluations, round(step.objective, 3)) for step in row["improvements"]] == [
        (1, 4),
        (2, 2.667),
        (3, 2),
    ]
    assert [objective for _, objective, _ in row["history"]] == [step.objective for step in row["improvements"]]


@pytest.mark.usefixtures("cli")
def test_settings_and_generators_are_swept_too_but_not_seeds():
    rows = planned("""
        methods = [{ name = "descent", max_evaluations = [5, 50], repeats = 2 }, "exact"]
        [[instances]]
        generator = "grid"
        options = { size = [2, 3], trips = 2 }
    """)
    assert sorted(name for name in rows if name.startswith("option.")) == ["option.max_evaluations", "option.size"]
    assert list(rows["option.max_evaluations"].fillna(0)) == [5, 5, 50, 50, 0] * 2
    assert list(rows["option.size"]) == [2] * 5 + [3] * 5
    assert set(rows["base_method"]) == {"descent", "exact"}
    assert set(rows["base_instance"]) == {"cndp grid trips=2 seed=0"}


@pytest.mark.usefixtures("cli")
def test_an_option_of_both_a_method_and_an_instance_has_two_columns():
    Path("mine.py").write_text("def f(instance, *, size): pass")
    rows = planned("""
        methods = [{ name = "mine.py:f", options.size = [7, 8] }]
        instances = [{ generator = "grid", options.size = [2, 3] }]
    """)
    assert list(zip(rows["option.instance.size"], rows["option.size"], strict=True)) == [(2, 7), (2, 8), (3, 7), (3, 8)]


@pytest.mark.usefixtures("cli")
@pytest.mark.parametrize("entry", ['names = "core-tolls-1"', 'set = "core", problem = "tolls", tier = "easy"'])
def test_a_changed_instance_has_no_stored_optimum(entry):
    own = experiments.load("core-tolls-1").max_tolled
    rows = planned(f'methods = ["exact"]\ninstances = [{{ {entry}, options.max_tolled = [{own}, {own + 1}] }}]')
    rows = rows[rows["base_instance"] == "core-tolls-1"]
    assert list(rows["record"].notna()) == list(rows["proven"]) == [True, False]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("budget = [1, 2]", ["no 'budget'", "max_tolled"]),
        ("demand = 2", ["demand_factor"]),
        ("demand_factor = [1, 0]", ["positive"]),
        ("max_tolled = [1, 1.5]", ["nine-node max_tolled=1.5", "max_tolled"]),
    ],
)
def test_a_bad_change_is_refused(cli, options, words):
    Path("suite.toml").write_text(f'[[instances]]\nnames = "nine-node"\noptions = {{ {options} }}')
    cli(*RUN).assert_refused("instances[0]", *words)
