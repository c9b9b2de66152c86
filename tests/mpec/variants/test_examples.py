"""The variants of the manual and of examples/variants, each against something that uses no model."""

import itertools
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brentq, minimize

import mpec
from mpec.experiments import run_suite
from mpec.variants import as_base
from tests.support import ROOT, as_data, assert_proves
from tests.test_docs import blocks, run_commands

EXAMPLES = ROOT / "examples" / "variants"
PAGE = ROOT / "docs" / "variants.md"
UNAIDED = {"options": {"local_search": False}, "time_limit": 500}


def example(plugin, instance=None):
    mpec.load_plugin(EXAMPLES / f"{plugin}.py")
    return mpec.read(EXAMPLES / f"{instance or plugin}.json")


def cost_or_infinity(instance, design):
    try:
        return instance.evaluate(design).objective
    except mpec.RejectedDesignError:
        return np.inf


@pytest.fixture
def quiet_street(cli):
    Path("quiet.py").write_text(blocks(PAGE, "py")[0])
    Path("town.json").write_text(blocks(PAGE, "json")[0])


def test_the_manuals_variant_has_the_optimum_that_it_states(quiet_street, cli):
    result = cli("solve", "town.json", "--plugin", "quiet.py", "--json").json
    assert (result["status"], result["objective"]) == ("optimal", pytest.approx(16, rel=1e-4))
    assert mpec.solve(as_base(mpec.read("town.json"))).objective == pytest.approx(12, rel=1e-4)


def test_a_variant_exports_its_own_model_and_never_ours(quiet_street, cli):
    export = "export", "town.json", "--plugin", "quiet.py", "--cost-limit", "20", "--json"
    assert cli(*export, "--out", "a.nl").json["lower_bound"] == pytest.approx(16, rel=1e-4)
    cli(*export, "--out", "a.lp", "--model", "milp").assert_refused("no model")


@pytest.mark.slow
def test_the_manuals_commands(quiet_street, cli):
    run_commands(cli, blocks(PAGE, "sh")[0])
    assert json.loads(Path("towns/records.json").read_text())["instances"][0]["best"]["status"] == "optimal"


@pytest.mark.slow
@pytest.mark.parametrize("method", ["exact", "kkt", "milp"])
def test_scenarios_against_a_search_over_the_capacities(method):
    instance = example("scenarios")

    def cost(added):
        return cost_or_infinity(instance, {0: added[0], 3: added[1]})

    start = min(itertools.product(np.linspace(0, 10, 11), repeat=2), key=cost)
    optimum = minimize(cost, start, method="Nelder-Mead").fun
    assert_proves(mpec.solve(instance, method, **UNAIDED), optimum)
    assert mpec.solve(instance, "descent").objective > 1.01 * optimum  # It designs for the forecast.


@pytest.mark.parametrize("method", ["annealing", "differential-evolution"])
def test_a_metaheuristic_searches_with_the_variants_evaluator(quiet_street, method):
    mpec.load_plugin("quiet.py")
    result = mpec.solve(mpec.read("town.json"), method, max_evaluations=200)
    assert 16 * (1 - 1e-5) <= result.objective < 16.5
    assert result.lower_bound is None


@pytest.mark.sweep(quick=1)
@pytest.mark.parametrize("max_loss", [0.1, 0, 5])
def test_the_cordon_against_a_scan_of_its_toll(max_loss):
    instance = example("cordon").model_copy(update={"max_loss": max_loss})

    def cost(toll):
        return cost_or_infinity(instance, {0: toll, 1: toll})

    best = min(np.linspace(0, 10, 101), key=cost)
    optimum = min(map(cost, np.linspace(max(best - 0.1, 0), best + 0.1, 201)))
    result = mpec.solve(instance, **UNAIDED)
    assert_proves(result, optimum * (1 - 1e-4), optimum)
    assert result.design[0] == pytest.approx(result.design[1])


def test_the_water_evaluator_against_a_closed_form():
    """Two pipes side by side lose the same head."""
    data = as_data(example("water", "two-loop"))
    data |= {"links": [{"from": 1, "to": 2, "length": 500}] * 2, "sinks": {2: {"demand": 0.1, "least_head": 0}}}
    evaluation = mpec.from_dict(data | {"coordinates": None}).evaluate([5, 7])

    def flow(loss, diameter):
        return 130 * (loss * diameter**4.87 / (10.67 * 500)) ** (1 / 1.852)

    loss = brentq(lambda loss: flow(loss, 0.2032) + flow(loss, 0.3048) - 0.1, 0, 100)
    assert evaluation.details["heads"] == pytest.approx([210 - loss])
    assert evaluation.objective == 500 * (23 + 50)


@pytest.mark.slow
def test_water_against_enumeration():
    instance = example("water", "two-loop")
    instance = instance.model_copy(update={"sizes": [instance.sizes[size] for size in (3, 7, 10)]})
    optimum = min(cost_or_infinity(instance, design) for design in itertools.product(range(3), repeat=8))
    assert_proves(mpec.solve(instance, **UNAIDED), optimum)


@pytest.mark.slow
def test_the_two_loop_network_has_its_published_optimum():
    result = mpec.solve(example("water", "two-loop"), **UNAIDED)
    assert_proves(result, 419_000)
    assert result.objective == 419_000


@pytest.mark.slow
def test_a_suite_of_variants_has_a_report(cli):
    shutil.copytree(EXAMPLES, ".", dirs_exist_ok=True)
    suite = 'plugins = ["scenarios.py", "cordon.py"]\nmethods = ["exact", "do-nothing", "descent"]\n'
    Path("suite.toml").write_text(suite + '[[instances]]\nfiles = ["scenarios.json", "cordon.json"]')
    results = run_suite("suite.toml", "run").set_index("method")
    assert results.loc["exact", "status"].tolist() == ["optimal"] * 2
    assert results["guarantee"].isna().all()
    assert (results.loc["do-nothing", "ratio_low"] > 1.01).all()
    assert cli("report", "run").status == 0
