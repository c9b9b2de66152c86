"""Instances on which the first design or the first bound says nothing."""

import itertools

import numpy as np
import pytest

import mpec
from mpec.cndp.exact import OPTIMUM_IS_ZERO
from tests.support import assert_proves, budgeted, cndp, fault, link, power, trip

QUEUE = {"type": "queue", "free": 1, "scale": 1}
FLAT_UP_TO_1 = {"type": "piecewise", "points": [[0, 0], [1, 0], [2, 5]]}
every_method = pytest.mark.parametrize("method", ["exact", "milp", "kkt"])


@every_method
def test_a_bound_of_0_is_not_an_optimum_of_0(method):
    assert_proves(mpec.solve(fault("optimum-is-0"), method), 1.417014)


@pytest.mark.parametrize(("capacity", "exponent", "price_power"), [(1e-6, 4, 0.2), (1e-3, 8, 0.9), (1e-9, 1, 0.5)])
def test_a_first_design_of_absurd_cost_does_not_spoil_the_bound(capacity, exponent, price_power):
    links = [link(1, 2, power(0, 1, exponent), capacity=capacity, price=1)]
    added = np.geomspace(0.1, 100, 100_000)
    optimum = ((capacity + added) ** -exponent + added**price_power).min()
    assert_proves(mpec.solve(cndp(links, [trip(1, 2)], price_power=price_power)), optimum)


@pytest.mark.parametrize(
    "instance",
    [
        cndp([link(1, 2, capacity=1, price=0)], [trip(1, 2)]),
        cndp([link(1, 2, power(0, 0), price=1)], [trip(1, 2)]),
        budgeted([link(1, 2, FLAT_UP_TO_1, capacity=1), link(2, 3, price=1)], [trip(1, 3)], None),
    ],
)
def test_an_optimum_of_0_is_named(instance):
    result = mpec.solve(instance)
    assert result.reason == OPTIMUM_IS_ZERO
    assert result.objective < 1e-9


def test_one_trip_with_a_free_route_is_not_enough():
    links = [link(1, 2, capacity=1, price=0), link(2, 3, FLAT_UP_TO_1, capacity=0.5)]
    assert_proves(mpec.solve(cndp(links, [trip(1, 2), trip(2, 3)])), 5)


@pytest.mark.parametrize("method", ["milp", "kkt", "descent", "hooke-jeeves"])
def test_a_design_is_found_where_the_relaxations_is_over_budget(method):
    """The queue gets its 1.5, and the other link what is left."""
    rest = (1.3 - 1.5**0.2) ** 5
    assert mpec.solve(fault("gives-up-queue"), method).objective == pytest.approx(3 + 1 / (1 + rest), rel=2e-4)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.sweep(quick=3)
def test_concave_prices_on_queues_fit_exactly_when_some_choice_of_links_does(seed):
    """Two stages of three parallel queues. With a concave price, the cheapest fit widens one link in each."""
    random = np.random.default_rng(seed)
    capacities = random.uniform(0, 0.25, (2, 3)) * random.integers(2, size=(2, 3))
    prices, price_power = random.uniform(0.5, 2, (2, 3)), random.uniform(0.1, 0.6)
    links = [
        link(stage, stage + 1, QUEUE, capacity=capacities[stage, lane], price=prices[stage, lane])
        for stage, lane in itertools.product(range(2), range(3))
    ]
    links.append(link(2, 3, capacity=0.1, price=0.01))
    least_budget = prices.min(axis=1) @ (1 - capacities.sum(axis=1)) ** price_power
    for factor, status in [(1.01, "feasible"), (0.99, "infeasible")]:
        instance = budgeted(links, [trip(0, 3)], factor * least_budget, price_power=price_power)
        assert mpec.solve(instance, "descent", options={"patience": 0}).status == status


@pytest.mark.parametrize("seed", range(5))
def test_descent_finds_links_that_pay_only_when_wide_and_lists_no_slivers(seed):
    result = mpec.solve(fault("descent-local-optimum"), "descent", seed=seed)
    assert result.objective == pytest.approx(40620.48, abs=0.01)
    assert np.flatnonzero(result.design).tolist() == [0, 1]
