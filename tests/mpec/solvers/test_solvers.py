"""A test for each way in which the solvers go wrong when they are called plainly."""

import itertools
import math
import os
import signal

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.mpec import Complementarity, complements
from scipy.sparse import csr_array

from mpec.core.errors import SolverError
from mpec.core.run import Ledger, Run
from mpec.core.settings import Settings
from mpec.modelling.complementarity import replace_complementarity
from mpec.optimisation.propagation import propagate
from mpec.solvers import minimise, process
from mpec.solvers.linear import LinearProgram, Rows
from tests.support import triangle

both = pytest.mark.parametrize("solver", ["highs", "scip"])


def call(model, solver, cutoff=math.inf, on_solution=lambda: None, **settings):
    run = Run(Ledger(triangle()), Settings(**{"time_limit": 300, **settings}))
    return minimise(model, solver, run, on_solution=on_solution, cutoff=cutoff)


def pair():
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(bounds=(0, 1)), pyo.Var(bounds=(0, 1))
    model.either = Complementarity(expr=complements(model.x >= 0, model.y >= 0))
    model.cost = pyo.Objective(expr=-model.x - model.y)
    return model


def knapsack():
    """Its optimum is 10 + 4."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(3), domain=pyo.Binary)
    model.cover = pyo.Constraint(expr=2 * model.x[0] + 2 * model.x[1] + 3 * model.x[2] >= 3.5)
    model.cost = pyo.Objective(expr=10 + 2 * model.x[0] + 2 * model.x[1] + 2.5 * model.x[2])
    return model


def market_split():
    """Easy to satisfy, and out of any solver's reach to prove."""
    weights = np.random.default_rng(0).integers(0, 100, (7, 60)).tolist()
    model = pyo.ConcreteModel()
    model.x, model.miss = pyo.Var(range(60), domain=pyo.Binary), pyo.Var(range(7), bounds=(0, None))
    model.rows = pyo.ConstraintList()
    for index, row in enumerate(weights):
        model.rows.add(sum(w * model.x[i] for i, w in enumerate(row)) + model.miss[index] == sum(row) // 2)
    model.cost = pyo.Objective(expr=sum(model.miss.values()))
    return model


@both
@pytest.mark.parametrize("transformation", [None, "mpec.standard_form", "mpec.simple_disjunction"])
def test_constraints_that_would_be_dropped_are_refused(solver, transformation):
    model = pair()
    if transformation:
        pyo.TransformationFactory(transformation).apply_to(model)
    with pytest.raises(SolverError, match="would ignore"):
        call(model, solver)


def test_sos1_keeps_the_complementarity_and_needs_scip():
    model = pair()
    replace_complementarity(model, sos1=True)
    assert call(model, "scip").bound == pytest.approx(-1)
    with pytest.raises(SolverError, match="no SOS"):
        call(model, "highs")


@both
def test_binaries_keep_the_complementarity_where_bounds_give_a_big_m(solver):
    model = pair()
    replace_complementarity(model)
    assert call(model, solver).bound == pytest.approx(-1)


def test_no_big_m_is_guessed():
    model = pair()
    model.x.setub(None)
    model.cap = pyo.Constraint(expr=model.x <= 1e6)
    replace_complementarity(model)
    assert call(model, "scip").bound == pytest.approx(-1e6)


def test_highs_is_not_given_a_quadratic_model():
    model = knapsack()
    model.cost.expr += model.x[0] * model.x[1]
    with pytest.raises(SolverError, match="linear models only"):
        call(model, "highs")


@both
def test_with_a_cutoff_infeasible_means_nothing_better(solver):
    assert call(knapsack(), solver, cutoff=13.5) == (13.5, True)
    model = knapsack()
    assert call(model, solver, cutoff=14.2).bound == pytest.approx(14)
    assert [x.value for x in model.x.values()] == [1, 1, 0]


def test_the_number_of_threads_may_change():
    assert [call(knapsack(), "highs", threads=threads).bound for threads in (1, 2, 1)] == pytest.approx([14] * 3)


def test_a_tiny_coefficient_is_dropped_on_the_safe_side():
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(bounds=(0, 1e9)), pyo.Var(bounds=(0, 5))
    model.row = pyo.Constraint(expr=model.y + 1e-10 * model.x >= 1)
    model.cost = pyo.Objective(expr=model.y)
    assert call(model, "highs").bound == pytest.approx(0.9)


@both
@pytest.mark.sweep(quick=1)
def test_a_time_limit_keeps_the_incumbent_and_the_bound(solver, ticking_clock):
    """The time runs out once the solver has reported both."""
    assert not call(market_split(), solver, time_limit=0.05).is_finished
    reported = set()

    def note(kind):
        reported.add(kind)
        ticking_clock.seconds += 1000 * (reported >= {"solution", "bound"})

    model = market_split()
    run = Run(Ledger(triangle()), Settings(time_limit=300))
    outcome = minimise(
        model,
        solver,
        run,
        on_solution=lambda: note("solution"),
        on_bound=lambda bound: note("bound" if bound >= -1e-6 else "no bound"),
    )
    assert not outcome.is_finished
    assert -1e-6 <= outcome.bound < pyo.value(model.cost)


@both
@pytest.mark.skipif(os.name != "posix", reason="needs signals")
@pytest.mark.parametrize("fault", ["SIGSTOP", "SIGKILL"])
@pytest.mark.sweep(quick=2)
def test_a_solver_that_hangs_or_crashes_costs_one_solve(solver, fault, ticking_clock):
    call(knapsack(), solver)
    worker = process._idle[solver]

    def break_down():
        worker._process.send_signal(getattr(signal, fault))
        ticking_clock.seconds += 1000

    outcome = call(market_split(), solver, on_solution=break_down)
    assert not outcome.is_finished
    assert not worker.is_alive
    assert call(knapsack(), solver).bound == pytest.approx(14)


@pytest.mark.parametrize("seed", range(1, 4))
def test_gurobi_gives_a_bound_on_a_continuous_nonconvex_model(seed):
    """At a wide gap it calls a poor solution optimal. The cost is linear in each variable, so a corner is best."""
    pytest.importorskip("gurobipy")
    weights = np.triu(np.random.default_rng(seed).normal(size=(16, 16)), 1)
    corners = np.array(list(itertools.product((0, 1), repeat=16)))
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(16), bounds=(0, 1))
    model.cost = pyo.Objective(
        expr=100 + sum(w * model.x[i] * model.x[j] for (i, j), w in np.ndenumerate(weights) if w)
    )
    hasty = {"gurobi": {"Heuristics": 0, "Presolve": 0, "Cuts": 0}}
    run = Run(Ledger(triangle()), Settings())
    bound = minimise(model, "gurobi", run, on_solution=lambda: None, gap=0.5, options=hasty).bound
    assert 0 < bound <= 100 + ((corners @ weights) * corners).sum(axis=1).min() + 1e-6
    assert bound < pyo.value(model.cost) - 1e-6


@pytest.mark.parametrize("solver", ["scip", "gurobi"])
def test_the_weights_of_an_sos2_set_say_which_members_are_neighbours(solver):
    """By weight the order is 0, 2, 1, so the two that pay can both be positive."""
    if solver == "gurobi":
        pytest.importorskip("gurobipy")
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(3), bounds=(0, 1))
    model.two = pyo.SOSConstraint(sos=2, rule=lambda model: (list(model.x.values()), [1, 3, 2]))
    model.cost = pyo.Objective(expr=3 - model.x[0] + model.x[1] - model.x[2])
    assert call(model, solver).bound == pytest.approx(1)


def test_a_tiny_reduced_cost_on_a_variable_with_no_bound_proves_nothing():
    """y + 1e-10 · x ≥ 1 allows y = 0. HiGHS ignores that coefficient, and answers 1, or "infeasible" if y ≤ 0.5."""
    rows = Rows(csr_array([[1e-10, 1.0]]), np.array([1.0]), np.array([np.inf]))
    for most in (5, 0.5):
        program = LinearProgram()
        program.load(rows, np.array([[0, 0], [np.inf, most]], float))
        assert program.minimise(np.array([0.0, 1.0]), 30).bound <= 0


def test_propagation_from_a_far_bound_keeps_the_solution():
    """x ≥ 0.1 exactly. Reached as 1e12 less a slack, that loses four digits."""
    box = np.array([[0.0], [1e12 + 0.5]])
    row = np.array([0, 1], np.int32), np.array([0], np.int32), np.array([1.0])
    for least in (0.1, 0.3, 0.7):
        narrowed = box.copy()
        assert propagate(*row, np.array([least]), np.array([np.inf]), np.empty((0, 2), int), narrowed)
        assert narrowed[0, 0] <= least
