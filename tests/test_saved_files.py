"""What a release has saved, every later one must open. Never edit the fixtures to make these pass."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import mpec
from mpec.experiments import load, read_results
from mpec.experiments.instances import frozen
from mpec.experiments.instances.published.levin_rey import RECIPES
from mpec.experiments.instances.sets import members
from tests.support import ROOT

FIXTURES = ROOT / "tests" / "fixtures"
SAVED = [FIXTURES / "format-1", *sorted(FIXTURES.glob("release-*"))]
# What the checker of that release confirmed.
CONFIRMED_BY_0_2_0 = {
    "cndp": 27.991632591074307,
    "existing-cndp": 200.8601804916383,
    "budgeted-cndp": 65.31167118061093,
    "tolls": 72.64501804138011,
    "potential": 3.984487445023238,
    "expansion": 4.101437235969806,
}


@pytest.mark.parametrize(
    "path",
    [path for folder in SAVED for path in sorted((folder / "instances").iterdir())],
    ids=lambda path: f"{path.parents[1].name}-{path.stem}",
)
def test_instances_and_results(path):
    result_file = path.parents[1] / "results" / path.name
    instance, result = mpec.read(path), mpec.Result.read(result_file)
    assert result.status == "optimal"
    assert not mpec.verify(instance, result).failed
    assert json.loads(result_file.read_bytes()).items() <= json.loads(result.to_json()).items()


@pytest.mark.parametrize("name", CONFIRMED_BY_0_2_0)
def test_a_certificate_confirms_what_it_did(name):
    folder = FIXTURES / "release-0.2.0"
    instance = mpec.read(folder / "instances" / f"{name}.json")
    checked = mpec.verify(
        instance, folder / "results" / f"{name}.json", certificate=folder / "certificates" / f"{name}.npz"
    )
    assert not checked.failed
    assert checked.confirmed_bound >= CONFIRMED_BY_0_2_0[name] * (1 - 1e-6)


@pytest.mark.parametrize("path", sorted(FIXTURES.glob("release-0.3.0/certificates/*")), ids=lambda path: path.stem)
def test_a_certificate_of_format_2_confirms_its_result(path):
    instance, result = (path.parents[1] / kind / f"{path.stem}.json" for kind in ("instances", "results"))
    checked = mpec.verify(mpec.read(instance), result, certificate=path)
    assert not checked.failed
    assert checked.confirmed_bound >= mpec.Result.read(result).lower_bound * (1 - 1e-6)


def test_a_frozen_set_keeps_its_confirmed_bounds():
    found = members("set", base=FIXTURES / "release-0.3.0")
    assert [(one.load().problem, one.stored.is_confirmed) for one in found] == [("cndp", True), ("dndp", True)]


@pytest.mark.slow
def test_a_frozen_set_still_scores_a_method(cli):
    shutil.copytree(FIXTURES / "release-0.2.0" / "set", "old")
    command = "score", "best-of-two", "--problem", "cndp", "--set", "old", "--out", "run", "--time-limit", 0.1
    assert cli(*command).status == 0
    ratios = read_results("run").set_index("method")["ratio_high"]
    assert ratios["best-of-two"] == pytest.approx(
        mpec.solve(load("old/cndp.json"), "best-of-two").objective / 28.347, rel=1e-3
    )


@pytest.mark.parametrize("folder", SAVED, ids=lambda folder: folder.name)
@pytest.mark.sweep(quick=1)
def test_a_run_folder_and_its_suite(folder, cli):
    shutil.copytree(folder, "old")
    saved, read = pd.read_csv("old/run/results.csv"), read_results("old/run")
    for column in ("instance", "method", "status"):
        assert list(read[column]) == list(saved[column])
    for column in ("objective", "lower_bound", "ratio_high", "seconds"):
        assert list(read[column]) == pytest.approx(list(saved[column]), nan_ok=True)
    assert cli("report", "old/run").status == 0
    assert cli("run", "old/suite.toml", "--out", "old/run").status == 0
    assert list(read_results("old/run")["objective"]) == pytest.approx(list(saved["objective"]), rel=1e-4, nan_ok=True)


@pytest.mark.parametrize("name", frozen.records())
def test_the_benchmark_set_is_frozen_and_its_designs_cost_what_it_says(name):
    stored, instance = frozen.records()[name], load(name)
    assert frozen.content_of(instance) == stored.content
    assert mpec.verify(instance, stored.best).violations == ()
    # Where an unused route ties, the error of a score is far above the equilibrium's gap.
    assert instance.evaluate(stored.best.design).objective == pytest.approx(stored.best.objective, rel=2e-7)
    assert (stored.tier == "open") == (stored.best.gap > 1e-4)


def test_the_benchmark_set_covers_every_problem_and_spares_a_suite_the_proof(cli):
    for problem in ("cndp", "budgeted-cndp", "tolls", "potential", "expansion"):
        assert {"easy", "open"} <= {one.tier for one in frozen.records().values() if one.best.problem == problem}
    name = next(name for name, stored in frozen.records().items() if stored.tier == "hard")
    assert name in cli("instances").out
    Path("suite.toml").write_text(f'time_limit = 0.001\nmethods = ["exact"]\n[[instances]]\nnames = "{name}"\n')
    assert cli("run", "suite.toml", "--out", "run").status == 0
    assert list(read_results("run")["status"]) == ["optimal"]


@pytest.mark.needs_data("levin-rey")
@pytest.mark.parametrize("name", list(RECIPES)[::5])
def test_the_records_of_levin_and_rey_are_for_the_instances_that_their_files_give(name):
    assert frozen.published_records().keys() == RECIPES.keys()
    best = frozen.known_result(instance := load(name))
    assert instance.evaluate(best.design).objective == pytest.approx(best.objective, rel=1e-8)
