"""The baselines, against optima that calculus gives."""

import itertools
from contextlib import suppress

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import mpec
from mpec.experiments import generate, load

METAHEURISTICS = "annealing", "differential-evolution"


def roads(*links, demand=1.0, **keys):
    """Parallel affine links, each as (free, scale, capacity, price)."""
    entries = [
        {"from": 1, "to": 2, "latency": {"type": "power", "free": free, "scale": scale, "power": 1}, "capacity": size}
        | ({"price": price} if price else {})
        for free, scale, size, price in links
    ]
    problem = "budgeted-cndp" if "budget" in keys else "cndp"
    trips = [{"from": 1, "to": 2, "demand": demand}]
    return mpec.from_dict({"problem": problem, "links": entries, "trips": trips, **keys})


@pytest.mark.parametrize("method", ["system-optimal", "iterative", "hooke-jeeves", *METAHEURISTICS])
def test_one_link(method):
    """16 / (1 + y) + y is least at y = 3."""
    assert mpec.solve(roads((0, 1, 1, 1), demand=4), method).objective == pytest.approx(7, rel=1e-4)


@pytest.mark.parametrize("method", ["hooke-jeeves", *METAHEURISTICS])
def test_a_search_finds_the_link_that_deserves_the_whole_budget(method):
    result = mpec.solve(roads((0, 1, 1, 2), (0, 1, 1, 1), budget=2), method)
    assert result.objective == pytest.approx(1 / 4, rel=1e-3)


def test_on_pigous_network_the_planner_is_misled():
    """Until the fast link holds everyone, all take time 1. So the cost is 1 + y/2, and then 1/(y + 1/4) + y/2."""
    instance = roads((1, 0, 1, None), (0, 1, 0.25, 0.5))
    assert mpec.solve(instance, "do-nothing").objective == pytest.approx(1)
    assert mpec.solve(instance, "hooke-jeeves").objective == pytest.approx(1)
    assert mpec.solve(instance, "iterative").objective == pytest.approx(2**0.5 - 1 / 8, rel=1e-5)
    system = mpec.solve(instance, "system-optimal")
    assert (system.lower_bound, system.guarantee) == pytest.approx((15 / 16, 4 / 3))


def test_iterative_ends_at_a_design_that_is_best_for_its_own_flows():
    instance = load("harker-friesz-heavy")
    result = mpec.solve(instance, "iterative")
    for link, flow, added in zip(instance.links, result.flows, result.design, strict=True):

        def cost(y, link=link, flow=flow):
            return flow * link.latency.at(flow / (link.capacity + y)) + link.price * y

        assert added == pytest.approx(minimize_scalar(cost, bounds=(0, link.max_added or 100)).x, abs=1e-3)


@pytest.mark.parametrize("method", ["iterative", "hooke-jeeves", "annealing"])
def test_a_search_builds_from_scratch_and_repeats(method):
    instance = generate("grid", size=2, latency="queue")
    first, second = (mpec.solve(instance, method) for _ in range(2))
    assert first.design == second.design
    assert first.objective < instance.evaluate(instance.ample).objective


def test_doing_nothing_is_skipped_without_a_network():
    with pytest.raises(mpec.NotApplicableError, match="do-nothing does not apply"):
        mpec.solve(generate("grid", size=2), "do-nothing")


@pytest.mark.parametrize(("degree", "anarchy"), [(1, 1 / 4), (2, 2 / 27**0.5), (4, 4 / 5**1.25)])
def test_system_optimal_from_scratch_costs_1_plus_mu_on_the_shared_route(degree, anarchy):
    exact, plain = mpec.compare(generate("shared-route", degree=degree), ["exact", "system-optimal"]).methods
    assert exact.status == "optimal"
    assert plain.design == pytest.approx([0, 0, 0, 1, 0])
    assert (plain.ratio_low, plain.guarantee) == pytest.approx((1 + anarchy, 1 / (1 - anarchy)), rel=2e-4)


@pytest.mark.parametrize("latency", ["affine", "square-root", "quartic", "polynomial", "queue"])
def test_system_optimal_from_scratch_keeps_its_guarantees_against_the_relaxation(latency):
    for seed, family in enumerate(["bypasses", "grid", "planar"] * 3):
        result = mpec.solve(generate(family, latency=latency, seed=seed), "system-optimal")
        if latency == "queue":
            assert (result.guarantee, result.instance_guarantee) == (None, None)
            continue
        assert 1 < result.objective / result.lower_bound <= result.instance_guarantee <= result.guarantee
        assert latency != "affine" or result.objective <= 1.25 * result.lower_bound


def test_no_tolls_leave_the_equilibrium():
    instance = load("nine-node")
    result = mpec.solve(instance, "do-nothing")
    assert not np.any(result.design)
    assert result.objective == pytest.approx(instance.traffic().solve().total_travel_time)


@pytest.mark.parametrize("method", METAHEURISTICS)
def test_a_metaheuristic_finds_pigous_toll(method):
    """With times 1 and v, a toll of 1/2 on the second link splits the demand evenly, for a total time of 3/4."""
    latencies = [{"type": "power", "free": free, "scale": 1 - free, "power": 1} for free in (1, 0)]
    links = [{"from": 1, "to": 2, "latency": latency, "capacity": 1} for latency in latencies]
    keys = {"problem": "tolls", "max_tolled": 1, "links": links, "trips": [{"from": 1, "to": 2, "demand": 1}]}
    result = mpec.solve(mpec.from_dict(keys), method, max_evaluations=300)
    assert result.objective == pytest.approx(3 / 4, rel=1e-4)
    for nothing_to_choose in ({"max_tolled": 0}, {"max_toll": 0}):
        assert mpec.solve(mpec.from_dict(keys | nothing_to_choose), method).design == (0, 0)


@pytest.mark.parametrize("method", METAHEURISTICS)
def test_a_metaheuristic_finds_the_best_projects_and_scores_no_set_twice(method):
    instance = generate("grid", problem="dndp", seed=1)
    costs = []
    for chosen in itertools.product([False, True], repeat=len(instance.projects.costs)):
        with suppress(mpec.RejectedDesignError):
            costs.append(instance.evaluate(instance.design_of(np.array(chosen))).objective)
    result = mpec.solve(instance, method, max_evaluations=200)
    assert result.objective == pytest.approx(min(costs), rel=1e-9)
    assert result.evaluations <= len(costs) + 1 < 200  # The search for a start scores one more.


@pytest.mark.parametrize("method", METAHEURISTICS)
@pytest.mark.parametrize("problem", ["cndp", "budgeted-cndp", "tolls", "dndp"])
def test_a_metaheuristic_repeats_by_its_seed_and_offers_only_designs_within_the_limits(method, problem, monkeypatch):
    instance = generate("grid", problem=problem, seed=5)
    offer = mpec.Run.offer
    monkeypatch.setattr(mpec.Run, "offer", lambda run, design: instance._check_limits(design) or offer(run, design))
    first, again, other = (mpec.solve(instance, method, seed=seed, max_evaluations=50) for seed in (1, 1, 2))
    steps = [[(step.evaluations, step.objective) for step in one.improvements] for one in (first, again, other)]
    assert steps[0] == steps[1] != steps[2]


def test_annealing_has_cooled_by_its_last_evaluation():
    """With a schedule of a million sweeps, it is still at its first temperature then."""
    instance = load("harker-friesz-light")
    fitted, hot = (
        mpec.solve(instance, "annealing", options=options, max_evaluations=800)
        for options in ({}, {"sweeps": 10**6, "fit_to_limit": False})
    )
    assert fitted.objective < 1.002 * 199.6253 < hot.objective
