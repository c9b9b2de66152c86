"""The sharper bound of docs/best-of-two.md, and the instances that meet it."""

import math

import numpy as np
import pytest

import mpec
from mpec.experiments import generate
from mpec.heuristics.cndp import sharper_bound
from mpec.heuristics.cndp.guarantees import better_of_both, scaling_at, shrinking_at
from mpec.network.latency_class import LatencyClass
from tests.support import cndp, link, power, trip

REPAIRS = "bring-to-equilibrium", "scale-uniformly"


def bounds(degree, share):
    latencies = LatencyClass(degree)
    return shrinking_at(latencies, share), sharper_bound.sharper_scaling_at(latencies, share)


def ratios(instance, *methods):
    optimum = mpec.solve(instance, gap=1e-6)
    assert optimum.status == "optimal"
    return [mpec.solve(instance, method).objective / optimum.objective for method in methods]


@pytest.mark.parametrize("free", [0, 0.3, 0.7061, 3, 50])
def test_the_affine_bound_has_a_closed_form(free):
    factor = 0.25 + math.sqrt(1 + free) / 2
    utilisation = (1 + math.sqrt(1 + 4 * factor * free)) / (2 * factor)
    assert bounds(1, (1 + free) / (2 + free))[1] == pytest.approx(1 + (utilisation + factor - 2) / (2 + free))


@pytest.mark.parametrize("degree", [0.1, 0.5, 1, 2, 4, 100])
def test_the_lesser_bound_peaks_where_the_two_meet_and_below_the_papers(degree):
    latencies, shares = LatencyClass(degree), np.linspace(1 / (degree + 1), 0.999, 2000)
    worst = sharper_bound.true_worst_case(latencies)
    assert worst - 1e-3 < max(min(bounds(degree, share)) for share in shares) <= worst < better_of_both(latencies)
    assert all(bounds(degree, share)[1] <= scaling_at(latencies, share) + 1e-12 for share in shares)


@pytest.mark.parametrize(("degree", "ratio"), [(0.5, 1.10875), (1, 1.18477), (4, 1.40579), (100, 1.75086)])
def test_a_private_route_makes_both_algorithms_lose_equally(degree, ratio):
    found = ratios(generate("private-route", degree=degree), *REPAIRS, "best-of-two")
    assert [*found, sharper_bound.true_worst_case(LatencyClass(degree))] == pytest.approx([ratio] * 4, abs=1e-5)


@pytest.mark.parametrize(("degree", "ratio"), [(0.5, 1.10875), (1, 1.18477), (4, 1.40579), (100, 1.75086)])
def test_three_trips_are_as_bad_within_the_papers_model(degree, ratio):
    instance = generate("private-route", degree=degree, all_priced=True)
    assert len(instance.trips) == 3
    assert all(one.price > 0 and one.latency.scale > 0 and not one.capacity for one in instance.links)
    assert ratios(instance, *REPAIRS, "best-of-two") == pytest.approx([ratio] * 3, abs=1e-5)


def test_without_the_third_trip_scaling_loses_little():
    instance = generate("private-route", all_priced=True)
    two_trips = instance.model_copy(update={"trips": instance.trips[:2]})
    # Only a→t is built for the first trip, at λ times its best capacity, and s→t costs k whatever its capacity.
    free = 0.7061
    factor = 0.25 + math.sqrt(1 + free) / 2
    assert ratios(two_trips, "best-of-two") == pytest.approx([(free + factor + 1 / factor) / (free + 2)], abs=1e-5)


@pytest.mark.parametrize("degree", [0.1, 0.2, 0.35])
def test_both_algorithms_tie_at_the_smallest_degrees_too(degree):
    instance = generate("private-route", degree=degree)
    costs = [mpec.solve(instance, method).objective for method in REPAIRS]
    assert costs[0] == pytest.approx(costs[1], rel=1e-6)


@pytest.mark.parametrize(("degree", "share"), [(1, 0.55), (1, 0.75), (1, 0.95), (4, 0.25), (4, 0.55), (4, 0.9)])
def test_the_lesser_bound_is_met_at_every_routing_share(degree, share):
    instance = generate("private-route", degree=degree, routing_share=share)
    assert ratios(instance, "best-of-two") == pytest.approx([min(bounds(degree, share))], abs=1e-5)


def test_a_routing_share_that_the_degree_rules_out_is_refused():
    with pytest.raises(mpec.InputError, match=r"routing_share must be above 0\.5"):
        generate("private-route", routing_share=0.4)


@pytest.mark.parametrize(("seed", "powers"), list(enumerate([[1]] * 6 + [[0.5, 1], [4], [0.25, 1, 2, 4], [2, 3]])))
def test_the_sharper_bounds_hold_on_random_instances(seed, powers):
    random = np.random.default_rng(seed)
    for _ in range(25):
        links = [link(0, 1, power(0, 1, powers[-1]), price=1)]
        for tail, head in [(1, 2), (2, 3), *(random.choice(4, 2, replace=False) for _ in range(6))]:
            free, scale, price = random.lognormal(0, 1.2, 3) * (random.uniform(size=3) > [0.4, 0.3, 0])
            latency = power(free, scale, float(random.choice(powers)))
            links.append(link(tail, head, latency, **({"price": price} if scale else {"capacity": 1})))
        instance = cndp(links, [trip(0, 3), trip(1, 3, random.lognormal()), trip(1, 2, random.lognormal())])
        results = [mpec.solve(instance, method) for method in REPAIRS]
        for result, bound in zip(results, bounds(powers[-1], results[0].details["routing_share"]), strict=True):
            assert result.objective <= bound * result.lower_bound * (1 + 1e-8)


@pytest.mark.parametrize(("degree", "anarchy"), [(1, 4 / 3), (2, 1.625752), (4, 2.150502)])
def test_a_private_route_costs_the_budgeted_relaxation_the_price_of_anarchy(degree, anarchy):
    instance = generate("private-route", problem="budgeted-cndp", degree=degree)
    assert ratios(instance, "convex-relaxation") == pytest.approx([anarchy], abs=1e-5)
