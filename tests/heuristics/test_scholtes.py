"""Scholtes's regularisation, against optima from calculus and from the literature."""

import sys

import pytest

import mpec
from mpec.experiments import generate, load
from tests.heuristics.test_baselines import roads
from tests.support import fault


def test_one_link():
    """16 / (1 + y) + y is least at y = 3."""
    assert mpec.solve(roads((0, 1, 1, 1), demand=4), "scholtes").objective == pytest.approx(7, rel=1e-6)


def test_it_leaves_the_system_optimum_that_misleads_on_pigous_network():
    """The planner would build, for a cost of 1.29. Travellers undo that, so doing nothing is best."""
    assert mpec.solve(roads((1, 0, 1, None), (0, 1, 0.25, 0.5)), "scholtes").objective == pytest.approx(1)


@pytest.mark.parametrize(("name", "optimum"), [("harker-friesz-light", 199.6253), ("harker-friesz-heavy", 522.6439)])
def test_harker_and_friesz(name, optimum):
    result = mpec.solve(load(name), "scholtes")
    assert optimum * (1 - 1e-6) <= result.objective <= optimum * 1.001
    assert result.lower_bound is None


@pytest.mark.sweep(quick=1)
@pytest.mark.parametrize("latency", ["affine", "constant", "square-root", "queue", "polynomial"])
@pytest.mark.parametrize("problem", ["cndp", "budgeted-cndp", "tolls"])
def test_it_comes_near_the_proven_optimum(problem, latency, capfd):
    instance = generate("grid", problem=problem, size=2, latency=latency, seed=5)
    result = mpec.solve(instance, "scholtes", options={"starts": 2})
    assert result.objective <= 1.05 * mpec.solve(instance).lower_bound
    assert "CasADi" not in "".join(capfd.readouterr())


def test_a_first_design_of_absurd_cost_does_not_set_the_units():
    assert mpec.solve(fault("optimum-is-0"), "scholtes").objective == pytest.approx(1.41701, rel=2e-3)


def test_without_ipopt_it_is_skipped_with_the_reason(monkeypatch):
    monkeypatch.setitem(sys.modules, "casadi", None)
    monkeypatch.delitem(sys.modules, "mpec.heuristics.baselines.ipopt", raising=False)
    comparison = mpec.compare(load("nine-node"), ["do-nothing", "scholtes"])
    assert "mpec-bench[ipopt]" in comparison.skipped["scholtes"]
    assert not comparison.failed


def test_a_line_whose_flows_are_all_determined():
    """Its balances repeat each other, and Ipopt fails on dependent equations."""
    result = mpec.solve(fault("scholtes-line"), "scholtes")
    assert (result.objective, result.reason) == (pytest.approx(1295.10, abs=0.01), None)


def test_a_failure_of_ipopt_is_told(monkeypatch):
    from mpec.heuristics.baselines import ipopt

    monkeypatch.setitem(ipopt._OPTIONS, "ipopt.max_iter", 1)
    result = mpec.solve(fault("scholtes-line"), "scholtes")
    assert "Maximum_Iterations_Exceeded" in result.reason
    assert result.details["programs_solved"] == 0 < result.details["programs"]


def test_an_option_file_in_the_working_folder_is_not_read(tmp_path, monkeypatch, capfd):
    (tmp_path / "ipopt.opt").write_text("print_level 5\nmax_iter 0\ntol 1e9\n")
    monkeypatch.chdir(tmp_path)
    assert mpec.solve(fault("scholtes-line"), "scholtes").objective == pytest.approx(1295.10, abs=0.01)
    assert capfd.readouterr().out == ""
