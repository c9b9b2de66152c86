"""Edited models against brute force. Most constraints here are active, and break some shortcut of our provers."""

import contextlib
import itertools

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction

import mpec
from mpec.core.errors import SolverError
from mpec.experiments import generate, load
from tests.support import budgeted, cndp, link, power, tolls, triangle, trip

road_models = pytest.mark.parametrize("name", ["kkt", "milp"])
other_models = pytest.mark.parametrize("name", ["minlp", "milp"])


def solved(instance, name, edit, cost_limit=None, **settings):
    formulation = mpec.formulate(instance, name, cost_limit=cost_limit)
    edit(formulation.model)
    return mpec.solve_formulation(formulation, time_limit=120, **settings)


def constrained(rule):
    return lambda model: model.add_component("mine", pyo.Constraint(expr=rule(model)))


def best_of(instance, designs, is_allowed=lambda found: True, extra=lambda found: 0):
    costs = [np.inf]
    for design in designs:
        with contextlib.suppress(mpec.RejectedDesignError):
            found = instance.evaluate(list(design))
            costs += [found.objective + extra(found)] if is_allowed(found) else []
    return min(costs)


def assert_optimal(result, optimum, within=2e-4):
    """`within` is how far above the optimum a grid's best may lie."""
    assert (result.status, result.violations) == ("optimal", ())
    assert result.lower_bound <= optimum * (1 + 1e-6)
    assert optimum * (1 - within) <= result.objective <= optimum * (1 + 2e-4)


def two_roads(unit=1):
    """Demand 4 on two parallel roads, with capacity to buy on each."""
    links = [
        link("a", "b", power(1, 1, 2), capacity=unit, price=1 / unit),
        link("a", "b", power(2, 1, 1), capacity=unit, price=0.5 / unit),
    ]
    links = [one | {"price": one["price"] * unit} for one in links]
    return cndp(links, [trip("a", "b", 4 * unit)])


GRID = list(itertools.product(np.linspace(0, 5, 26), repeat=2))


@pytest.mark.slow
@road_models
def test_a_limit_on_a_capacity_splits_a_trip_that_the_model_over_routes_keeps_whole(name):
    """With S = u and prices 1 and 2, the cost is 1 / (y₀ + y₁) + y₀ + 2·y₁. With y₀ ≤ 1/2, y₀ + y₁ = √½."""
    instance = cndp([link("a", "b", price=1), link("a", "b", price=2)], [trip("a", "b")])
    assert_optimal(solved(instance, name, constrained(lambda model: model.design[0] <= 0.5)), 2 * 2**1.5 / 2 - 0.5)


@pytest.mark.slow
@road_models
def test_a_link_that_must_be_built_draws_traffic_although_the_optimum_would_keep_it_closed(name):
    """Braess's paradox: the middle link raises the cost from 1.5 to 2."""
    constant = power(1, 0)
    links = [link(0, 1, capacity=1), link(1, 3, constant, capacity=1), link(0, 2, constant, capacity=1)]
    links += [link(2, 3, capacity=1), link(1, 2, power(0, 0), price=1)]
    instance = budgeted(links, [trip(0, 3)], 1)
    assert_optimal(solved(instance, name, constrained(lambda model: model.design[4] >= 0.5)), 2)


@road_models
@pytest.mark.parametrize("unit", [1, 1e5])
@pytest.mark.sweep(quick=1)
def test_a_limit_on_a_flow_holds_at_the_true_equilibrium(name, unit):
    """With both roads in use and v₀ = 1.5, the time fixes both capacities, so one number is left to search."""
    instance = two_roads(unit)
    times = np.linspace(2.01, 3.25, 4000)
    added = np.column_stack([1.5 / np.sqrt(times - 1), 2.5 / (times - 2)]) - 1
    optimum = unit * (4 * times + added @ [1, 0.5]).min()
    result = solved(instance, name, constrained(lambda model: model.flow[0] <= 1.5 * unit))
    assert mpec.solve(instance).flows[0] > 1.6 * unit
    assert instance.evaluate(result.design).flows[0] <= 1.5 * unit * (1 + 1e-7)
    assert_optimal(result, optimum)


@pytest.mark.slow
@road_models
def test_a_nonlinear_constraint(name):
    instance = two_roads()
    edit = constrained(lambda model: (model.design[0] + 1) * pyo.exp(model.design[1]) <= 2)
    on_boundary = [(first, np.log(2 / (first + 1))) for first in np.linspace(0, 1, 300)]
    assert_optimal(solved(instance, name, edit), best_of(instance, on_boundary))


@road_models
@pytest.mark.sweep(quick=1)
def test_whole_lanes_with_integer_variables_of_the_users(name):
    instance = two_roads()
    formulation = mpec.formulate(instance, name)
    model = formulation.model
    model.lanes = pyo.Var(range(2), domain=pyo.NonNegativeIntegers, bounds=(0, 6))
    model.whole = pyo.Constraint(range(2), rule=lambda model, link: model.design[link] == 0.8 * model.lanes[link])
    result = mpec.solve_formulation(formulation, time_limit=120)
    assert_optimal(result, best_of(instance, itertools.product(0.8 * np.arange(7), repeat=2)))
    assert [0.8 * lanes.value for lanes in model.lanes.values()] == pytest.approx(result.design)
    assert model.flow[0].value == result.flows[0]


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["domain", "sos", "fixed"])
def test_edits_that_are_no_rows(kind):
    instance = two_roads()
    line = np.linspace(0, 6, 601)

    def edit(model):
        if kind == "domain":
            model.design[0].domain = model.design[1].domain = pyo.NonNegativeIntegers
        elif kind == "sos":
            model.one = pyo.SOSConstraint(var=model.design, sos=1)
            model.design[0].setub(1)
        else:
            model.added[1].fix(0.25)

    designs = {
        "domain": itertools.product(range(7), repeat=2),
        "sos": [(0, y) for y in line] + [(y, 0) for y in line[:101]],
        "fixed": [(y, 0.25) for y in line],
    }
    assert_optimal(solved(instance, "kkt", edit), best_of(instance, designs[kind]))


@pytest.mark.slow
@road_models
def test_a_limit_on_a_tolls_revenue(name):
    """On Pigou's network a toll τ gives T = 1 − τ + τ², and the revenue τ · (1 − τ)."""
    links = [link("a", "b"), link("a", "b", power(1, 0), tollable=False), link("c", "a", power(0, 0), tollable=False)]
    instance = tolls(links, [trip("a", "b")], max_toll=2)
    edit = constrained(lambda model: model.toll[0] * model.flow[0] <= 0.16)
    assert_optimal(solved(instance, name, edit), 1 - 0.2 + 0.04)


@pytest.mark.slow
@road_models
def test_a_limit_on_an_od_pairs_cost(name):
    """With t = v and t = 1 + v, and demand 3, a toll τ makes a trip cost 2 + τ/2, and T = 6 − τ/2 + τ²/2."""
    instance = tolls([link("a", "b"), link("a", "b", power(1, 1), tollable=False)], [trip("a", "b", 3)])
    for cost in (lambda model: model.od_cost["a", "b"], lambda model: model.label["a", "b"]):
        result = solved(instance, name, constrained(lambda model, cost=cost: cost(model) <= 2.1))
        assert_optimal(result, 6 - 0.1 + 0.02)


@pytest.mark.slow
@road_models
@pytest.mark.parametrize("seed", range(3))
def test_discrete_design_with_a_limit_on_the_busiest_link(name, seed):
    instance = generate("grid", problem="dndp", size=2, seed=seed, trips=3, candidates=4)
    best = mpec.solve(instance)
    busiest = int(np.argmax(np.array(best.flows) * best.design))
    most = 0.9 * best.flows[busiest]
    choices = itertools.product([False, True], repeat=len(instance.projects.costs))
    designs = [instance.design_of(np.array(chosen)) for chosen in choices]
    optimum = best_of(instance, designs, lambda found: found.flows[busiest] <= most)
    assert_optimal(solved(instance, name, constrained(lambda model: model.flow[busiest] <= most)), optimum)


@pytest.mark.slow
@pytest.mark.parametrize("problem", ["budgeted-cndp", "cndp", "tolls", "dndp"])
def test_a_closed_link_gives_the_same_optimum_as_a_limit_of_the_instance_and_in_the_model(problem):
    """The instance can hold y ≤ 0 as a limit of its own, and cannot hold −y ≥ 0."""
    instance = generate("grid", problem=problem, size=2, seed=3)
    widest = int(np.argmax(mpec.solve(instance).design))
    name = instance.model_names[0]
    as_limit = solved(instance, name, constrained(lambda model: model.design[widest] <= 0))
    in_model = solved(instance, name, constrained(lambda model: (0, -model.design[widest], None)))
    assert as_limit.design[widest] == 0
    assert_optimal(as_limit, in_model.objective)
    assert_optimal(in_model, as_limit.objective)


def pipes():
    """Two paths and a dead end. The size in the middle is dominated."""
    sizes = [{"conductance": 1, "cost": 2}, {"conductance": 1.5, "cost": 4}, {"conductance": 2, "cost": 3}]
    ends = ["sa", "at", "st", "ax"]
    links = [{"from": tail, "to": head, "sizes": sizes} for tail, head in ends]
    keys = {"exponent": 2, "source": "s", "sink": "t", "max_resistance": 0.6}
    return mpec.from_dict({"problem": "potential", "links": links, **keys})


@pytest.mark.slow
@other_models
@pytest.mark.parametrize("case", ["dead end", "dear size", "flow"])
def test_pipes_that_no_optimum_would_build(name, case):
    rule, is_allowed = {
        "dead end": (lambda model: model.is_built[3] == 1, lambda found: found.design[3] > 0),
        "dear size": (lambda model: model.design[0] == 1.5, lambda found: found.design[0] == 1.5),
        "flow": (
            lambda model: model.flow[0] ** 2 + model.flow[2] ** 2 <= 0.52,
            lambda found: found.flows[0] ** 2 + found.flows[2] ** 2 <= 0.52,
        ),
    }[case]
    optimum = best_of(pipes(), itertools.product([0, 1, 1.5, 2], repeat=4), is_allowed)
    assert optimum > mpec.solve(pipes()).objective
    assert_optimal(solved(pipes(), name, constrained(rule)), optimum)


@pytest.mark.slow
@other_models
def test_a_limit_on_a_conductance_needs_a_second_path(name):
    """In parallel, conductances add, and here they must reach 1000."""
    links = [{"from": "s", "to": "t", "price": price, "fixed_cost": 100} for price in (1, 2)]
    keys = {"exponent": 2, "source": "s", "sink": "t", "max_resistance": 1e-6}
    instance = mpec.from_dict({"problem": "potential", "links": links, **keys})
    assert_optimal(solved(instance, name, constrained(lambda model: model.conductance[0] <= 600)), 600 + 800 + 200)


@other_models
@pytest.mark.parametrize("case", ["idle level", "flow"])
@pytest.mark.sweep(quick=1)
def test_levels_that_are_not_the_cheapest_for_their_flow(name, case):
    levels = [{"capacity": 2, "cost": 0}, {"capacity": 4, "cost": 1}, {"capacity": 4.1, "cost": 9}]
    links = [{"from": tail, "to": head, "levels": levels} for tail, head in ["ab", "ac", "cb"]]
    instance = mpec.from_dict({"problem": "expansion", "links": links, "trips": [trip("a", "b", 2.5)]})
    rule, is_allowed = {
        "idle level": (lambda model: model.design[1] == 2, lambda found: found.design[1] == 2),
        "flow": (lambda model: model.flow[0] <= 1.1, lambda found: found.flows[0] <= 1.1),
    }[case]
    optimum = best_of(instance, itertools.product(range(3), repeat=3), is_allowed)
    assert_optimal(solved(instance, name, constrained(rule)), optimum)


@road_models
@pytest.mark.sweep(quick=1)
def test_a_cost_limit_that_is_too_low_is_raised(name):
    result = solved(triangle(), name, constrained(lambda model: model.design[2] == 0), cost_limit=1)
    assert_optimal(result, 8)
    assert result.details["cost_limit_raised_to"] == result.objective


@pytest.mark.slow
def test_constraints_that_nothing_meets_give_a_reason_and_no_claim_of_infeasibility():
    result = solved(two_roads(), "kkt", constrained(lambda model: model.flow[0] + model.flow[1] <= 3))
    assert (result.status, result.design) == ("unknown", None)
    assert "mine" in result.reason or "cost limit" in result.reason


@pytest.mark.parametrize("problem", ["cndp", "budgeted-cndp", "tolls", "potential", "expansion", "dndp"])
@pytest.mark.parametrize("position", [0, 1])
@pytest.mark.sweep(quick=1)
def test_an_inactive_constraint_changes_nothing(problem, position):
    instance = generate("grid", problem=problem, size=2, seed=1)
    edit = constrained(lambda model: sum(model.design.values()) <= 1e6)
    result = solved(instance, instance.model_names[position], edit)
    assert_optimal(result, mpec.solve(instance).objective)
    assert result.details["edits"] == ["mine"]


@pytest.mark.slow
def test_an_objective_that_adds_a_fixed_cost_for_each_link():
    def edit(model):
        model.touched = pyo.Var(range(2), domain=pyo.Binary)
        model.touches = pyo.Constraint(range(2), rule=lambda _, link: model.design[link] <= 9 * model.touched[link])
        model.cost.expr += 1 + 3 * model.touched[0] + 0.2 * model.touched[1]

    line = np.linspace(0, 7, 141)
    designs = [*GRID, *((0, y) for y in line), *((y, 0) for y in line)]
    optimum = best_of(two_roads(), designs, extra=lambda found: 1 + (found.design > 0) @ [3, 0.2])
    result = solved(two_roads(), "kkt", edit)
    assert_optimal(result, optimum)
    assert result.details["instance_cost"] == two_roads().evaluate(result.design).objective


@pytest.mark.slow
def test_an_objective_that_can_be_below_ours_gets_no_bound():
    def edit(model):
        model.cost.expr = model.travel_time
        model.spending = pyo.Constraint(expr=model.investment <= 1)

    result = solved(two_roads(), "kkt", edit, cost_limit=30)
    least = best_of(two_roads(), [(y, 2 - 2 * y) for y in np.linspace(0, 1, 101)], extra=lambda found: -1)
    assert (result.status, result.lower_bound) == ("feasible", None)
    assert "objective" in result.reason
    assert result.details["model_objective"] == pytest.approx(least, rel=2e-4)


@pytest.mark.slow
@road_models
def test_a_variable_that_no_design_determines_is_believed_only_at_a_true_equilibrium(name):
    result = solved(two_roads(), name, constrained(lambda model: model.origin_flow["a", 0] <= 1.5), cost_limit=30)
    assert result.lower_bound is None
    assert result.design or (name == "milp" and "true equilibrium" in result.reason)
    assert result.design is None or result.flows[0] <= 1.5 * (1 + 2e-4)


@pytest.mark.slow
def test_switching_off_the_equilibrium_proves_nothing_and_switching_off_the_cuts_changes_nothing():
    instance = load("harker-friesz-light")
    assert_optimal(solved(instance, "kkt", lambda model: model.cuts.deactivate()), 199.6253)
    result = solved(two_roads(), "kkt", lambda model: model.wardrop.deactivate())
    assert result.lower_bound is None
    assert "wardrop" in result.reason


def test_a_disjunction_is_refused_and_not_dropped():
    def edit(model):
        model.either = Disjunction(expr=[[model.design[0] <= 0], [model.design[1] <= 0]])

    with pytest.raises(SolverError, match="would ignore"):
        solved(two_roads(), "kkt", edit)


def test_verify_takes_an_edited_result_for_no_claim_about_the_instance():
    result = solved(two_roads(), "kkt", lambda model: model.design[0].fix(0))
    assert result.lower_bound > mpec.solve(two_roads()).objective
    checked = mpec.verify(two_roads(), result)
    assert (checked.status, checked.violations) == ("feasible", ())
    assert "edited" in checked.details["not_checked"][0]
