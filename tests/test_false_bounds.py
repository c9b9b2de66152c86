"""Instances on which a solver's bound passes the optimum unless it is checked, and the checks themselves."""

import json

import numpy as np
import pytest

import mpec
from mpec.expansion import exact as expansion_exact
from mpec.experiments import generate, load
from mpec.optimisation import outer_approximation, solver_search
from mpec.optimisation.cross_check import cross_check
from mpec.potential import exact as potential_exact
from mpec.solvers import Outcome, process
from tests.awkward import too_dear
from tests.support import FAULTS, as_data, assert_brackets, assert_proves, fault, levelled, link, pipes, power, trip

ALONE = {"options": {"local_search": False}, "time_limit": 120}
OVERSHOOTS = json.loads((FAULTS / "overshoots.json").read_text())
seeds = pytest.mark.parametrize("seed", range(5))


@seeds
@pytest.mark.parametrize(("name", "method"), [("budgeted-kkt", "kkt"), ("expansion-milp", "milp")])
def test_a_known_design_is_not_below_the_bound(name, method, seed):
    instance = fault(f"{name}-false-optimal")
    known = mpec.verify(instance, FAULTS / f"{name}-better-design.json").objective
    assert_brackets(mpec.solve(instance, method, seed=seed, time_limit=20), 0, known)


@seeds
@pytest.mark.parametrize("entry", OVERSHOOTS, ids=range(len(OVERSHOOTS)))
def test_no_bound_overshoots_from_a_poor_start(entry, seed):
    instance = mpec.from_dict(entry["instance"])
    start = too_dear(instance, entry["design"], np.random.default_rng(seed))
    for method in entry["methods"]:
        result = mpec.solve(instance, method, start=start, seed=seed, **ALONE | {"time_limit": 2})
        assert set(result.violations) <= {result.reason}
        assert result.lower_bound <= entry["cost"] * (1 + 1e-6)


@seeds
def test_a_tiny_power_leaves_no_gap(seed):
    """Link 4 takes the first trip, and its best capacity is a minimum in one variable."""
    added = np.geomspace(1e-4, 1, 100_000)
    first = (2 * (0.5 + (2 / added) ** 0.02) + 2 * added**0.8).min()
    assert_proves(mpec.solve(fault("open-small-power"), seed=seed, time_limit=200), first + 3)


@pytest.mark.parametrize("method", ["kkt", "milp"])
def test_an_unused_root_changes_nothing(method):
    data = as_data(plain := generate("grid", problem="budgeted-cndp", size=2, trips=3, seed=1))
    data["links"].append(link("far", "away", power(0, 0.05, 0.2), capacity=1))
    truth = mpec.solve(plain)
    assert_proves(mpec.solve(mpec.from_dict(data), method, **ALONE), truth.lower_bound, truth.objective)


@pytest.mark.parametrize(
    ("problem", "method"),
    [("expansion", "milp"), ("expansion", "minlp"), ("potential", "milp"), ("potential", "minlp")],
)
def test_a_solver_that_calls_every_model_infeasible_is_caught(problem, method, monkeypatch):
    instance = generate("grid", problem=problem, size=3, seed=2)
    truth = mpec.solve(instance)
    start = instance.fully_built if problem == "potential" else instance.levels.capacities.argmax(axis=1)
    for module in (solver_search, outer_approximation):
        monkeypatch.setattr(module, "minimise", lambda *_, cutoff, **__: Outcome(cutoff, True))
    result = mpec.solve(instance, method, start=start, **ALONE)
    assert_brackets(result, truth.lower_bound, truth.objective)
    assert result.details["solver_bound"] == "dropped"
    assert "a design costs less than the solver's bound" in result.reason


def test_a_solver_that_fails_on_a_named_method_fails_the_command(cli, monkeypatch):
    monkeypatch.setattr(process.Worker, "send", lambda *_: None)
    monkeypatch.setattr(process, "_idle", {"scip": process.Worker("scip")})
    monkeypatch.setattr(process.Worker, "receive", lambda *_: ("error", "out of memory"))
    done = cli("solve", FAULTS / "potential-for-scip.json", "--method", "minlp", "--json")
    assert done.status == 1
    assert done.json["status"] == "feasible"
    assert done.json["reason"] == "the solver scip gave up: out of memory"


def claims_the_cutoff(run):
    run.prove(run.cutoff)


@pytest.mark.parametrize(
    ("own_search", "verdict"),
    [
        (lambda check: None, "not checked"),
        (lambda check: check.prove(check.objective / 2), "not refuted"),
        (lambda check: check.details.update(nodes=0), "not refuted"),
        (claims_the_cutoff, "confirmed"),
    ],
)
def test_the_verdict_on_a_solvers_bound_says_whether_a_check_ran(own_search, verdict):
    def method(instance, run):
        run.offer([1])
        cross_check(run, claims_the_cutoff, own_search)

    result = mpec.solve(levelled([(1, 2, [(1, 0), (3, 1)])], [trip(1, 2)]), method)
    assert result.details["solver_bound"] == verdict


def test_the_linear_model_inside_exact_is_not_said_to_be_checked(monkeypatch):
    monkeypatch.setattr(potential_exact, "prove_links", lambda *_, **__: None)
    result = mpec.solve(load("core-potential-14"))
    assert (result.details["prover"], result.details["solver_bound"]) == ("milp", "not checked")


@pytest.mark.parametrize("problem", ["potential", "expansion"])
@pytest.mark.parametrize("method", ["milp", "minlp"])
def test_a_solver_that_finishes_short_of_the_gap_is_given_as_the_reason(problem, method, monkeypatch):
    for module in (solver_search, outer_approximation):
        monkeypatch.setattr(module, "minimise", lambda *_, **__: Outcome(0.0, True))
    result = mpec.solve(generate("grid", problem=problem, size=3, seed=2), method, **ALONE)
    assert (result.status, result.reason) == ("feasible", solver_search.STALLED)


def test_a_network_too_large_to_branch_on_says_so(monkeypatch):
    monkeypatch.setattr(expansion_exact, "LARGEST_FOR_LAGRANGIAN", 0)
    result = mpec.solve(generate("grid", problem="expansion", size=2, seed=2), **ALONE)
    assert "too large to branch on" in result.reason


@pytest.mark.parametrize("method", ["exact", "milp", "minlp"])
@pytest.mark.parametrize(("free_conductance", "optimum"), [(0.5, 1.0), (1.0, 0.0)])
def test_a_bound_of_0_is_the_optimum_only_where_free_pipes_suffice(free_conductance, optimum, method):
    """A free path makes the first bound next to 0. Where that path is too thin, the second pipe must be bought."""
    free = {"from": "s", "to": "t", "price": 0, "max_conductance": free_conductance}
    paid = {"from": "s", "to": "t", "price": 0, "fixed_cost": 1}
    result = mpec.solve(pipes([free, paid], 1), method, **ALONE)
    assert (result.status, result.objective) == ("optimal", optimum)
