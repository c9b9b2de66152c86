"""The theorem of docs/best-scale.md, the method that rests on it, and the instances that meet it."""

import contextlib
import itertools
import math

import numpy as np
import pytest
from scipy.integrate import quad

import mpec
from mpec.experiments import generate
from mpec.heuristics.cndp.scale_bound import best_scale_at, best_scale_ratio, highest_load, lowest_load
from mpec.network.latency_class import LatencyClass
from tests.from_scratch import all_routes, conflicted
from tests.support import as_data, assert_proves, cndp, link, power, trip

KINDS = ["square-root", "affine", "quartic", "polynomial", "queue", "piecewise", "mixed"]
RATIOS = {1: 1.12557, 2: 1.19704, 4: 1.28048, math.inf: math.e / (math.e - 1)}


def cost(instance, design):
    with contextlib.suppress(mpec.RejectedDesignError):
        return instance.evaluate(design).objective
    return math.inf


def drawn(kind, seed, **keys):
    """Prices spread the routing share over its range."""
    data = as_data(generate(["grid", "planar"][seed % 2], latency=kind, seed=seed, draws=1, size=2 + 3 * (seed % 2)))
    for one in data["links"]:
        one["price"] *= 10.0 ** (seed % 5 - 2)
    return mpec.from_dict(data | {"directed": seed % 4 > 0} | keys)


def test_the_printed_ratios():
    assert {degree: best_scale_ratio(LatencyClass(degree)) for degree in RATIOS} == pytest.approx(RATIOS, abs=5e-6)
    assert best_scale_ratio(LatencyClass(0)) == 1
    assert [best_scale_ratio(LatencyClass(degree), 2) for degree in (1, 2, math.inf)] == pytest.approx(
        [20 / 17, 9 / 7, 2]
    )
    assert best_scale_ratio(LatencyClass(4), 1 + 1e-13) == pytest.approx(best_scale_ratio(LatencyClass(4)))
    assert best_scale_ratio(LatencyClass(1), 1e6) == pytest.approx(4 / 3, abs=1e-4)


@pytest.mark.parametrize("price_power", [1, 2.5])
@pytest.mark.parametrize("degree", [0.25, 4, math.inf])
def test_the_sharper_ratio_is_the_best_choice_of_the_lowest_load(degree, price_power):
    latencies = LatencyClass(degree)
    s, alpha = highest_load(latencies), 1 / (degree + 1)
    lows = np.geomspace(1e-4, s * (1 - 1e-9), 600)
    weights = alpha * lows ** (1 - price_power) + [quad(lambda y: y**-price_power, low, s)[0] for low in lows]
    assert np.interp(lowest_load(latencies, price_power), lows, weights) == pytest.approx(s, rel=1e-3)
    shares = np.linspace(0, 1, 101)
    found = [best_scale_at(latencies, p, price_power) for p in shares]
    by_grid = [max(1, min((s * p + (1 - p) * weights) / (s - (1 - alpha) * lows))) for p in shares]
    assert found == pytest.approx(by_grid, rel=1e-3)
    assert max(found) == pytest.approx(best_scale_ratio(latencies, price_power), rel=1e-3)


def any_design_and_flow(instance, random):
    """Demand split at random over up to two routes, and capacities that carry it. Some unused links are open too."""
    flows = np.zeros(len(instance.links))
    for demand, routes in zip(instance.graph.demand, all_routes(instance), strict=True):
        for share in random.dirichlet([0.3, 0.3]):
            flows[routes[random.integers(len(routes))]] += share * demand
    utilisations = random.uniform(0.3, 0.99, len(flows))
    design = np.where(flows > 0, flows / utilisations, random.integers(2, size=len(flows))) * ~instance.always_open
    times = [
        latency.at(float(utilisation)) for latency, utilisation in zip(instance.latencies, utilisations, strict=True)
    ]
    return design, float(flows @ times)


def assert_the_theorem_holds(instance, design, travel_time):
    """On a grid of loads, each cell of which has a lower bound. Returns the best load's cost over that of (z, v)."""
    latencies, price_power = LatencyClass.of(instance.open_latencies), instance.price_power
    total = travel_time + instance.investment(design)
    loads = np.geomspace(lowest_load(latencies, price_power), highest_load(latencies), 9)
    investments = np.array([instance.investment(design / load) for load in loads])
    costs = np.array([instance.evaluate(design / load).objective for load in loads])
    times = costs - investments
    assert (np.diff(times) >= -1e-8 * total).all()
    # The proof's integral, with each cell at its low end: α · y₀ · C(y₀) + ∫ C ≤ s · (the flow's travel time).
    assert times[0] * loads[0] / (latencies.degree + 1) + times[:-1] @ np.diff(loads) <= loads[-1] * travel_time * (
        1 + 1e-8
    )
    assert costs.min() <= best_scale_ratio(latencies, price_power) * total * (1 + 1e-8)
    return costs.min() / total


@pytest.mark.parametrize("seed", range(40))
@pytest.mark.sweep(quick=3)
def test_the_theorem_for_any_capacities_and_any_flow(seed):
    """With every latency type, free and constant links, zones and undirected links."""
    random = np.random.default_rng(seed)
    instance = conflicted(seed, most_nodes=5).model_copy(update={"price_power": [1, 1, 1.5, 3][seed % 4]})
    for _ in range(3):
        assert_the_theorem_holds(instance, *any_design_and_flow(instance, random))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.sweep(quick=2)
def test_the_theorem_in_each_class_of_latencies(kind):
    random = np.random.default_rng(0)
    for seed in range(3):
        instance = drawn(kind, seed)
        assert_the_theorem_holds(instance, *any_design_and_flow(instance, random))


@pytest.mark.parametrize("options", [{"degree": 1}, {"degree": 4}, {"queue": True}], ids=str)
@pytest.mark.sweep(quick=1)
def test_the_theorem_has_no_slack_near_the_tight_instance(options):
    instance = generate("relaxation-gap", size=40, private_link=False, **options)
    relaxed = mpec.solve(instance, "system-optimal")
    travel_time = relaxed.lower_bound - relaxed.details["investment"]
    ratio = assert_the_theorem_holds(instance, np.array(relaxed.design), travel_time)
    assert ratio > 0.985 * best_scale_ratio(LatencyClass.of(instance.latencies))


@pytest.mark.parametrize("seed", range(60))
@pytest.mark.sweep(quick=4)
def test_it_keeps_its_guarantee_and_beats_every_other_factor(seed):
    instance = conflicted(seed)
    result = mpec.solve(instance, "best-scale", epsilon=0.01)
    plain, scaled, better = (
        mpec.solve(instance, name) for name in ("system-optimal", "scale-uniformly", "best-of-two")
    )
    assert not result.failed
    assert result.objective <= min(plain.objective, scaled.objective) * (1 + 1e-9)
    assert result.design == pytest.approx(result.details["factor"] * np.array(plain.design), rel=1e-4, abs=0)
    if better.guarantee is None:  # A free link wastes time however wide it is.
        assert result.guarantee is None
        return
    assert result.objective <= result.instance_guarantee * result.lower_bound
    assert result.instance_guarantee <= result.guarantee
    assert result.guarantee == pytest.approx(1.01 * best_scale_ratio(LatencyClass.of(instance.open_latencies)))
    by_grid = min(cost(instance, factor * np.array(plain.design)) for factor in np.geomspace(0.02, 20, 30))
    assert result.objective <= 1.01 * by_grid


@pytest.mark.parametrize("kind", ["square-root", "affine", "quartic"])
def test_with_one_power_it_never_loses_to_best_of_two(kind):
    degree = {"square-root": 0.5, "affine": 1, "quartic": 4}[kind]
    for instance in (generate("private-route", degree=degree), *(drawn(kind, seed) for seed in range(5))):
        found = mpec.solve(instance, "best-scale", epsilon=10)
        assert found.objective <= mpec.solve(instance, "best-of-two").objective * (1 + 1e-9)


@pytest.mark.parametrize("price_power", [1.5, 2, 4])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.sweep(quick=3)
def test_it_keeps_its_guarantee_at_convex_prices(kind, price_power):
    for seed in range(3):
        instance = drawn(kind, seed, price_power=price_power)
        result = mpec.solve(instance, "best-scale", epsilon=0.01)
        assert result.objective <= result.instance_guarantee * result.lower_bound
        assert result.instance_guarantee <= result.guarantee
        assert result.objective <= mpec.solve(instance, "system-optimal").objective * (1 + 1e-9)


FLAT_THEN_STEEP = {"type": "piecewise", "points": [[0, 0], [1, 0], [2, 100]]}


@pytest.mark.parametrize(
    ("one", "optimum"),
    [
        (link(1, 2, power(2, 0), price=5), 2),
        (link(1, 2, power(2, 0), capacity=1), 2),
        (link(1, 2, power(2, 1), price=0), 2),
        (link(1, 2, FLAT_THEN_STEEP, price=3), 3),
    ],
    ids=["priced constant", "open constant", "free capacity", "no travel time"],
)
def test_where_all_or_none_of_the_cost_is_investment(one, optimum):
    result = mpec.solve(cndp([one], [trip(1, 2)]), "best-scale", epsilon=1e-6)
    assert_proves(result, optimum)
    assert result.instance_guarantee == pytest.approx(1, abs=1e-5)


def test_no_ratio_is_claimed_where_the_optimum_is_zero():
    result = mpec.solve(cndp([link(1, 2, price=0)], [trip(1, 2)]), "best-scale")
    assert result.objective < 1e-9
    assert result.guarantee is None


@pytest.mark.parametrize("scale", [1e-10, 1e-22])
def test_where_the_relaxation_all_but_fills_a_queue_it_still_finds_the_best_load(scale):
    """Just over one unit of capacity is best, at the cost 1. Any guarantee must hold against the bound."""
    queue = {"type": "queue", "free": 0, "scale": scale}
    instance = cndp([link(1, 2, queue, price=1), link(1, 2, queue, price=1e6)], [trip(1, 2)], price_power=2)
    result = mpec.solve(instance, "best-scale", epsilon=0.01)
    assert result.objective <= 1.01
    assert result.guarantee is None or result.objective <= result.instance_guarantee * result.lower_bound


@pytest.mark.parametrize("price_power", [5, 60])
def test_a_free_link_may_be_wider_than_a_steep_price_could_count(price_power):
    links = [link(1, 2, power(1, 1, 0.1), price=0), link(2, 3, power(2, 0), price=1)]
    assert_proves(mpec.solve(cndp(links, [trip(1, 3)], price_power=price_power), "best-scale"), 3)


def test_the_best_load_can_lie_beyond_the_theorems():
    """The latency is nearly affine, but its class has s = 1. The link should be too slow to draw the large demand."""
    links = [link(1, 2, price=1), link(3, 1, power(0, 0), capacity=1), link(3, 2, power(1.9, 0), capacity=1)]
    links[0]["latency"] = {"type": "piecewise", "points": [[0, 0], [1, 1], [1e3, 1e3 + 1]]}
    instance = cndp(links, [trip(1, 2), trip(3, 2, 10)])
    result = mpec.solve(instance, "best-scale", epsilon=1e-4)
    assert 1 / result.details["factor"] == pytest.approx(1.9, rel=0.02)
    assert highest_load(LatencyClass.of(instance.latencies)) == 1


def test_at_a_time_limit_it_keeps_its_best_design_and_claims_no_guarantee(ticking_clock):
    instance = generate("relaxation-gap", size=16)
    results = [mpec.solve(instance, "best-scale", epsilon=1e-4, time_limit=limit) for limit in (1e-9, 0.05)]
    assert [(one.status, one.guarantee, one.instance_guarantee) for one in results] == [("feasible", None, None)] * 2
    assert results[1].objective <= results[0].objective
    assert results[1].lower_bound == results[0].lower_bound > 0


def test_at_a_limit_on_evaluations_it_claims_no_guarantee_either():
    result = mpec.solve(generate("relaxation-gap", size=16), "best-scale", epsilon=1e-3, max_evaluations=6)
    assert (result.status, result.evaluations, result.guarantee) == ("feasible", 6, None)


def test_a_load_that_the_evaluator_cannot_score_voids_the_guarantee(monkeypatch):
    """It would pass for a demand that does not fit, and so cut off all higher loads."""
    calls = itertools.count()
    offer = mpec.Run.offer
    monkeypatch.setattr(mpec.Run, "offer", lambda run, design: math.inf if next(calls) == 1 else offer(run, design))
    result = mpec.solve(generate("relaxation-gap"), "best-scale")
    assert (result.status, result.guarantee) == ("feasible", None)


@pytest.mark.parametrize(
    ("extra", "rest", "reason"),
    [
        ({"capacity": 1}, {}, "existing capacity"),
        ({"capacity": 1}, {"price_power": 2}, "existing capacity"),
        ({"max_added": 9}, {"price_power": 2}, "max_added"),
        ({}, {"price_power": 0.5}, "at least 1"),
    ],
)
def test_it_says_why_it_does_not_apply(extra, rest, reason):
    with pytest.raises(mpec.NotApplicableError, match=reason):
        mpec.solve(cndp([link(1, 2, price=1, **extra)], [trip(1, 2)], **rest), "best-scale")


def proven(instance):
    exact = mpec.solve(instance, gap=1e-5, options={"local_search": False})
    assert exact.status == "optimal"
    return exact.objective


def test_the_manuals_worked_example():
    instance = generate("relaxation-gap", size=1)
    assert (instance.trips[1].demand, instance.free_times[-1]) == pytest.approx((4 / 5, 5 / 3))
    widths = [cost(instance, [width, 0, 0, 0, 0]) for width in (3 / 5, 1, 9 / 5)]
    assert widths == pytest.approx([18 / 5, 4, 18 / 5])
    assert mpec.solve(instance, "best-scale").objective == pytest.approx(18 / 5)
    assert proven(instance) == pytest.approx(10 / 3, rel=1e-5)


@pytest.mark.parametrize("all_priced", [False, True])
@pytest.mark.parametrize("degree", [1, 0.5, 2, 4, 100, math.inf])
@pytest.mark.sweep(quick=3)
def test_the_ratio_to_the_proven_optimum_rises_to_the_guarantee(degree, all_priced):
    options = {"queue": True} if degree == math.inf else {"degree": degree}
    limit = best_scale_ratio(LatencyClass(degree))
    shortfalls = []
    for size in (1, 4, 16, 64):
        instance = generate("relaxation-gap", size=size, all_priced=all_priced, **options)
        shortfalls.append(limit - mpec.solve(instance, "best-scale").objective / proven(instance))
    assert all(0 < later < 0.6 * earlier for earlier, later in itertools.pairwise(shortfalls))
    assert shortfalls[-1] < 0.02 * (limit - 1)


@pytest.mark.parametrize("all_priced", [False, True])
@pytest.mark.parametrize("options", [{"degree": 1}, {"degree": 4}, {"queue": True}], ids=str)
@pytest.mark.sweep(quick=2)
def test_without_the_private_link_the_same_ratio_is_the_relaxations_gap(options, all_priced):
    instance = generate("relaxation-gap", size=8, all_priced=all_priced, private_link=False, **options)
    twin = generate("relaxation-gap", size=8, all_priced=all_priced, **options)
    gap = proven(instance) / mpec.solve(instance, "system-optimal").lower_bound
    assert gap == pytest.approx(mpec.solve(twin, "best-scale", epsilon=5e-4).objective / proven(twin), rel=6e-4)


def test_the_priced_instance_lies_inside_the_papers_model():
    links = generate("relaxation-gap", all_priced=True).links
    assert all(one.price > 0 and one.capacity == 0 and not one.latency.is_constant for one in links)
