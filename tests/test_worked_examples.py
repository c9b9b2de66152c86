"""The numbers of the worked examples in docs/, from the evaluator, the provers' bounds and the checker.

The example of strong-duality.md is also in tests/mpec/wardrop/test_strong_duality.py.
"""

import numpy as np
import pytest

import mpec
from mpec.certificates.format import LEAF, STEP, Certificate, InvalidError
from mpec.cndp.from_scratch.relaxation import relax
from mpec.expansion.relaxation import dual_bound
from mpec.experiments import generate
from mpec.potential.relaxation import Tangents, linear_bound
from mpec.wardrop.variable_bounds import first_bounds
from tests.forging import confirmed
from tests.support import cndp, dndp, levelled, link, pipes, power, tolls, trip

ONE_STEP = {"event_kind": [STEP], "event_node": [0]}
ON_OPTIONS = {
    **ONE_STEP,
    "split_link": [],
    "split_option": [],
    "ruled_count": [0],
    "ruled_link": [],
    "ruled_option": [],
}


def near(value):
    """The checker allows for rounding, and for the evaluator's 1e-7 beyond a limit."""
    return pytest.approx(value, abs=1e-6)


def certificate(kind, whole, real):
    arrays = {name: np.array(values, np.int32) for name, values in whole.items()}
    return Certificate(kind, arrays | {name: np.array(values, float) for name, values in real.items()})


def step_on_a_box(kind, theta, prices):
    """Its test flow takes the first link."""
    whole = {**ONE_STEP, "event_link": [0], "cut_count": [0], "cut_link": [], "share_count": [1], "share_route": [0]}
    whole |= {"route_trip": [0], "route_length": [1], "route_links": [0]}
    real = {"limit": [10], "event_value": [0], "theta": [theta], "money": [0], "prices": [prices]}
    return certificate(kind, whole, real | {"cut_low": [], "cut_high": [], "share_value": [1]})


@pytest.fixture
def pigou():
    links = [link(1, 2, capacity=1), link(1, 2, power(1, 0), capacity=1, tollable=False)]
    return tolls(links, [trip(1, 2)], max_toll=0.2)


@pytest.fixture
def triangle():
    links = [link("a", "b", price=1), link("b", "c", price=1), link("a", "c", power(3, 0), capacity=1)]
    return cndp(links, [trip("a", "b"), trip("b", "c"), trip("a", "c")])


def test_the_bilevel_program(pigou):
    assert [pigou.evaluate([toll, 0]).objective for toll in (0, 0.1, 0.2)] == near([1, 0.9**2 + 0.1, 0.84])
    assert pigou.system_optimum.total_travel_time == near(0.75)


def test_the_bounds_on_the_kkt_variables(pigou):
    bounds = first_bounds(pigou, 0.84, most_paid=0.2)
    assert bounds.slack == near(0.84)
    assert bounds.most_utilisation[0] == pytest.approx(0.917, abs=5e-4)
    assert bounds.most_potential.max() == near(1.04)


def test_the_checker(pigou):
    assert confirmed(pigou, step_on_a_box("strong-duality", 0.5, [1, 1])) == near(0.82)
    assert confirmed(pigou, step_on_a_box("strong-duality", 0.5, [0.9, 0.9])) == near(0.755)
    with pytest.raises(InvalidError, match="below 1"):
        confirmed(pigou, step_on_a_box("strong-duality", 1, [1, 1]))


def test_the_relaxation_from_scratch(triangle):
    assert relax(triangle).cost == near(7)
    assert mpec.solve(triangle, "system-optimal").design[:2] == near([1, 1])
    assert triangle.evaluate([1, 1, 0]).objective == near(8)


@pytest.mark.parametrize("multiplier", [0.2, 5 / 9, 0.7])
def test_the_route_bound(triangle, multiplier):
    """The step claims the excess of the best multiplier, and the checker takes off what this one falls short of it."""
    whole = {"trips": [0, 1, 2], "event_kind": [STEP, LEAF], "branch_trip": [], "branch_leg": [], "branch_arc": []}
    whole |= {"multiplier_count": [1], "multiplier_cut": [0]}
    whole |= {"cut_trip": [2], "cut_stretch_length": [1], "cut_rival_length": [2], "cut_arcs": [4, 0, 2]}
    proof = certificate("routes", whole, {"cutoff": [7.5], "excess": [1 / 3], "multiplier": [multiplier]})
    assert confirmed(triangle, proof) == near(7 + 3 * multiplier + 2 * (2 * np.sqrt(1 - multiplier) - 2))
    assert triangle.evaluate([2 / 3, 2 / 3, 0]).objective == near(22 / 3)


def test_the_bound_on_projects():
    links = [link(1, 2, capacity=1), link(1, 2, power(0.5, 1), capacity=1, cost=1)]
    instance = dndp(links, [trip(1, 2)])
    assert [instance.evaluate([0, built]).objective for built in (0, 1)] == near([1, 0.75])
    assert confirmed(instance, step_on_a_box("projects", 0, [1.25, 1.25])) == near(0.71875)
    step = step_on_a_box("projects", 0.5, [1, 1])
    assert confirmed(instance, step) == near(0.75)
    assert confirmed(dndp(links, [trip(1, 2)], budget=0), step) == near(0.875)


def test_the_bounds_of_capacity_expansion():
    instance = levelled([(1, 2, [(2, 0)]), (1, 2, [(0, 0), (9, 1)])], [trip(1, 2)])
    assert instance.evaluate([0, 0]).objective == near(1)
    assert instance.evaluate([0, 1]).objective > 1
    convex = [dual_bound(instance, np.full(2, price)) for price in (0.44, 4 / 9, 0.45)]
    assert max(convex) == convex[1] == near(4 / 9)
    assert confirmed(instance, certificate("expansion-search", ON_OPTIONS, {"potentials": [0, 9 / 8]})) == near(7 / 8)


def test_the_bounds_of_potential_based_design():
    instance = pipes([{"from": "s", "to": "t", "price": 0, "fixed_cost": 1, "max_conductance": 2}] * 2, 1, exponent=1)
    assert instance.evaluate([2, 0]).objective == near(1)
    assert linear_bound(instance, Tangents(0.5, np.ones(2)), instance.options.is_useful).bound == near(0.5)
    real = {"resistance_price": [0], "utilisations": np.empty((0, 2)), "shifts": np.zeros((5, 2))}
    assert confirmed(instance, certificate("potential-search", {**ON_OPTIONS, "grid": [2]}, real)) == near(1)


def test_the_worst_case_of_best_of_two():
    instance = generate("private-route", degree=1)
    assert relax(instance).cost == pytest.approx(2.7061, abs=1e-4)
    assert instance.links[instance.free_times.argmax()].latency.at(0) == pytest.approx(1.5969, abs=1e-4)
    assert min(one.demand for one in instance.trips) == pytest.approx(0.4422, abs=1e-4)
    scaled, brought = (mpec.solve(instance, name) for name in ("scale-uniformly", "bring-to-equilibrium"))
    assert max(scaled.design) == pytest.approx(0.9031, abs=1e-4)
    assert [scaled.objective, brought.objective] == pytest.approx([3.2061, 3.2061], abs=1e-4)
