import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import mpec
from mpec.experiments.instances import generate
from tests.support import ROOT, triangle


@pytest.fixture
def saved(cli):
    mpec.write(triangle(), "a.json")
    return "a.json"


def test_solve_prints_one_json_object_or_a_table(cli, saved):
    result = cli("solve", saved, "--method", "best-of-two", "--option", "shortcut=true", "--json").json
    assert (result["format"], result["status"], result["options"]) == (1, "feasible", {"shortcut": True})
    assert result["guarantee"] == pytest.approx(49 / 41)
    assert result["gap"] == pytest.approx(1 - result["lower_bound"] / result["objective"])
    assert "49/41" in cli("solve", saved, "--method", "best-of-two").out


@pytest.mark.parametrize(
    ("arguments", "word"),
    [
        (["--method", "best-of-too"], "did you mean 'best-of-two'"),
        (["--method", "single-sink"], "does not apply"),
        (["--solver", "cplex"], "unknown solver"),
        (["--time-limit", "-1"], "time_limit"),
        (["--gap", "nan"], "finite"),
        (["--option", "shortcut"], "KEY=VALUE"),
        (["--method", "best-of-two", "--option", "shortcat=1"], "did you mean 'shortcut'"),
        (["--method", "best-of-two", "--option", "shortcut=maybe"], "boolean"),
        (["--start", "absent.json"], "absent.json"),
    ],
)
def test_bad_arguments(cli, saved, arguments, word):
    cli("solve", saved, *arguments).assert_refused(word)


def test_compare_lists_what_it_skips(cli, saved):
    finished = cli("compare", saved)
    assert finished.status == 0
    assert "single-sink does not apply" in finished.out
    assert "5/4" in finished.out


@pytest.mark.parametrize(
    ("change", "status"),
    [
        ({}, 0),
        ({"objective": 7.0}, 1),
        ({"lower_bound": 9.0}, 1),
        ({"lower_bound": 5.0}, 1),
        ({"design": [1, 0, 0]}, 1),
        ({"design": [1, 1]}, 2),
        ({"design": None}, 2),
    ],
)
def test_verify(cli, saved, change, status):
    Path("result.json").write_text(json.dumps(cli("solve", saved, "--json").json | change))
    assert cli("verify", saved, "result.json").status == status


def test_verify_takes_a_bare_design(cli, saved):
    Path("mine.json").write_text('{"design": [2, 2, 0], "note": "by hand"}')
    assert cli("verify", saved, "mine.json", "--json").json["objective"] == 8


def test_generate_is_seeded_and_overwrites_nothing_unasked(cli):
    assert cli("generate", "planar", "--seed", 3, "--out", "a.json").status == 0
    first = Path("a.json").read_text("utf-8")
    assert cli("generate", "planar", "--seed", 3).out == first
    cli("generate", "planar", "--out", "a.json").assert_refused("--force")
    assert cli("generate", "planar", "--out", "a.json", "--force").status == 0
    assert Path("a.json").read_text("utf-8") != first


@pytest.mark.parametrize(
    ("text", "word"),
    [
        ("1 2 3 0", "p cnf"),
        ("p cnf 3 2\n1 2 3 0", "2 clauses"),
        ("p cnf 3 1\n1 2 4 0", "line 2"),
        ("p cnf 3 1\n1 -1 2 0", "different"),
    ],
)
def test_bad_formulas(cli, text, word):
    Path("f.cnf").write_text(text)
    cli("generate", "3-sat", "f.cnf").assert_refused("f.cnf", word)


@pytest.mark.parametrize("family", ["grid", "planar", "series-parallel"])
def test_the_relaxation_is_usually_not_optimal(family):
    instances = [generate(family, seed=seed) for seed in range(6)]
    beaten = [mpec.solve(one).lower_bound > mpec.solve(one, "best-of-two").lower_bound for one in instances]
    assert sum(beaten) >= 5


def test_listings(cli):
    assert "Theorem 8" in cli("methods").out
    assert "3-sat" in cli("generate").out


def test_help_loads_nothing_heavy():
    script = "import sys, experiments.cli; print({'pyomo', 'numba', 'numpy', 'pydantic'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, text=True) == "set()\n"


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_ctrl_c_prints_the_best_result_so_far(tmp_path):
    mpec.write(generate("grid", size=4, trips=16), tmp_path / "hard.json")
    script = (
        "import sys, mpec.solvers.process as p, experiments.cli as c; send = p.Worker.send;"
        "p.Worker.send = lambda *a: (send(*a), print('solving', file=sys.stderr, flush=True)); c.main()"
    )
    command = [sys.executable, "-c", script, "solve", tmp_path / "hard.json", "--time-limit", "120", "--json"]
    command += ["--method", "kkt", "--option", "local_search=false"]
    with subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        assert "solving\n" in iter(process.stderr.readline, "")
        process.send_signal(signal.SIGINT)
        out, err = process.communicate(timeout=60)
    result = json.loads(out)
    assert (process.returncode, result["status"], result["reason"]) == (0, "feasible", "stopped by Ctrl-C")
    assert "Traceback" not in err


@pytest.mark.needs_data("SiouxFalls")
@pytest.mark.slow
def test_sioux_falls_from_scratch(cli):
    assert cli("import", "SiouxFalls", "--problem", "cndp", "--price", 40, "--out", "a.json").status == 0
    assert len(mpec.read("a.json").trips) == 528
    methods = ["exact", "best-of-two", "bring-to-equilibrium", "scale-uniformly"]
    comparison = mpec.compare(mpec.read("a.json"), methods, time_limit=200).model_dump()
    assert 26_537_465.65 <= comparison["lower_bound"] <= 26_539_147
    assert 26_537_600 <= comparison["upper_bound"] <= 26_539_147
    for result in comparison["methods"]:
        if result["guarantee"]:
            assert result["lower_bound"] == pytest.approx(26_537_465.65, abs=0.01)
            assert result["ratio_high"] <= result["guarantee"]


@pytest.mark.slow
def test_the_demo(cli):
    finished = cli("demo", "--out", "out")
    assert finished.status == 0
    screen = finished.out.splitlines()
    assert len(screen) <= 40
    assert max(map(len, screen)) <= 100

    # The table and both sentences, worked out again from the rows.
    rows = pd.read_csv("out/results.csv").query("not is_exact")
    random = rows.query("group == 'random' and method != 'descent'")
    bad = rows.query("group == 'built to be bad'")
    printed = [line.split() for line in screen]
    for (latency, method), own in random.groupby(["latency_class", "method"]):
        on_bad = bad[(bad["latency_class"] == latency) & (bad["method"] == method)]["ratio_low"]
        figures = own["ratio_low"].mean(), own["ratio_low"].max(), on_bad.max(), own["guarantee"].max()
        assert [latency, method, *(f"{figure:.3f}" for figure in figures)] in printed
    text = " ".join(finished.out.split())
    means = random.groupby("method")["ratio_low"].mean().sort_values()[:3]
    worst = bad.groupby("method")["ratio_low"].max()[means.index]
    assert set(means.index) == {"best-scale", "system-optimal", "best-of-two"}
    assert "are {}, {} and {}".format(*(f"{name} ({mean - 1:.1%})" for name, mean in means.items())) in text
    assert "up to {:.1%}, {:.1%} and {:.1%} above it".format(*(worst - 1)) in text
    assert f"descent, is {rows.groupby('method')['ratio_low'].max()['descent']:.3f}" in text

    # Each other problem's instances tell an algorithm from the optimum.
    others = pd.read_csv("out/report/other-problems.csv")
    assert set(others["problem"]) == {"budgeted-cndp", "tolls", "potential", "expansion", "dndp"}
    assert (others["mean"] > 1.005).all()
    guaranteed = rows.dropna(subset="guarantee")
    assert (guaranteed["ratio_low"] <= guaranteed["guarantee"] * (1 + 1e-6)).all()
    assert "49/41" in Path("out/report/index.html").read_text("utf-8")
    assert Path("out/report/overview.png").read_bytes().startswith(b"\x89PNG")


def test_the_demo_keeps_a_users_files(cli):
    Path("results.csv").write_text("mine")
    cli("demo", "--out", ".").assert_refused("results.csv")
    assert Path("results.csv").read_text() == "mine"
