"""What we assume of our dependencies. `make test-floors` checks the rest."""

import itertools
import os
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest

from mpec.core.run import Ledger, Run
from mpec.core.settings import Settings
from mpec.solvers import minimise, process
from tests.support import triangle


def solve(model, solver, gap=0.0):
    return minimise(model, solver, Run(Ledger(triangle()), Settings(time_limit=300)), on_solution=lambda: None, gap=gap)


@pytest.mark.parametrize("gap", [0.0, 0.3])
@pytest.mark.parametrize("cost", [lambda x: 7 * x - x * x, lambda x: x**0.5, lambda x: x], ids=["square", "root", "lp"])
def test_gurobi_proves_its_bound_on_a_continuous_model(cost, gap):
    """The costs are concave, so the optimum is at a vertex: two variables full, and a third half full."""
    pytest.importorskip("gurobipy")
    prices = np.random.default_rng(0).uniform(1, 3, 8).tolist()
    optimum = min((a + b) * cost(3) + c * cost(1.5) for a, b, c in itertools.permutations(prices, 3))
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(8), bounds=(0, 3))
    model.cover = pyo.Constraint(expr=sum(model.x.values()) >= 7.5)
    model.cost = pyo.Objective(expr=sum(price * cost(model.x[index]) for index, price in enumerate(prices)))
    outcome = solve(model, "gurobi", gap)
    assert outcome.is_finished
    assert optimum * (1 - gap - 1e-4) <= outcome.bound <= optimum * (1 + 1e-6)


@pytest.mark.parametrize(("solver", "package"), [("highs", "highspy"), ("scip", "pyscipopt"), ("gurobi", "gurobipy")])
def test_a_worker_loads_its_solver_and_nothing_heavy(solver, package):
    pytest.importorskip(package)
    script = Path(process.__file__).with_name("worker.py")
    command = [sys.executable, "-P", "-X", "importtime", script, solver, str(os.getpid())]
    done = subprocess.run(command, input=b"", capture_output=True, timeout=120)
    assert pickle.loads(done.stdout) == ("ready",)
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.decode().splitlines()}
    assert loaded & {"mpec", "pyomo", "numba", "highspy", "pyscipopt", "gurobipy"} == {package}
