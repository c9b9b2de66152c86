"""Exported models, read by solvers with none of our code in between."""

import re
import shutil
import subprocess
from pathlib import Path

import highspy
import pyscipopt
import pytest

import mpec
from mpec import problems
from mpec.experiments import generate, load
from mpec.experiments.instances import FAMILIES
from tests.mpec.modelling.gams import read_gams
from tests.support import assert_proves, link, tolls, triangle, trip

PROBLEMS = [name for name, kind in problems.PROBLEMS.items() if "milp" in kind.model_names and "grid" in FAMILIES[name]]


def small(problem):
    if problem == "potential":
        return generate("series-parallel", problem=problem, size=3, seed=1, slack=1.3)
    if problem == "dndp":
        return generate("grid", problem=problem, size=2, seed=1, trips=2, candidates=4)
    options = {"trips": 6 if problem == "expansion" else 3}
    return triangle() if problem == "cndp" else generate("grid", problem=problem, size=2, seed=1, **options)


@pytest.mark.parametrize("suffix", ["mps", "lp"])
@pytest.mark.parametrize("problem", PROBLEMS)
@pytest.mark.sweep(quick=2)
def test_plain_highs_gives_the_bound_that_is_reported(cli, problem, suffix):
    mpec.write(instance := small(problem), "a.json")
    facts = cli("export", "a.json", "--out", f"a.{suffix}", "--json").json
    highs = highspy.Highs()
    highs.setOptionValue("mip_rel_gap", 1e-8)
    highs.setOptionValue("time_limit", 60.0)
    highs.readModel(f"a.{suffix}")
    highs.run()
    assert (facts["is_relaxation"], facts["is_solved"]) == (True, True)
    assert highs.getObjectiveValue() == pytest.approx(facts["lower_bound"], rel=1e-5)
    assert facts["lower_bound"] <= mpec.solve(instance).objective * (1 + 1e-6)
    assert "relaxation" in Path(f"a.{suffix}").read_text().partition("\n")[0]


@pytest.mark.parametrize("problem", ["budgeted-cndp", "tolls", "expansion", "dndp"])
def test_plain_scip_finds_the_optimum_in_an_nl_file(cli, problem):
    mpec.write(instance := small(problem), "a.json")
    assert "the exact problem" in cli("export", "a.json", "--out", "a.nl", "--no-solve").out
    scip = pyscipopt.Model()
    scip.readProblem("a.nl")
    scip.setParams({"display/verblevel": 0, "limits/time": 60, "limits/gap": 1e-5})
    scip.optimize()
    assert scip.getObjVal() == pytest.approx(mpec.solve(instance).objective, rel=2e-4)
    assert "flow[" in Path("a.col").read_text()


@pytest.mark.skipif(not shutil.which("glpsol"), reason="needs GLPK's glpsol")
@pytest.mark.parametrize(("suffix", "flag"), [("mps", "--freemps"), ("lp", "--lp")])
@pytest.mark.parametrize("problem", PROBLEMS)
@pytest.mark.sweep(quick=2)
def test_glpk_gives_the_bound_that_is_reported(cli, problem, suffix, flag):
    mpec.write(small(problem), "a.json")
    facts = cli("export", "a.json", "--out", f"a.{suffix}", "--json").json
    subprocess.run(["glpsol", flag, f"a.{suffix}", "--write", "a.out"], check=True, capture_output=True)
    summary = next(line for line in Path("a.out").read_text().splitlines() if line.startswith("s "))
    assert float(summary.split()[-1]) == pytest.approx(facts["lower_bound"], rel=1e-4)


def solved_by_scip(path):
    if path.endswith(".gms"):
        scip = read_gams(Path(path).read_text())
    else:
        scip = pyscipopt.Model()
        scip.readProblem(path)
    scip.setParams({"display/verblevel": 0, "limits/gap": 1e-6, "constraints/SOS1/sepafreq": -1})
    scip.optimize()
    return scip


def odd_pigou(**rest):
    """Its nodes have names that no format takes, and that become alike once they are spelt plainly."""
    constant = {"type": "power", "free": 1, "scale": 0, "power": 1}
    start, middle, end = "Zürich HB", "Z-rich HB", "z_rich hb" + "!" * 80
    links = [link(start, end), link(start, middle, constant), link(middle, end, {**constant, "free": 0})]
    return tolls(links, [trip(start, end)], **rest)


@pytest.mark.parametrize("suffix", ["mps", "lp", "nl"])
def test_several_sos_sets_are_read_by_scip_and_gurobi(cli, suffix):
    """With no cap on the tolls there is no big M. Pigou's optimum is 3/4, and with one toll on the wrong road, 1."""
    instance = odd_pigou(max_tolled=1)
    links = [instance.links[0].model_copy(update={"tollable": False}), *instance.links[1:]]
    mpec.write(instance.model_copy(update={"links": links}), "a.json")
    facts = cli("export", "a.json", "--out", f"a.{suffix}", "--json").json
    scip = solved_by_scip(f"a.{suffix}")
    assert scip.getObjVal() == pytest.approx(facts["lower_bound"], rel=1e-5) == pytest.approx(1, rel=1e-2)
    if suffix != "nl":
        gurobi = pytest.importorskip("gurobipy").read(f"a.{suffix}")
        gurobi.optimize()
        assert gurobi.NumSOS > 1
        assert gurobi.ObjVal == pytest.approx(facts["lower_bound"], rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["mps", "lp", "nl", "gms"])
def test_nodes_may_be_called_anything(cli, suffix):
    mpec.write(odd_pigou(max_toll=1), "a.json")
    cli("export", "a.json", "--out", f"a.{suffix}", "--no-solve")
    assert solved_by_scip(f"a.{suffix}").getObjVal() == pytest.approx(0.75, rel=1e-2)


@pytest.mark.slow
@pytest.mark.parametrize("problem", ["budgeted-cndp", "tolls", "expansion", "dndp"])
def test_a_gams_file_holds_the_optimum(cli, problem):
    mpec.write(instance := small(problem), "a.json")
    cli("export", "a.json", "--out", "a.gms", "--no-solve")
    assert solved_by_scip("a.gms").getObjVal() == pytest.approx(mpec.solve(instance).objective, rel=2e-4)


def test_gams_and_what_is_refused(cli):
    assert cli("export", "harker-friesz-light", "--out", "a.gms", "--no-solve").status == 0
    assert all(word in Path("a.gms").read_text() for word in ("exact problem", "design_5", "USING minlp"))
    cli("export", "harker-friesz-light", "--out", "a.gms").assert_refused("--force")
    cli("export", "harker-friesz-light", "--out", "a.lp", "--model", "kkt").assert_refused("quadratic")
    cli("export", "harker-friesz-light", "--out", "a.txt").assert_refused(".mps")


@pytest.mark.parametrize("is_linear", [True, False])
@pytest.mark.parametrize("problem", PROBLEMS)
@pytest.mark.sweep(quick=2)
def test_gurobi_agrees(problem, is_linear):
    pytest.importorskip("gurobipy")
    instance, exact_model = small(problem), "minlp" if problem in ("potential", "expansion") else "kkt"
    truth = mpec.solve(instance)
    assert_proves(
        mpec.solve(instance, "milp" if is_linear else exact_model, solver="gurobi"), truth.lower_bound, truth.objective
    )
    # Tightening may leave the solver nothing to do, so it also gets the model as it stands.
    formulation = mpec.formulate(instance, "milp" if is_linear else exact_model)
    bounds = [
        mpec.solve_formulation(formulation, solver=name, time_limit=200).details["model_bound"]
        for name in ("gurobi", None)
    ]
    assert bounds[0] == pytest.approx(bounds[1], rel=2e-4)


@pytest.mark.slow
def test_gurobi_says_what_is_missing(cli, monkeypatch, tmp_path):
    pytest.importorskip("gurobipy")
    from mpec.solvers import process

    monkeypatch.setattr(process, "_idle", {})
    mpec.write(generate("grid", problem="expansion", size=5, trips=60), "large.json")
    refusal = cli("solve", "large.json", "--method", "milp", "--solver", "gurobi", "--time-limit", 10)
    if refusal.status:  # With a full licence, it is solved.
        assert "size-limited" in refusal.err
    process._kill_idle()
    (tmp_path / "gurobi.lic").write_text("nothing")
    monkeypatch.setenv("GRB_LICENSE_FILE", str(tmp_path / "gurobi.lic"))
    cli("solve", "nine-node", "--solver", "gurobi").assert_refused("gurobi", "licence")
    (tmp_path / "gurobipy.py").write_text("raise ImportError('absent')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    cli("solve", "nine-node", "--solver", "gurobi").assert_refused("pip install gurobipy")


def test_an_nl_file_can_keep_its_complementarity(cli):
    """In NL, a row of kind 5 complements a variable. There is one for each pair, and no binary."""
    pairs = len(mpec.formulate(load("harker-friesz-light"), "kkt").model.wardrop)
    assert cli("export", "harker-friesz-light", "-o", "a.nl", "--complementarity", "--no-solve").status == 0
    text = Path("a.nl").read_text()
    ranges = re.search(r"^r\b.*?^b\b", text, re.MULTILINE | re.DOTALL)[0]
    flags_and_columns = re.findall(r"^5 (\d) (\d+)", ranges, re.MULTILINE)
    assert len(flags_and_columns) == pairs > 0
    # Flag 1 says that the variable has a lower bound only, and so does kind 2 among the bounds.
    bounds = re.search(r"^b\b.*?^k", text, re.MULTILINE | re.DOTALL)[0].splitlines()[1:]
    assert {(flag, *bounds[int(column) - 1].split()[:2]) for flag, column in flags_and_columns} == {("1", "2", "0")}
    assert re.search(r"^ 0 0 0 0 0\s+# discrete", text, re.MULTILINE)
    cli("export", "harker-friesz-light", "-o", "a.gms", "--complementarity").assert_refused("only an .nl file")
    mpec.write(small("potential"), "b.json")
    cli("export", "b.json", "-o", "b.nl", "--complementarity").assert_refused("no complementarity")
