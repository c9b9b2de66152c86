from decimal import Decimal, localcontext

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import mpec
from mpec.experiments.instances import generate
from tests.support import KINDS, cndp, link, power, trip

QUEUE = {"type": "queue", "free": 0, "scale": 1}


def traffic_on(links, trips, system_optimum=False, **rest):
    return cndp([{"capacity": 1, **one} for one in links], trips, **rest).traffic(system_optimum=system_optimum)


def crowded(kind, seed, size=4):
    instance = generate("grid", size=size, latency=kind, seed=seed, draws=1)
    random = np.random.default_rng(seed)
    capacities = random.uniform(0.5, 3, len(instance.links)) * (5 if kind in ("queue", "mixed") else 1)
    return instance, capacities, random.uniform(0.01, 0.5, len(capacities))


def test_pigou():
    links, trips = [link(1, 2), link(1, 2, power(1, 0))], [trip(1, 2)]
    assert traffic_on(links, trips).solve().total_travel_time == pytest.approx(1)
    assert traffic_on(links, trips, system_optimum=True).solve().flows == pytest.approx([0.5, 0.5])
    assert traffic_on(links, trips).solve(tolls=[0.5, 0]).total_travel_time == pytest.approx(0.75)


def test_closing_and_reopening_braess_middle_link():
    fixed, middle = power(1, 0), power(0, 0)
    links = [link(1, 2), link(2, 4, fixed), link(1, 3, fixed), link(3, 4), link(2, 3, middle)]
    traffic = traffic_on(links, [trip(1, 4)])
    for capacity, time in [(1, 2), (0, 1.5), (1, 2)]:
        assert traffic.solve(capacities=[1, 1, 1, 1, capacity]).total_travel_time == pytest.approx(time, rel=1e-6)
    with pytest.raises(mpec.UnroutableError, match="from 1 to 4"):
        traffic.solve(capacities=[0, 1, 0, 1, 1])
    assert traffic.solve(capacities=[0, 1, 1, 1, 1]).total_travel_time == pytest.approx(2)


def test_warm_solves_agree_with_cold_ones_as_links_close_and_open():
    instance, capacities, _ = crowded("affine", 0, size=5)
    traffic, random, solved = instance.traffic(), np.random.default_rng(0), 0
    for _ in range(150):
        try:
            # A rough solve leaves new routes with no flow on them yet.
            flows = traffic.solve(capacities=capacities, gap=1).flows
            changed = capacities * (random.random(len(flows)) > np.where(flows > 0, 0.01, 0.5))
            warm = traffic.solve(capacities=changed)
        except mpec.UnroutableError:
            continue
        solved += 1
        assert warm.beckmann == pytest.approx(instance.traffic().solve(capacities=changed).beckmann, rel=1e-11)
    assert solved > 50


def test_both_directions_share_an_undirected_link():
    found = traffic_on([link(1, 2)], [trip(1, 2, 1), trip(2, 1, 2)], directed=False).solve()
    assert (found.flows[0], found.total_travel_time) == (3, 9)


def test_no_route_passes_through_a_zone():
    links = [link(1, 2), link(2, 3), link(1, 3, power(10))]
    assert list(traffic_on(links, [trip(1, 3), trip(1, 2)], no_through=[2]).solve().flows) == [1, 0, 1]


@pytest.mark.parametrize("system_optimum", [False, True])
@pytest.mark.parametrize("kind", [*KINDS, "fourth-root", "mixed"])
def test_converges_and_every_early_bound_is_valid(kind, system_optimum):
    for seed in range(8):
        instance, capacities, tolls = crowded(kind, seed)

        def solve(instance=instance, capacities=capacities, tolls=tolls, **settings):
            traffic = instance.traffic(system_optimum=system_optimum)
            return traffic.solve(capacities=capacities, tolls=tolls, **settings)

        found = solve()
        assert found.converged
        assert found.lower_bound == pytest.approx(found.objective, rel=1e-10)
        assert np.array_equal(found.flows, solve().flows)
        for gap in (1, 1e-2, 1e-5):
            assert solve(gap=gap).lower_bound <= found.objective * (1 + 1e-14)
        if not system_optimum:
            times = [s.at(v / z) for s, v, z in zip(instance.latencies, found.flows, capacities, strict=True)] + tolls
            shortest = instance.graph.demand @ instance.graph.trip_distances(times)
            assert found.flows @ times == pytest.approx(shortest, rel=2e-12)


@pytest.mark.parametrize("kind", KINDS)
def test_system_optimum_of_two_links_by_line_search(kind):
    for seed in range(10):
        first, second = generate("grid", latency=kind, seed=seed, draws=1).latencies[:2]
        links = [link(1, 2, first), link(1, 2, second)]
        found = traffic_on(links, [trip(1, 2, 0.99)], system_optimum=True).solve()

        def total(v, first=first, second=second):
            return v * first.at(v) + (0.99 - v) * second.at(0.99 - v)

        best = minimize_scalar(total, bounds=(0, 0.99), method="bounded", options={"xatol": 1e-12}).fun
        assert found.total_travel_time == pytest.approx(best, rel=1e-6)
        assert found.lower_bound <= best * (1 + 1e-14)


@pytest.mark.parametrize("system_optimum", [False, True])
def test_queues_that_are_nearly_full_or_overfull(system_optimum):
    def solve(demand):
        links = [link(1, 2, QUEUE), link(1, 2, QUEUE, capacity=3), link(2, 3)]
        return traffic_on(links, [trip(1, 3, demand)], system_optimum).solve(gap=1e-10)

    tight = solve(3.9996)
    assert tight.converged
    assert tight.flows[0] < 1
    assert tight.flows[1] < 3
    for demand in (4, 4.001, 50):
        with pytest.raises(mpec.UnroutableError, match=r"does not fit.*links 0, 1"):
            solve(demand)


def test_a_solve_that_is_cut_short_says_so():
    instance, capacities, _ = crowded("quartic", 0)
    found = instance.traffic().solve(capacities=capacities, should_stop=lambda: True)
    assert not found.converged
    assert found.relative_gap > 1e-3


def test_a_warm_solve_agrees_with_a_cold_one_in_fewer_rounds():
    instance, capacities, tolls = crowded("quartic", 3, size=8)
    traffic = instance.traffic()
    traffic.solve(capacities=capacities, tolls=tolls)
    tolls[5] *= 1.01
    warm, cold = traffic.solve(tolls=tolls), instance.traffic().solve(capacities=capacities, tolls=tolls)
    assert warm.total_travel_time == pytest.approx(cold.total_travel_time, rel=1e-9)
    assert warm.iterations <= cold.iterations / 3


@pytest.mark.parametrize("kind", KINDS)
def test_gradients_agree_with_central_differences(kind):
    instance, capacities, tolls = crowded(kind, 2)
    traffic, point, step = instance.traffic(), {"capacities": capacities, "tolls": tolls}, 1e-5
    traffic.solve(**point, gap=1e-14)
    for name, gradient in traffic.gradient()._asdict().items():
        differences = []
        for nudge in step * np.eye(len(tolls)):
            up, down = (traffic.solve(**point | {name: point[name] + s * nudge}, gap=1e-14) for s in (1, -1))
            differences.append((up.total_travel_time - down.total_travel_time) / (2 * step))
        assert np.abs(differences).max() > 0.01
        assert gradient == pytest.approx(differences, rel=1e-4, abs=1e-5)


@pytest.mark.parametrize("tolls", [[-1], [np.nan], [1, 2]])
def test_bad_tolls_are_refused(tolls):
    with pytest.raises(mpec.InputError, match="tolls"):
        traffic_on([link(1, 2)], [trip(1, 2)]).solve(tolls=tolls)


@pytest.mark.parametrize("utilisation", [1e-17, 1e-12, 1e-6, 0.0199, 0.0201, 0.5])
def test_the_beckmann_term_of_a_nearly_empty_queue_keeps_its_digits(utilisation):
    with localcontext(prec=80):
        area = -Decimal(utilisation) - (1 - Decimal(utilisation)).ln()
    found = traffic_on([link(1, 2, QUEUE)], [trip(1, 2, utilisation)]).solve()
    assert found.beckmann == pytest.approx(float(area), rel=5e-14, abs=0)
