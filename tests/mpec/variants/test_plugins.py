"""A user's own problem, from a file, a suite, Python or an entry point."""

import json
from importlib.metadata import EntryPoint
from pathlib import Path

import pandas as pd
import pytest

import mpec
from mpec import plugins, problems
from mpec.experiments import generate, load, run_suite
from mpec.heuristics.cndp.best_of_two import best_of_two
from mpec.variants import Cndp, Evaluation, as_base
from tests.support import as_data

LEVELLING = """
import numpy as np
import mpec
from mpec.variants import Evaluation, Instance

FLOOR = 1


class Levelling(Instance):
    problem: str = "levelling"
    height: float

    def _evaluate(self, design):
        print("scoring")
        return Evaluation(FLOOR + np.square(design - self.height).sum(), flows=0 * design)


def level(instance, run):
    run.offer([instance.height])
    run.prove(FLOOR)


METHODS = [
    mpec.Method("exact", "levelling", level, is_exact=True),
    mpec.Method("five", "levelling", lambda instance: [5]),
]
"""
INSTANCE = {"problem": "levelling", "height": 2, "links": [{"from": 1, "to": 2}]}
SUITE = 'plugins = ["mine.py"]\n[[instances]]\nfiles = "a.json"\n'


@pytest.fixture
def files(cli):
    Path("mine.py").write_text(LEVELLING)
    Path("a.json").write_text(json.dumps(INSTANCE))
    Path("suite.toml").write_text(SUITE)


def forget_plugins():
    problems._added.clear()
    plugins._added_methods.clear()


class Subsidised(Cndp):
    """Capacity is free, so every bound for CNDP is false here."""

    problem: str = "subsidised"

    def _evaluate(self, design):
        plain = super()._evaluate(design)
        return Evaluation(plain.details["travel_time"], plain.flows)


class Disguised(Cndp):
    """It keeps the name cndp."""

    def _evaluate(self, design):
        plain = super()._evaluate(design)
        return Evaluation(plain.details["travel_time"], plain.flows)


def variant(kind):
    data = as_data(generate("grid", size=2))
    return kind.model_validate({key: value for key, value in data.items() if key != "problem"})


def test_one_file_serves_solve_verify_compare_and_methods(files, cli):
    cli("solve", "a.json").assert_refused("--plugin FILE")
    solved = cli("solve", "a.json", "--plugin", "mine.py", "--json", "--out", "result.json").json
    assert (solved["status"], solved["objective"]) == ("optimal", 1)
    assert cli("verify", "a.json", "result.json", "--plugin", "mine.py", "--json").json["objective"] == 1
    compared = cli("compare", "a.json", "--plugin", "mine.py", "--json").json["methods"]
    assert [(one["method"], one["ratio_high"]) for one in compared] == [("exact", 1), ("five", 10)]
    assert len(cli("methods", "--problem", "levelling", "--plugin", "mine.py", "--json").json["methods"]) == 2
    cli("solve", "a.json", "--certificate", "proof.npz", "--plugin", "mine.py").assert_refused("no certificate")


def test_an_instance_file_names_no_code(files, cli):
    Path("mine.py").write_text("open('ran', 'w')")
    for change in [{"problem": "mine.py"}, {"problem": "mine.py:Levelling"}, {"plugins": ["mine.py"]}]:
        Path("a.json").write_text(json.dumps(INSTANCE | change))
        cli("solve", "a.json").assert_refused("unknown problem")
    assert not Path("ran").exists()


@pytest.mark.slow
def test_an_edited_plug_in_repeats_its_rows_and_a_report_needs_none(files, cli):
    assert run_suite("suite.toml", "run")["ratio_high"].tolist() == [1, 10]
    Path("mine.py").write_text(LEVELLING.replace("FLOOR = 1", "FLOOR = 3"))
    assert run_suite("suite.toml", "run")["ratio_high"].tolist() == [1, 4]
    forget_plugins()
    assert cli("report", "run").status == 0
    assert "levelling" not in problems.variants()


def test_a_frozen_bound_does_not_outlive_its_plug_in(files, cli):
    assert cli("freeze", "a.json", "--out", "set", "--plugin", "mine.py").status == 0
    score = "score", "five", "--problem", "levelling", "--set", "set", "--out", "run", "--plugin", "mine.py"
    # The stored design costs what it did, so only the hash can tell.
    Path("mine.py").write_text(LEVELLING.replace("run.prove(FLOOR)", "run.prove(FLOOR / 2)"))
    cli(*score).assert_refused("has changed")
    assert cli("freeze", "a.json", "--out", "set", "--plugin", "mine.py").status == 0
    assert cli(*score).status == 0
    assert pd.read_csv("run/results.csv")["ratio_high"].tolist() == [20]


@pytest.mark.slow
def test_on_a_cluster_whose_workers_lack_the_file(files):
    distributed = pytest.importorskip("distributed")
    settings = {"n_workers": 1, "threads_per_worker": 1, "processes": False, "dashboard_address": None}
    with distributed.LocalCluster(host="127.0.0.1", protocol="tcp", **settings) as cluster:
        remove = lambda *_: Path("mine.py").unlink(missing_ok=True)  # noqa: E731
        results = run_suite("suite.toml", "run", scheduler=cluster.scheduler_address, on_progress=remove)
    assert results["ratio_high"].tolist() == [1, 10]


def test_from_an_entry_point(monkeypatch):
    point = EntryPoint("mine", "mpec.variants:Cndp", "mpec.problems")
    monkeypatch.setattr(EntryPoint, "load", lambda _: [Subsidised])
    monkeypatch.setattr(problems, "entry_points", lambda group: [point] * (group == point.group))
    monkeypatch.setattr(problems, "installed_variants", problems.installed_variants.__wrapped__)
    assert type(mpec.from_dict(as_data(variant(Subsidised)))) is Subsidised


@pytest.mark.parametrize("kind", [Subsidised, Disguised])
def test_nothing_that_holds_for_our_problem_is_claimed_for_a_variant(kind, tmp_path):
    mpec.register(Subsidised)
    instance = variant(kind)
    plain = mpec.solve(as_base(instance), "best-of-two")

    def calls_ours(instance, run):
        run.prove(plain.lower_bound)
        run.prove_infeasible("it is mistaken")
        return best_of_two(instance, run)

    for method in ["best-of-two", best_of_two, mpec.guarantee(1.5)(calls_ours)]:
        result = mpec.solve(instance, method)
        assert result.objective == pytest.approx(plain.details["travel_time"])
        assert result.objective < plain.lower_bound
        assert (result.lower_bound, result.gap, result.guarantee, result.instance_guarantee) == (None,) * 4
        assert (result.status, result.problem, result.violations) == ("feasible", instance.problem, ())
    for method in ["exact", "kkt"]:
        with pytest.raises(mpec.NotApplicableError):
            mpec.solve(instance, method)
    mpec.solve(as_base(instance), certificate=tmp_path / "proof.npz")
    assert mpec.verify(instance, {"design": plain.design}, certificate=tmp_path / "proof.npz").confirmed_bound is None


def test_a_subclass_that_changes_nothing_is_no_variant():
    class Described(Cndp):
        def describe(self):
            return self.name

    assert mpec.solve(variant(Described), "best-of-two").guarantee > 1


def test_a_design_that_the_variant_rejects_is_a_skip():
    @mpec.register
    class Frugal(Cndp):
        problem: str = "frugal"

        def _evaluate(self, design):
            if design.any():
                raise mpec.RejectedDesignError("it builds")
            return super()._evaluate(design)

    instance = Frugal.model_validate(as_data(load("harker-friesz-light")) | {"problem": "frugal"})
    comparison = mpec.compare(instance, ["do-nothing", "system-optimal"])
    assert [result.method for result in comparison.methods] == ["do-nothing"]
    assert "it builds" in comparison.skipped["system-optimal"]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("FLOOR = 1", "FLOOR = ", "line 6: SyntaxError"),
        ("self.height)", "self.hieght)", "mine.py: line 15: AttributeError"),
        ('str = "levelling"', 'str = "cndp"', "mine.py: Levelling needs a name of its own"),
        ("def _evaluate", "def evaluation", "needs an evaluator"),
        ("flows=0 * design", "flows=[]", "one flow a link"),
        ("FLOOR = 1", "FLOOR = -1", "no cost may be negative"),
        (LEVELLING, "x = 1", "it adds nothing"),
    ],
    ids=range(7),
)
def test_a_slip_in_the_file_gets_a_short_message(files, cli, old, new, cause):
    Path("mine.py").write_text(LEVELLING.replace(old, new).replace('print("scoring")', "pass"))
    cli("solve", "a.json", "--plugin", "mine.py").assert_refused(cause)
