"""Ground truth with existing capacity, limits and budgets."""

import numpy as np
import pytest

import mpec
from mpec.cndp.kkt import bilevel_model
from mpec.cndp.local_search import begin
from mpec.experiments.instances import generate, load
from mpec.modelling.kkt import kkt_formulation
from mpec.optimisation import solver_search
from mpec.optimisation.bound_tightening import Tightener
from mpec.optimisation.piecewise_refinement import refine
from mpec.optimisation.spatial_branching import branch_spatially
from tests.support import (
    KINDS,
    as_data,
    assert_brackets,
    assert_proves,
    brute_force,
    budgeted,
    cndp,
    ladder,
    link,
    needs_shared,
    power,
    released_names,
    trip,
)

every_method = pytest.mark.parametrize("method", ["exact", "milp", "kkt"])
ONE_TRIP = [trip(1, 2)]
QUEUE = {"type": "queue", "free": 0, "scale": 1}


def braess(**middle):
    outer = [link(1, 3), link(3, 2, power(1, 0)), link(1, 4, power(1, 0)), link(4, 2)]
    return [*(one | {"capacity": 1} for one in outer), link(3, 4, power(0, 0), **middle)]


@every_method
@pytest.mark.parametrize(
    ("instance", "optimum"),
    [
        (cndp([link(1, 2, capacity=1, price=1)], ONE_TRIP), 1),
        (cndp([link(1, 2, price=1)], ONE_TRIP, price_power=2), 3 / 2 ** (2 / 3)),
        (cndp([link(1, 2, price=1)], ONE_TRIP, price_power=0.5), 3 / 2 ** (2 / 3)),
        (cndp([link(1, 2, price=1, max_added=0.5)] * 2, ONE_TRIP), 2),
        (budgeted(braess(price=1), ONE_TRIP, 1), 1.5),
        (budgeted(braess(capacity=1), ONE_TRIP, 1), 2),
        (budgeted([link(1, 2, capacity=1, price=1)] * 2, ONE_TRIP, 2, price_power=2), 0.25),
        (budgeted([link(1, 2, capacity=1, price=1)] * 2, ONE_TRIP, 2, price_power=0.5), 1 / 6),
        (budgeted([link(1, 2, capacity=1, price=1, max_added=3)], ONE_TRIP, None), 0.25),
        (budgeted([link(1, 2, capacity=1, price=1)], ONE_TRIP, 0), 1),
        (budgeted([link(1, 2, power(2), price=1)], ONE_TRIP, None), 2),
        (budgeted([link(1, 2, QUEUE, capacity=0.5, price=1)], ONE_TRIP, 0.51), 100),
    ],
)
def test_small_cases_that_expose_wrong_bounds(instance, optimum, method):
    assert_proves(mpec.solve(instance, method), optimum)


@pytest.mark.parametrize("method", ["exact", "convex-relaxation", "series-parallel", "descent"])
@pytest.mark.parametrize("limits", [{"budget": 0.9}, {"budget": 5, "max_added": 0.2}, {"budget": 0}])
def test_demand_that_cannot_fit_is_infeasible(method, limits):
    links = [link(*ends, QUEUE, capacity=0.5, price=1, max_added=limits.get("max_added")) for ends in [(1, 3), (3, 2)]]
    result = mpec.solve(budgeted(links, ONE_TRIP, limits["budget"]), method)
    assert (result.status, result.design) == ("infeasible", None)


@pytest.mark.parametrize(("design", "accepted"), [([2 + 1e-7], True), ([2 + 1e-6], False)])
def test_a_design_may_pass_the_budget_by_rounding_alone(design, accepted):
    for instance in (budgeted([link(1, 2, price=1)], ONE_TRIP, 2), cndp([link(1, 2, price=1, max_added=2)], ONE_TRIP)):
        assert mpec.verify(instance, {"design": design}).failed != accepted


def awkward(seed):
    """Closed, free, constant and limited links, zones, any price power, and units far from 1."""
    random = np.random.default_rng(seed)
    kind = ["affine", "quartic", "mixed"][seed % 3]
    data = as_data(generate("planar", problem="budgeted-cndp", size=4, trips=2, latency=kind, seed=seed))
    for one in data["links"]:
        match random.integers(14):
            case 0:
                one |= {"latency": power(int(random.integers(5)), 0), "capacity": int(random.integers(2))}
            case 1 | 2:
                one |= {"capacity": 0, "price": 1}
            case 3:
                one |= {"price": 0, "max_added": 1 if seed % 2 else None}
            case 4 | 5:
                one |= {"price": 0.5, "max_added": 1}
    data |= {"directed": seed % 5 > 0, "price_power": [1, 1, 2, 0.7][seed % 4], "no_through": [1] * (seed % 7 == 0)}
    if random.random() < 0.5:
        data["problem"] = "cndp"
        del data["budget"]
    try:
        return mpec.from_dict(data)
    except mpec.InputError:
        return awkward(seed + 10_000)


def sampled(instance, count=150):
    """The best of some random designs, with nothing but the evaluator."""
    random, best = np.random.default_rng(0), np.inf
    for _ in range(count):
        design = random.exponential(3, len(instance.links)) * (random.random(len(instance.links)) < random.random())
        result = mpec.verify(instance, {"design": instance.within_limits(design).tolist()})
        best = min(best, np.inf if result.failed else result.objective)
    return best


def from_a_poor_start(finish):
    """An exact route with no local search, so that it must find the optimum as well as prove it."""

    def method(instance, run):
        instance, run = begin(instance, run)
        if not run.is_over and run.lower_bound:
            finish(bilevel_model(instance, run.objective), run)

    return method


def by_branching(bilevel, run):
    branch_spatially(Tightener(bilevel, run, polish=lambda _: None))


def by_plain_kkt(bilevel, run):
    solver_search.search(kkt_formulation(bilevel), run, run.cutoff, run.prove)


@pytest.mark.parametrize("seed", range(30))
@pytest.mark.sweep(quick=3)
def test_no_bound_exceeds_another_routes_design(seed):
    instance = awkward(seed)
    results = [mpec.solve(instance), mpec.solve(instance, "descent", seed=1)]
    results += [
        mpec.solve(instance, from_a_poor_start(way), time_limit=1) for way in (by_branching, by_plain_kkt, refine)
    ]
    best = min(sampled(instance), *(result.objective for result in results))
    assert results[0].status == "optimal"
    for result in results:
        assert_brackets(result, results[0].lower_bound, best)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.sweep(quick=2)
def test_every_route_agrees_with_brute_force(kind):
    data = as_data(generate("parallel-paths", size=2, latency=kind, seed=3, budget=3))
    for index, one in enumerate(data["links"]):
        one["price"] = 1 if index in (0, len(data["links"]) - 1) else None
    instance = mpec.from_dict(data)
    searched = brute_force(instance, instance.within_limits)
    for method in ("exact", "kkt", "milp", *map(from_a_poor_start, (by_branching, by_plain_kkt, refine))):
        assert_proves(mpec.solve(instance, method), searched * (1 - 1e-4), searched)


@pytest.mark.parametrize(("flow", "time", "cost_unit"), [(1e-4, 1e6, 1e3), (1e6, 1e-4, 1e-3)])
def test_units_change_no_ratio(flow, time, cost_unit):
    instance = generate("grid", problem="budgeted-cndp", seed=1)
    data = as_data(instance)
    for one in data["links"]:
        one["latency"] |= {key: one["latency"][key] * time for key in ("free", "scale")}
        one |= {"capacity": one["capacity"] * flow, "price": one.get("price") and one["price"] * cost_unit / flow}
    for one in data["trips"]:
        one["demand"] *= flow
    names = released_names("budgeted-cndp", "kkt", "milp")
    other = mpec.from_dict(data | {"budget": data["budget"] * cost_unit})
    before, after = mpec.compare(instance, names), mpec.compare(other, names)
    assert after.methods[0].status == "optimal"
    assert after.upper_bound == pytest.approx(before.upper_bound * flow * time, rel=1e-4)
    assert [r.ratio_low for r in after.methods] == pytest.approx([r.ratio_low for r in before.methods], rel=1e-4)


@every_method
@pytest.mark.parametrize(("name", "optimum"), [("light", 199.62525), ("heavy", 522.6439), ("budget", 422.7653)])
def test_harker_friesz(name, optimum, method):
    assert_proves(mpec.solve(load(f"harker-friesz-{name}"), method), optimum)


@needs_shared
@pytest.mark.parametrize(("number", "method"), [(1, "milp"), (2, "kkt"), (2, "exact"), (3, "exact"), (4, "exact")])
@pytest.mark.sweep(quick=1)
def test_the_ladder(number, method):
    instance, lower, upper = ladder(f"budgeted-cndp-{number}")
    assert_proves(mpec.solve(instance, method, time_limit=200), lower, upper)


@needs_shared
@every_method
@pytest.mark.sweep(quick=1)
def test_a_time_limit_leaves_an_honest_interval(method):
    instance, lower, upper = ladder("budgeted-cndp-6")
    result = mpec.solve(instance, method, time_limit=1)
    assert_brackets(result, lower, upper)


@pytest.mark.parametrize(("items", "can_be_halved"), [("1,2,3", True), ("2,2", True), ("1,1,4", False)])
def test_the_partition_gadget(items, can_be_halved):
    result = mpec.solve(generate("partition", items=items), time_limit=200)
    value = 42.25 * sum(map(int, items.split(",")))
    if can_be_halved:
        assert_proves(result, value)
    else:
        assert result.lower_bound > value


def test_the_disjoint_paths_gadget():
    apart = generate("disjoint-paths", arcs="s1>a,a>t1,s2>b,b>t2,s2>a")
    crossing = generate("disjoint-paths", arcs="s1>a,a>t1,s2>a,a>t2")
    assert_proves(mpec.solve(apart), 1.5, 1.5001)
    assert_proves(mpec.solve(crossing), 2, 2.0001)


@pytest.mark.needs_data("SiouxFalls")
def test_sioux_falls_is_made_from_the_tntp_files():
    made = load("sioux-falls")
    result = mpec.solve(made, "descent", options={"patience": 3}, time_limit=200)
    assert 80.74024 * (1 - 1e-6) <= result.objective <= 80.745
    assert made.evaluate(np.zeros(76)).objective == pytest.approx(101.0614, abs=1e-4)


@pytest.mark.needs_data("Anaheim")
@pytest.mark.slow
@pytest.mark.usefixtures("ticking_clock")
def test_a_city_gets_every_ratio_as_an_interval(cli):
    arguments = "--problem", "budgeted-cndp", "--price", 1, "--budget", 20_000, "--widenable", 60, "--out", "a.json"
    assert cli("import", "Anaheim", *arguments).status == 0
    assert np.count_nonzero(mpec.read("a.json").prices) == 60
    methods = mpec.compare(mpec.read("a.json"), ["exact", "convex-relaxation", "descent"], time_limit=0.3).methods
    assert len(methods) == 3
    assert all(1 <= result.ratio_low < result.ratio_high < 1.05 for result in methods)
