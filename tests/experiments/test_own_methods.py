"""A user's algorithm, in each way that it can be given."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import mpec
from mpec.experiments import generate
from tests.support import ROOT, triangle

MINE = """
import mpec

def ample(instance, *, size: float = 5):
    print("thinking")
    return [size] * len(instance.links)

@mpec.guarantee(1.01)
def boastful(instance):
    return ample(instance)

def negative(instance):
    return ample(instance, size=-1)

def faulty(instance):
    return 1 / 0
"""


def test_a_function_in_a_file(cli):
    Path("mine.py").write_text(MINE)
    mpec.write(triangle(), "a.json")
    solved = cli("solve", "a.json", "--method", "mine.py:ample", "--option", "size=2", "--json")
    assert solved.json["objective"] == pytest.approx(triangle().evaluate([2, 2, 2]).objective)
    compared = cli("compare", "a.json", "--method", "mine.py:ample", "--json").json["methods"]
    assert {"exact", "mine.py:ample", "best-of-two"} <= {result["method"] for result in compared}
    broken = cli("compare", "a.json", "--method", "mine.py:boastful")
    assert (broken.status, "guarantee of 1.01" in broken.err) == (1, True)
    rejected = cli("solve", "a.json", "--method", "mine.py:negative", "--json")
    assert (rejected.status, rejected.json["status"], rejected.json["design"]) == (1, "rejected", None)
    cli("solve", "a.json", "--method", "mine.py:faulty").assert_refused("mine.py: line 16", "ZeroDivisionError")
    cli("solve", "a.json", "--method", "mine.py:ampel").assert_refused("did you mean 'ample'")


@pytest.mark.slow
def test_the_example_plug_in_installed(tmp_path):
    source = shutil.copytree(ROOT / "examples" / "plugin", tmp_path / "source")
    install = [sys.executable, "-m", "pip", "install", "--no-deps", "--no-index", "--no-build-isolation"]
    subprocess.run([*install, "--target", tmp_path / "site", source], check=True, capture_output=True, timeout=120)
    mpec.write(generate("parallel-links", problem="budgeted-cndp"), tmp_path / "a.json")
    compared = subprocess.run(
        [sys.executable, "-m", "mpec.experiments", "compare", tmp_path / "a.json", "--json"],
        env=os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path / "site"), str(ROOT)])},
        check=True,
        capture_output=True,
        timeout=300,
    )
    [result] = [one for one in json.loads(compared.stdout)["methods"] if one["method"] == "equal-shares"]
    assert result["ratio_low"] > 1


@pytest.mark.slow
def test_a_search_repeats_and_refutes_a_false_guarantee(cli):
    Path("mine.py").write_text(MINE)
    first, second = (
        cli("search", "--method", "mine.py:boastful", "--trials", 30, "--json", "--force") for _ in range(2)
    )
    assert (first.status, first.json["ratio"]) == (1, second.json["ratio"])
    instance = mpec.read("boastful-affine.json")
    ratio = instance.evaluate([5] * len(instance.links)).objective / mpec.solve(instance).objective
    assert first.json["ratio"] == pytest.approx(ratio, rel=2e-4)
    cli("search", "--method", "mine.py:boastful").assert_refused("--force")
    cli("search", "--class", "afine").assert_refused("did you mean 'affine'")


def test_compare_takes_options_and_outlives_an_exception(cli):
    Path("mine.py").write_text(MINE)
    mpec.write(triangle(), "a.json")
    command = "compare", "a.json", "--method", "mine.py:faulty", "--method", "mine.py:ample"
    finished = cli(*command, "--option", "mine.py:ample.size=2", "--json")
    costs = {result["method"]: result["objective"] for result in finished.json["methods"]}
    assert costs["mine.py:ample"] == pytest.approx(triangle().evaluate([2, 2, 2]).objective)
    assert (finished.status, "exact" in costs, list(finished.json["errors"])) == (1, True, ["mine.py:faulty"])
    assert "mine.py: line 16: ZeroDivisionError" in finished.err
    assert "guarantee here: the sharper" in cli("compare", "a.json").out
    cli(*command, "--option", "size=2").assert_refused("name the method")
    cli(*command, "--option", "decent.patience=2").assert_refused("did you mean 'descent'")
    cli(*command, "--option", "descent.patience=-1").assert_refused("patience=-1")


def test_the_usual_slips_say_what_to_do():
    assert "returned None" in mpec.solve(triangle(), lambda _: None).reason
    assert "time was up" in mpec.solve(triangle(), lambda _: None, time_limit=1e-12).reason
    with pytest.raises(mpec.InputError, match=r"put a \* before it"):
        mpec.solve(triangle(), lambda _, size=2: [size] * 3, options={"size": 1})
