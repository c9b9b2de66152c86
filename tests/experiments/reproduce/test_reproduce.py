from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mpec
from mpec.experiments import generate, read_results
from mpec.experiments.report.drawing.style import new_axes
from mpec.experiments.reproduce import REPRODUCTIONS
from mpec.experiments.reproduce.budgeted_cndp.examples import dipole_delays, nonconvex_delays
from mpec.experiments.reproduce.cndp import degrees
from mpec.experiments.reproduce.expansion.printed import PRINTED
from mpec.problems import PROBLEMS
from tests.experiments.report.drawn import curve
from tests.support import ROOT, released_methods


def reproduced(cli, name, table):
    assert cli("reproduce", name, "--quick", "--out", "out").status == 0
    assert f"mpec reproduce {name} --quick" in Path("out/README.md").read_text("utf-8")
    return pd.read_csv(f"out/{name}/{table}.csv")


def test_the_list_and_what_is_missing(cli):
    assert all(name in cli("reproduce").out for name in REPRODUCTIONS)
    cli("reproduce", "toll").assert_refused("tolls")
    cli("reproduce", "tolls").assert_refused("mpec data fetch Anaheim")


def test_every_released_method_is_in_the_stored_results():
    rows = pd.concat(pd.read_csv(path) for path in (ROOT / "results").glob("*/results.csv")).dropna(subset="objective")
    shown = set(zip(rows["problem"], rows["algorithm"], strict=True))
    # A method for instances with no budget applies to no published case, and stands among the worst cases alone.
    worst = pd.read_csv(ROOT / "results" / "worst-cases" / "ratios.csv")
    assert "build-all" in set(worst["method"])
    assert released_methods() - {("dndp", "build-all")} <= shown


@pytest.mark.slow
def test_cndp(cli):
    assert len(reproduced(cli, "cndp", "table-1")) == 11
    assert "Every guarantee from the formulas rounds to" in Path("out/cndp/README.md").read_text("utf-8")
    assert list(pd.read_csv("out/cndp/worst-case.csv")["measured"]) == [1.18477, 1.40579]
    assert "1.08000,1.10581,1.12557" in Path("out/cndp/best-scale.csv").read_text("utf-8")
    assert "ties with the best of them on" in Path("out/cndp/README.md").read_text("utf-8")

    results = read_results("out/cndp/run")
    axes = new_axes()
    degrees.picture(results).draw(axes)
    powers, bounds = curve(axes, "best-scale: its guarantee").T
    exponents = 1 / (powers + 1) - (powers + 1) ** (1 / powers)
    assert bounds == pytest.approx(1 / (1 - powers / (powers + 1) * np.exp(exponents)))
    for label, affine in [("the paper's guarantee", 49 / 41), ("its true worst case", 1.18477)]:
        assert np.interp(1, *curve(axes, f"best-of-two: {label}").T) == pytest.approx(affine, abs=1e-4)
    built = curve(axes, "best-scale: worst built to be bad")
    assert built == pytest.approx(np.array([(1, 1.10581), (4, 1.23508), (400, 1.45584)]), rel=1e-3)
    drawn = results[(results["method"] == "best-of-two") & (results["group"] == "cubic")]
    assert dict(curve(axes, "best-of-two: worst random network"))[3] == drawn["ratio_low"].max()


@pytest.mark.slow
def test_budgeted_cndp(cli):
    ratios = reproduced(cli, "budgeted-cndp", "ratios")
    assert {"single-path", "parallel-links", "parallel-paths", "convex-relaxation"} <= set(ratios["method"])
    promised = ratios.dropna(subset="guarantee")
    assert len(promised) >= 8
    assert (promised["worst_low"] <= promised["guarantee"] * (1 + 1e-12)).all()


def test_the_curves_match_their_closed_forms():
    spends = np.linspace(0, 3, 13)
    first, second = 0.1 + spends, 0.2 + 0.1 * (3 - spends)
    assert nonconvex_delays(spends) == pytest.approx(np.minimum(40 / second, (40 + 90 * first) / (first + second)))
    assert list(spends[dipole_delays(spends).min(axis=0) + spends < 8 + 1e-9]) == [1, 2]


@pytest.mark.slow
def test_potential(cli):
    table = reproduced(cli, "potential", "table-1")
    assert list(table["instances"]) == [2] * 6
    assert list(table["worst ratio"].astype(str)[2:5].astype(float)) == pytest.approx([1] * 3, abs=2e-4)


@pytest.mark.slow
def test_expansion(cli):
    table = reproduced(cli, "expansion", "table-1")
    paper, ours = (table[table["from"] == source] for source in ("paper", "mean"))
    best = paper[["DCA from 0: cost", "DCA from convexified: cost"]].min(axis=1)
    assert list(100 * (best / paper["convexified: bound"] - 1)) == pytest.approx(list(paper["gap %"]), abs=0.02)
    assert (ours["convexified: bound"] <= ours["DCA from convexified: cost"]).all()
    assert (ours["convexified: rerouted"].astype(float) <= ours["convexified: as routed"]).all()
    assert "9 is very probably 19" in Path("out/expansion/README.md").read_text("utf-8")


def test_the_printed_bounds_fit_19_nodes_and_not_9():
    def bounds(size):
        instances = (generate("protocol", size=size, c0=3, c1=9, alpha=0.5, seed=seed) for seed in range(3))
        return [mpec.solve(instance, "convexified").lower_bound for instance in instances]

    printed = PRINTED[0.5][0].bound
    assert min(bounds(19)) < printed < max(bounds(19))
    assert max(bounds(9)) < 0.7 * printed


@pytest.mark.needs_data("tntp")
@pytest.mark.slow
def test_tolls(cli):
    table = reproduced(cli, "tolls", "table-2")
    assert list(table["ρ of EMCD: ours"]) == pytest.approx(list(table["ρ of EMCD: paper"]), abs=0.5)
    assert len(list(Path("out/tolls").glob("figure-*.png"))) == 9


@pytest.mark.slow
def test_the_ladder(cli):
    formulations = reproduced(cli, "ladder", "formulations")
    assert set(formulations["problem"]) == {*PROBLEMS, "All"}
    assert all(Path(f"out/ladder/profile-{problem}.pdf").is_file() for problem in PROBLEMS)


@pytest.mark.slow
def test_the_classics(cli):
    optima = reproduced(cli, "classics", "optima")
    assert list(optima["best design"]) == pytest.approx([199.62525, 2361.1636], rel=1e-4)
    published = pd.read_csv("out/classics/published.csv")
    assert list(published["ours"]) == pytest.approx(list(published["published"]), rel=2e-5)


@pytest.mark.slow
def test_the_score(cli):
    assert "mine.py:shortest_routes" in set(reproduced(cli, "score", "ratios")["method"])
    assert str(ROOT) not in Path("out/score/results.csv").read_text("utf-8")


@pytest.mark.needs_data("tntp")
@pytest.mark.slow
def test_the_budgeted_cities(cli):
    assert list(reproduced(cli, "budgeted-cities", "proofs")["widenable"]) == [5]
    rows = pd.read_csv("out/budgeted-cities/results.csv").set_index("method")
    assert rows["confirmed_bound"]["exact"] <= rows["objective"]["descent"] < rows["objective"]["do-nothing"]


@pytest.mark.needs_data("levin-rey")
@pytest.mark.slow
def test_levin_and_rey(cli):
    assert list(reproduced(cli, "levin-rey", "totals")["instances"]) == [1, 1, 1, 1, 4]
    rows = pd.read_csv("out/levin-rey/results.csv")
    assert list(rows["confirmed_bound"]) == pytest.approx(list(rows["lower_bound"]), rel=1e-6)
    assert "settings, not results" in Path("out/levin-rey/README.md").read_text("utf-8")


@pytest.mark.needs_data("rey-levin")
@pytest.mark.slow
def test_rey_and_levin(cli):
    published = reproduced(cli, "rey-levin", "published")
    assert (published["ours"][0], published["Rey (2020)"][0]) == ("5,678.14", "5,680.2")
    assert pd.read_csv("out/rey-levin/totals.csv")["cases"].iloc[-1] == 3
    assert set(pd.read_csv("out/rey-levin/heuristics.csv")["method"]) >= {"greedy", "system-optimal"}


@pytest.mark.needs_data("SiouxFalls")
@pytest.mark.slow
def test_sioux_falls_with_few_widened_links(cli):
    assert list(reproduced(cli, "max-widened", "proofs")["k"]) == [0, 1]
    exact = pd.read_csv("out/max-widened/results.csv").query("method == 'exact'")
    assert list(exact["status"]) == ["optimal"] * 2
    assert exact["objective"].iloc[1] < exact["confirmed_bound"].iloc[0]
