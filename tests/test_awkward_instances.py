"""Valid instances at the edge of what floats can do. Each gets a result or a reason, and no false claim."""

import itertools
import math
from types import SimpleNamespace

import numpy as np
import pytest

import mpec
from mpec.core.runtime import clock
from mpec.heuristics.tolls.parallel import ParallelLinks
from mpec.network.latency import Piecewise, Power
from tests.awkward import awkward
from tests.support import assert_proves, budgeted, cndp, fault, link, power, tolls, trip

# Link 0 gets the whole budget, and carries the 0.3 that does not fit through the queue. All 2.3 take its time.
PAST_THE_QUEUE = 2.3 * (2 * 2e4**4 + 3 * 2e4**2 + 0.5 * 2e4)
# Without tolls the links share the flow in proportion to their capacities.
UNTOLLED = 2 / 80_004**8


def queue(free=0, scale=1):
    return {"type": "queue", "free": free, "scale": scale}


def results_of_heuristics(instance):
    results = []
    for method in mpec.methods(instance.problem):
        try:
            results += [] if method.is_exact else [mpec.solve(instance, method, time_limit=5, epsilon=0.1)]
        except mpec.NotApplicableError:
            continue
    assert results
    return results


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(
    ("name", "optimum"),
    [("crash-budget-0", 0.5), ("crash-zero-time-route", 0), ("unknown-but-feasible", PAST_THE_QUEUE)],
)
def test_the_optimum_is_proven(name, optimum, seed):
    assert_proves(mpec.solve(fault(name), seed=seed, time_limit=200), optimum)


@pytest.mark.parametrize("seed", range(5))
def test_an_unused_link_of_tiny_power_changes_nothing(seed):
    instance = fault("crash-overflow-small-power")
    result = mpec.solve(instance, seed=seed, time_limit=200)
    without = mpec.solve(instance.model_copy(update={"links": instance.links[:2]}), time_limit=200)
    assert_proves(result, without.lower_bound, without.objective)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("method", ["parallel-grid", "parallel-convex"])
def test_a_bound_on_parallel_links_holds_for_tiny_costs(method, seed):
    result = mpec.solve(fault("tolls-parallel-grid-bound"), method, seed=seed, time_limit=200)
    assert not result.failed
    assert result.lower_bound == pytest.approx(UNTOLLED, rel=1e-6, abs=0)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(
    ("method", "name"),
    [("parallel-grid", "overrun-parallel-grid"), ("parallel-convex", "tolls-parallel-grid-bound")],
)
def test_parallel_links_keep_the_time_limit(method, name, seed, monkeypatch):
    """The clock here moves by a second for each split."""
    splits, split = [], ParallelLinks.split
    monkeypatch.setattr(ParallelLinks, "split", lambda *given: splits.append(1) or split(*given))
    monkeypatch.setattr(clock, "time", SimpleNamespace(perf_counter=lambda: float(len(splits))))
    result = mpec.solve(fault(name), method, seed=seed, time_limit=seed + 0.5, epsilon=1e-9)
    assert len(splits) <= seed + 2
    assert result.design is not None
    assert not result.failed


@pytest.mark.parametrize("exponent", [0.02, 1, 8, 16])
def test_all_traffic_takes_a_route_of_no_time(exponent):
    links = [link(0, 1, power(0, 1, exponent)), link(0, 1, power(0, 3, 16)), link(0, 1, power(0, 0))]
    for order in itertools.permutations(links):
        assert tolls(order, [trip(0, 1)]).evaluate([0, 0, 0]).objective == 0


@pytest.mark.parametrize("social_weight", [0, 0.5, 1])
@pytest.mark.parametrize("width", [1e-2, 1e-3, 1e-6])
def test_a_queue_that_is_full_to_the_last_digit_has_the_cost_of_the_way_round(width, social_weight):
    instance = tolls([link(0, 1, queue()), link(0, 1, power(0, 1, 8), capacity=width)], [trip(0, 1, 2)])
    found = instance.traffic().solve(social_weight=social_weight)
    slow = width**-8
    cost = slow * (1 + 8 * social_weight)
    waiting = max(np.roots([social_weight, 1 - social_weight, -cost]))
    assert found.relative_gap <= 1e-8
    assert found.total_travel_time == pytest.approx(slow + waiting, rel=1e-6)
    objective = social_weight * (slow + waiting) + (1 - social_weight) * slow / 9
    assert found.lower_bound == pytest.approx(objective, rel=1e-6)
    assert found.lower_bound <= found.objective


@pytest.mark.parametrize("demand", [3, 3 + 1e-7, 4])
def test_demand_that_fills_all_queues_is_still_infeasible(demand):
    instance = tolls([link(0, 1, queue(5, 200)), link(0, 1, queue(), capacity=2)], [trip(0, 1, demand)])
    assert mpec.solve(instance, time_limit=200).status == "infeasible"


AWKWARD = {
    "budget-0": (budgeted([link(0, 1, capacity=1, price=0, max_added=1), link(0, 1, price=1)], [trip(0, 1)], 0), 0.5),
    "constant-and-free": (budgeted([link(0, 1, power(2, 0), capacity=1, price=0)], [trip(0, 1)], 1), 2),
    "never-quite-0": (budgeted([link(0, 1, price=0)], [trip(0, 1)], 1), 0),
    "never-quite-free": (cndp([link(0, 1, power(1, 1, 0.02), price=0)], [trip(0, 1)]), 1),
    "tiny-times": (tolls([link(0, 1, power(0, 1e-39))], [trip(0, 1)]), 1e-39),
    "full-queue": (tolls([link(0, 1, queue()), link(0, 1, power(1e30, 0))], [trip(0, 1, 2)]), 1e30),
}


@pytest.mark.parametrize("name", AWKWARD)
def test_every_heuristic_finds_a_design_and_claims_nothing_false(name):
    instance, least = AWKWARD[name]
    for result in results_of_heuristics(instance):
        assert result.design is not None, result.method
        assert not result.failed, result.method
        assert (result.lower_bound or 0) <= least * (1 + 1e-6), result.method
        assert result.guarantee is None or result.objective <= result.guarantee * least * (1 + 1e-6), result.method


def test_a_demand_that_overflows_every_route_is_refused():
    instance = cndp([link(1, 2, power(1, 1, 4), capacity=1)] * 2, [trip(1, 2, 1e300)])
    assert "overflows" in mpec.verify(instance, {"design": [0, 0]}).reason


def test_a_power_that_overflows_is_infinite():
    root = Power(free=0, scale=1, power=0.02)
    assert root.utilisation_at(1e9) == root.surplus(1e9) == Power(free=0, scale=1, power=16).at(1e30) == math.inf


@pytest.mark.parametrize(("price", "utilisation"), [(1, 1), (1.5, 1), (3, 1.5), (4, 2), (7, 2), (14, 3)])
def test_a_marginal_cost_is_inverted_across_its_jumps(price, utilisation):
    """It is 1 up to u = 1, then 2u up to u = 2, and then 6u − 4."""
    latency = Piecewise(points=((0, 1), (1, 1), (2, 2), (3, 5)))
    assert latency.utilisation_at_marginal(price) == pytest.approx(utilisation)


def test_the_kkt_model_is_built_where_a_root_leaves_the_utilisation_unbounded():
    model = mpec.formulate(awkward(1055), "kkt").model
    assert model.utilisation[0].ub is None
