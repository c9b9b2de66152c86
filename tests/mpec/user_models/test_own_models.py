"""Models made from the blocks, or from nothing of ours, against brute force."""

import itertools

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import minimize

import mpec
from mpec import blocks
from mpec.core.instance import Evaluation, Instance, Link
from mpec.user_models.proof import prove_model
from tests.support import cndp, link, power, trip


def proven(build, cost_of, link_count, method="exact", cost_limit=None):
    class Own(Instance):
        def _evaluate(self, design):
            return Evaluation(cost_of(design), 0 * design)

    instance = Own(problem="own", links=[Link(**{"from": 0, "to": 1})] * link_count)
    prover = mpec.Method("own", "own", lambda _, run: prove_model(build, run, method, cost_limit), is_exact=True)
    return mpec.solve(instance, prover, time_limit=120)


@pytest.mark.parametrize("method", ["exact", "kkt", "milp"])
@pytest.mark.parametrize("unit", [1e4, 1e-3])
@pytest.mark.sweep(quick=1)
def test_two_equilibria_share_one_design(method, unit):
    links = [link("a", "b", power(1, 1, 2), capacity=unit, price=1), link("a", "b", power(2), capacity=unit, price=0.5)]
    cases = [cndp(links, [trip("a", "b", demand * unit)]) for demand in (1.5, 6)]

    def build(cost_limit):
        model = pyo.ConcreteModel()
        blocks.add_design(model, cases[0], cost_limit)
        model.case = pyo.Block(range(2))
        for number, case in enumerate(cases):
            blocks.add_equilibrium(model.case[number], case, 2 * cost_limit)
        model.cost = pyo.Objective(expr=model.investment + sum(case.travel_time for case in model.case.values()) / 2)
        return model

    def cost_of(design):
        return np.mean([case.evaluate(design).objective for case in cases])

    starts = itertools.product((0.1, 4), repeat=2)
    optimum = min(minimize(lambda y: cost_of(unit * np.abs(y)) / unit, y, method="Nelder-Mead").fun for y in starts)
    result = proven(build, cost_of, 2, method)
    assert result.status == "optimal"
    assert result.lower_bound <= unit * optimum * (1 + 1e-6)
    assert result.objective == pytest.approx(unit * optimum, rel=2e-4)


@pytest.mark.slow
@pytest.mark.parametrize("exponent", [1, 1.5])
@pytest.mark.parametrize("cost_limit", [None, 1e5])
def test_a_model_with_no_block_of_ours(exponent, cost_limit):
    prices = np.array([2e5, 3e5, 7e5])

    def has_enough(design):
        return 2 * design[0] ** exponent + 3.5 * design[1] + 9 * design[2] >= 12.4

    def build(_):
        model = pyo.ConcreteModel()
        model.design = pyo.Var(range(3), domain=pyo.Integers, bounds=(0, 3))
        model.enough = pyo.Constraint(expr=has_enough(model.design))
        model.cost = pyo.Objective(expr=5e4 + sum(prices[link] * model.design[link] for link in range(3)))
        return model

    def cost_of(design):
        if not has_enough(design) or (design % 1).any():
            raise mpec.RejectedDesignError("it is too small")
        return 5e4 + prices @ design

    optimum = min(cost_of(np.array(one)) for one in itertools.product(range(4), repeat=3) if has_enough(one))
    result = proven(build, cost_of, 3, cost_limit=cost_limit)
    assert (result.status, result.objective) == ("optimal", optimum)


def test_the_blocks_say_what_they_need():
    instance = cndp([link(0, 1, price=1)], [trip(0, 1)])
    with pytest.raises(mpec.InputError, match="add_design"):
        blocks.add_equilibrium(pyo.ConcreteModel(), instance, 5)
    blocks.add_design(model := pyo.ConcreteModel(), instance, 5)
    with pytest.raises(mpec.InputError, match="same links"):
        blocks.add_equilibrium(model, cndp([link(0, 1, price=1, capacity=1)], [trip(0, 1)]), 5)
    with pytest.raises(mpec.InputError, match="finite"):
        blocks.add_design(pyo.ConcreteModel(), instance, np.inf)
