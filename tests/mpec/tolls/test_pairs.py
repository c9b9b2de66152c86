"""The search over pairs of tolls, with no local search, against every pair on a grid of tolls."""

import itertools
import math

import numpy as np
import pytest
from scipy.optimize import minimize

import mpec
from mpec.experiments import generate, load
from mpec.tolls.local_search import begin
from mpec.tolls.pairs.assignments import Assignments
from mpec.tolls.pairs.bound import Links, best_bound, find_test_flow
from mpec.tolls.pairs.nodes import ANY_LINK, Node, Region
from mpec.tolls.pairs.polygons import DIFFERENCE, FIRST, SECOND, SUM, Polygon, dot
from mpec.tolls.pairs.search import PairSearch
from mpec.wardrop.strong_duality.multipliers import weight_factor
from tests.support import link, power, tolls, trip

GAP = 1e-3


def by_pairs(instance, run):
    if begin(instance, run) and not run.is_over:
        instance, run = run.rescaled(instance, run.lower_bound)
        PairSearch(instance, run).prove()


PAIRS = mpec.Method("pairs", "tolls", by_pairs, is_exact=True)


def town(seed):
    """All who leave the zone w take one of two connectors, so no flow avoids that pair. Some roads are constant."""
    random = np.random.default_rng(seed)

    def road(tail, head):
        free, scale = random.uniform(0.1, 2, 2)
        latency = power(free + 1, 0) if random.random() < 0.2 else power(free, scale, 1 + seed % 2 * 3)
        return link(tail, head, latency, tollable=bool(random.random() < 0.5))

    links = [link("w", "a", power(0, 0)), link("w", "b", power(0, 0)), link("a", "w", power(0, 0), tollable=False)]
    links += [road(*ends) for ends in ["ae", "be", "ab", "ac", "ce", "bc", "va", "vb", "ve"]]
    trips = [trip("w", "e", random.uniform(1, 2)), trip("v", "e", random.uniform(1, 2)), trip("a", "c", 0.5)]
    return tolls(links, trips, max_tolled=2, max_toll=[None, None, 1.5][seed % 3], no_through=["w"])


def enumerated(instance):
    """The least cost on a grid of tolls for each pair, and from a local search at the best point."""
    traffic = instance.traffic()
    grid = np.unique(np.minimum([*np.linspace(0, 4, 13), 6, 10, 30], instance.toll_cap))

    def cost(amounts, pair):
        design = np.zeros(len(instance.links))
        design[list(pair)] = np.clip(amounts, 0, instance.toll_cap)
        return traffic.solve(tolls=design).total_travel_time

    pairs = itertools.combinations(np.flatnonzero(instance.is_candidate), 2)
    start, pair = min(itertools.product(itertools.product(grid, grid), pairs), key=lambda point: cost(*point))
    return minimize(cost, start, args=(pair,), method="Nelder-Mead").fun


@pytest.mark.sweep(quick=2)
@pytest.mark.parametrize("seed", range(18))
def test_it_proves_what_enumeration_finds(seed):
    instance = town(seed)
    result = mpec.solve(instance, PAIRS, gap=GAP, time_limit=500)
    assert (result.status, result.violations) == ("optimal", ())
    assert result.lower_bound <= enumerated(instance) * (1 + 1e-9)


@pytest.mark.sweep(quick=2)
@pytest.mark.parametrize("seed", range(12))
def test_no_polygon_has_tolls_below_its_bound(seed):
    """Any polygon, any λ, and also far along its recession directions."""
    instance = town(3 * seed)
    random = np.random.default_rng(seed)
    traffic = instance.traffic()
    checked = []

    def check(instance, run):
        begin(instance, run)
        assignments = Assignments(instance, run)
        for _ in range(25):
            first, second = random.choice(np.flatnonzero(instance.is_candidate), 2, replace=False).tolist()
            links = Links(first, [second])
            polygon = random_polygon(random)
            exponent = int(random.integers(0, 8))
            if test_flow := find_test_flow(polygon, links, exponent, assignments):
                bound = best_bound(polygon, links, exponent, test_flow, assignments, math.inf).value
                for point in points_in(polygon, random):
                    cost = traffic.solve(tolls=links.tolls(point, len(instance.links))).total_travel_time
                    checked.append(bound / cost)

    mpec.solve(instance, check, time_limit=500)
    assert 0.98 < max(checked) <= 1 + 1e-9


@pytest.mark.parametrize("width", [1e9, 1e12, 1e15])
def test_a_large_lambda_finds_no_false_bound_in_the_rounding_of_nearly_empty_queues(width):
    """So wide a queue is affine but for rounding, and the closed form of its Beckmann term cancels."""
    queues = [link(1, 2, {"type": "queue", "free": free, "scale": width}, capacity=width) for free in (0, 0.3, 0.4)]
    instance = tolls([*queues, link(1, 2, power(1, 0.1))], [trip(1, 2, 3)], max_tolled=2)
    links = Links(0, [1])
    ratios = []

    def check(instance, run):
        begin(instance, run)
        assignments = Assignments(instance, run)
        for point in np.random.default_rng(0).uniform(0, 0.5, (10, 2)).tolist():
            polygon = Polygon(((*point, 1.0),))
            test_flow = find_test_flow(polygon, links, 20, assignments)
            bound = best_bound(polygon, links, 20, test_flow, assignments, math.inf).value
            ratios.append(bound / instance.evaluate(links.tolls(point, 4)).objective)

    mpec.solve(instance, check, time_limit=500)
    assert 0.999 < min(ratios) <= max(ratios) <= 1 + 1e-9


def random_polygon(random):
    polygon = Polygon()
    for _ in range(random.integers(8)):
        normal = [FIRST, SECOND, SUM, DIFFERENCE][random.integers(4)]
        level = dot(normal, points_in(polygon, random, reach=2)[-1])
        polygon = polygon.split(normal, level)[random.integers(2)]
    return polygon


def points_in(polygon, random, reach=30):
    inside = random.dirichlet(np.ones(len(polygon.corners)), 4) @ polygon.corners
    for direction in polygon.directions:
        inside += np.outer(reach * random.random(4) ** 2, direction)
    return [*polygon.corners, *map(tuple, inside)]


def test_the_example_of_the_manual():
    instance = tolls([link(0, 1, power(0, 1)), link(0, 1, power(1, 0))], [trip(0, 1)])
    segment = Polygon(((0.25, 0.0, 1.0), (0.75, 0.0, 1.0)))
    links = Links(0, [1])

    def bound_it(instance, run):
        run.offer([0.5, 0.0])
        assignments = Assignments(instance, run)
        test_flow = find_test_flow(segment, links, 0, assignments)
        run.details["bound"] = best_bound(segment, links, 0, test_flow, assignments, -math.inf).value

    result = mpec.solve(instance, bound_it)
    assert (result.details["bound"], result.objective) == pytest.approx((71 / 96, 3 / 4))


def test_the_pairs_left_are_counted_once():
    instance = town(0)

    def count(instance, run):
        begin(instance, run)
        search = PairSearch(instance, run)
        root = Node.of(ANY_LINK, [0, 1, 3, 4], [Region(0.0, 1, Polygon())])
        children = search.branch(root)
        run.details["left"] = [search.work_left(nodes) for nodes in ([root], children * 2, children[-1:])]

    assert mpec.solve(instance, count).details["left"] == ["6 pairs left", "6 pairs left", "1 pair left"]


def test_a_cut_leaves_the_corners_and_directions_that_geometry_gives():
    below, above = Polygon().split(DIFFERENCE, 1.0)
    assert (sorted(below.corners), sorted(below.directions)) == ([(0, 0), (1, 0)], [SECOND, SUM])
    assert (above.corners, sorted(above.directions)) == ([(1, 0)], [FIRST, SUM])
    triangle, _ = above.split(FIRST, 3.0)
    assert (sorted(triangle.corners), triangle.directions) == ([(1, 0), (3, 0), (3, 2)], [])


@pytest.mark.slow
def test_nine_nodes():
    result = mpec.solve(load("nine-node"), PAIRS, gap=GAP, time_limit=500)
    assert result.status == "optimal"
    assert result.lower_bound <= 2361.1637 <= result.objective * (1 + 1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("jobs", [1, 2])
def test_many_pairs_in_several_sittings_agree_with_the_lagrangian_bound(jobs, tmp_path):
    instance = generate("grid", problem="tolls", size=4, trips=4, seed=jobs).model_copy(update={"max_tolled": 2})
    settings = {"options": {"local_search": False}, "gap": GAP, "time_limit": 500}
    reference = mpec.solve(instance, certificate=tmp_path / "proof.npz", **settings)
    results = []
    while not results or results[-1].status != "optimal":
        assert len(results) < 100
        results.append(mpec.solve(instance, checkpoint=tmp_path / "saved", max_evaluations=2000, jobs=jobs, **settings))
    bounds = [result.lower_bound for result in results]
    assert len(bounds) > 1
    assert bounds == sorted(bounds)
    assert reference.lower_bound <= results[-1].objective
    assert bounds[-1] <= reference.objective


@pytest.mark.parametrize("lead", [-1.0, 0.0, 1e-12])
def test_lambda_falls_where_raising_it_gains_nothing(lead):
    assert weight_factor(100.0, lead, combination_error=0.0, missing=0.01) < 1
