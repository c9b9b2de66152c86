"""In a suite and in `freeze`, a longer time limit continues a proof."""

import json
from pathlib import Path

import pytest

import mpec
from mpec.experiments import freeze, generate, load, run_suite
from mpec.experiments.runner import running
from mpec.experiments.runner.workers.worker import perform

NAME = "harker-friesz-heavy"

pytestmark = pytest.mark.usefixtures("cli", "ticking_clock")


@pytest.fixture(autouse=True)
def _tasks_in_this_process(monkeypatch):
    """So that they go by the ticking clock."""
    monkeypatch.setattr(running, "run_locally", lambda tasks, jobs: ((task, perform(task)[1]) for task in tasks))


def row_at(time_limit, instance=NAME):
    mpec.write(load(instance) if isinstance(instance, str) else instance, "one.json")
    method = '{ name = "exact", options = { local_search = false } }'
    Path("suite.toml").write_text(
        f'time_limit = {time_limit}\ncertificates = true\nmethods = [{method}]\n[[instances]]\nfiles = "one.json"'
    )
    run_suite("suite.toml", "run")
    key = json.loads(Path("run/run.json").read_text())["rows"][0]["key"]
    return json.loads(Path(f"run/rows/{key}.json").read_text())


def test_a_longer_limit_continues_the_proof_and_the_row_counts_all_of_it():
    first, second = row_at(0.4), row_at(0.7)
    assert "sittings" not in first["details"]
    assert second["details"]["sittings"] == 2
    assert second["details"]["nodes"] > first["details"]["nodes"]
    assert first["lower_bound"] < second["lower_bound"] == pytest.approx(second["confirmed_bound"])
    assert second["seconds"] == pytest.approx(0.7, abs=0.05)
    assert second["evaluations"] > first["evaluations"]
    assert second["history"][:3] == first["history"][:3]

    # A row never has more time behind it than its limit, and the longer proof is kept.
    shorter = row_at(0.3)
    assert "sittings" not in shorter["details"]
    assert shorter["lower_bound"] <= first["lower_bound"]
    assert row_at(0.8)["details"]["sittings"] == 3


def test_a_damaged_checkpoint_costs_a_suite_only_the_time():
    row_at(0.3)
    (checkpoint,) = Path("run/checkpoints").iterdir()
    checkpoint.write_bytes(checkpoint.read_bytes()[:500])
    row = row_at(0.4)
    assert (row["status"], "sittings" in row["details"]) == ("feasible", False)


@pytest.mark.parametrize("problem", ["cndp", "expansion"])
def test_a_quick_proof_and_a_tree_that_cannot_be_saved_leave_no_file(problem):
    instance = generate("grid", problem=problem, size=4, trips=30, seed=1)
    assert row_at(5 if problem == "cndp" else 0.2, instance)["status"] == (
        "optimal" if problem == "cndp" else "feasible"
    )
    assert not Path("run/checkpoints").exists()


@pytest.mark.slow
def test_freeze_goes_on_until_the_instance_is_proven():
    instances = {"one": load(NAME)}
    results = [freeze(instances, "set", time_limit=0.8)["one"]]
    while results[-1].status != "optimal":
        assert len(results) < 30
        results.append(freeze(instances, "set", time_limit=0.8)["one"])
    assert len(results) > 1
    assert results[-1].seconds > 0.8 * (len(results) - 1)
    assert not list(Path("set").glob("checkpoints/*"))
