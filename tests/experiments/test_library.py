"""A set exported for solver authors, and their solutions scored. The solvers read and write with no code of ours."""

import json
import shutil
import subprocess
from pathlib import Path

import highspy
import pyscipopt
import pytest

import mpec
from mpec.experiments import freeze, generate
from tests.mpec.modelling.test_export import PROBLEMS, small, solved_by_scip
from tests.support import budgeted, link, power, trip


def library(cli, instances, *flags):
    freeze(instances, "mine")
    manifest = cli("export", "--set", "mine", "--out", "library", "--json", *flags).json
    assert manifest == json.loads(Path("library/manifest.json").read_text())
    return manifest, [line.split() for line in Path("library/mine.solu").read_text().splitlines()]


@pytest.mark.parametrize("problem", PROBLEMS)
@pytest.mark.sweep(quick=1)
def test_scip_reaches_the_known_value_and_its_solution_scores_it(cli, problem):
    manifest, [[mark, name, value]] = library(cli, {"one": small(problem)}, "--format", "nl")
    [entry] = manifest["models"]
    assert (mark, name, entry["kind"]) == ("=opt=", "one", "exact")
    scip = solved_by_scip(f"library/{entry['file']}")
    assert scip.getObjVal() == pytest.approx(float(value), rel=2e-4)
    scip.writeBestSol("one.sol")
    scored = cli("verify", f"library/{entry['instance']}", "one.sol", "--json").json
    assert (scored["status"], scored["objective"]) == ("feasible", pytest.approx(float(value), rel=2e-4))


@pytest.mark.slow
@pytest.mark.parametrize("problem", PROBLEMS)
def test_a_relaxation_claims_no_optimum_and_its_solution_is_a_design(cli, problem):
    manifest, [[mark, _, value]] = library(cli, {"one": small(problem)}, "--format", "mps")
    assert (mark, manifest["models"][0]["kind"]) == ("=best=", "relaxation")
    highs = highspy.Highs()
    highs.readModel("library/one.mps")
    highs.run()
    highs.writeSolution("one.sol", 0)
    scored = cli("verify", "library/instances/one.json", "one.sol", "--json").json
    assert highs.getObjectiveValue() <= float(value) * (1 + 1e-6)
    assert float(value) * (1 - 2e-4) <= scored["objective"] <= 1.5 * float(value)


@pytest.mark.slow
def test_the_files_do_not_depend_on_how_good_the_best_known_design_is(cli):
    library(cli, {"one": small("budgeted-cndp")}, "--format", "lp")
    records = json.loads(Path("mine/records.json").read_text())
    best = records["instances"][0]["best"]
    worse = mpec.solve(small("budgeted-cndp"), lambda _: [0.98 * amount for amount in best["design"]])
    assert worse.objective > best["objective"] * 1.0001
    best |= {"design": worse.design, "objective": worse.objective, "status": "feasible", "gap": None}
    Path("mine/records.json").write_text(json.dumps(records))
    cli("export", "--set", "mine", "--out", "other", "--format", "lp")
    assert Path("other/one.lp").read_bytes() == Path("library/one.lp").read_bytes()
    cli("export", "--set", "mine", "--out", "open")
    assert [line.split()[0] for line in Path("open/mine.solu").read_text().splitlines()] == ["=best=", "=bestdual="]


@pytest.mark.slow
def test_what_a_format_cannot_hold_is_listed_and_what_is_wrong_is_refused(cli):
    uncapped = small("tolls").model_copy(update={"max_toll": None})
    manifest, lines = library(cli, {"a": uncapped, "b": generate("grid", problem="dndp", size=2)}, "--format", "gms")
    assert ([one["name"] for one in manifest["skipped"]], len(lines)) == (["a"], 1)
    assert "SOS" in manifest["skipped"][0]["reason"]
    cli("export", "--set", "mine", "--out", "library").assert_refused("--force")
    cli("export", "--set", "mine", "--out", "new", "--format", "csv").assert_refused("--format", "gms")
    cli("export", "--set", "mine", "--out", "new", "--model", "lp").assert_refused("no model")
    cli("export", "--out", "new").assert_refused("--set")


def road():
    """The budget buys the capacity 3, at which the cost is 16 / 4."""
    mpec.write(budgeted([link("a", "b", power(), capacity=1, price=1)], [trip("a", "b", 4)], 3), "a.json")


@pytest.mark.slow
def test_the_solution_files_of_gurobi_and_glpk(cli):
    road()
    cli("export", "a.json", "--out", "a.lp", "--no-solve")
    gurobi = pytest.importorskip("gurobipy").read("a.lp")
    gurobi.optimize()
    gurobi.write("gurobi.sol")
    assert mpec.verify(mpec.read("a.json"), "gurobi.sol").objective == pytest.approx(4, rel=5e-3)
    if shutil.which("glpsol"):
        subprocess.run(["glpsol", "--lp", "a.lp", "--output", "glpk.sol"], check=True, capture_output=True)
        assert mpec.verify(mpec.read("a.json"), "glpk.sol").objective == pytest.approx(4, rel=5e-3)


def test_ampls_format_takes_its_names_from_the_col_file(cli):
    road()
    cli("export", "a.json", "--out", "a.nl", "--no-solve")
    scip = pyscipopt.Model()
    scip.readProblem("a.nl")
    scip.optimize()
    values = {variable.name: scip.getVal(variable) for variable in scip.getVars()}
    columns = [values[name] for name in Path("a.col").read_text().splitlines()]
    numbers = [3, 1, 1, 0, 2, 2, len(columns), len(columns), 7.5, -7.5, *columns]
    Path("a.sol").write_text("\n".join(["Solved", "", "Options", *map(str, numbers), "objno 0 0"]))
    assert cli("verify", "a.json", "a.sol", "--json").json["objective"] == pytest.approx(4, rel=1e-5)
    Path("a.col").write_text("design[0]\n")
    cli("verify", "a.json", "a.sol").assert_refused("a.col has 1")
    Path("a.col").unlink()
    cli("verify", "a.json", "a.sol").assert_refused("needs a.col")


@pytest.mark.parametrize(
    ("text", "outcome"),
    [
        ("=obj= 4\ndesign(0) 3.0000004\n", "feasible"),
        ('<variable name="design(0)" index="0" value="3"/>', "feasible"),
        ("Optimal - objective value 4\n      0 design(0)   3   0\n", "feasible"),
        ("design(0) 3.5\nflow(0) 4\n", "rejected"),
        ("design(7) 1\n", "has 1 links"),
        ("design(0) nan\n", "not a finite number"),
        ("no solution available\n", "no value"),
    ],
)
def test_noise_is_removed_and_faults_are_not(cli, text, outcome):
    road()
    Path("a.sol").write_text(text)
    answer = cli("verify", "a.json", "a.sol", "--json")
    if outcome in ("feasible", "rejected"):
        assert answer.json["status"] == outcome
        assert outcome == "rejected" or answer.json["objective"] == pytest.approx(4)
    else:
        answer.assert_refused("a.sol", outcome)
