"""Each term that the checker bounds, checked against exact fractions or 200 decimal digits."""

import decimal
import operator
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise

import networkx as nx
import numpy as np
import pytest

from mpec.certificates.arithmetic.intervals import Interval
from mpec.certificates.kinds.expansion_root import level_profit
from mpec.certificates.kinds.potential_root import surplus
from mpec.certificates.kinds.strong_duality import Sample, least_on_piece
from mpec.certificates.roads.latencies import Latencies
from mpec.certificates.roads.link_terms import LinkTerms, Multipliers, least_congestion
from mpec.certificates.roads.network import TripNetwork
from mpec.certificates.roads.test_flows import ListedRoutes
from mpec.certificates.untrusted import tangent_points
from mpec.certificates.untrusted.route_book import ListedFlow
from mpec.certificates.untrusted.strong_duality import StrongDualityWriter
from tests.forging import round_to_nearest
from tests.support import KINDS, power


@pytest.fixture(autouse=True)
def _high_precision():
    with decimal.localcontext(prec=200), np.errstate(all="ignore"):
        yield


def exact(value):
    return Decimal(float(np.ravel(value)[0]))


def raised(base, exponent):
    """To 60 digits, since a real power takes long. Nothing is subtracted from it that is not of a float's size."""
    if base == 0 or exponent == int(exponent):
        return base ** int(exponent) if base else base
    with decimal.localcontext(prec=60):
        return (+base) ** Decimal(exponent)


def any_size(random, count=None, digits=30):
    return 10 ** random.uniform(-digits, digits, count)


@pytest.mark.parametrize("operation", [operator.add, operator.sub, operator.mul, operator.truediv])
def test_arithmetic_holds_the_exact_result_through_overflow_and_underflow(operation):
    random = np.random.default_rng(0)
    ends = np.sort(any_size(random, (2, 2, 300), 200) * random.choice([-1, 1], (2, 2, 300)), axis=1)
    ends[1, :, :100] = np.sort(ends[0, :, :100] * -(1 + 1e-15), axis=0)
    found = operation(Interval(*ends[0]), Interval(*ends[1]))
    for low, high, first, second in zip(found.low.tolist(), found.high.tolist(), ends[0].T, ends[1].T, strict=True):
        if operation is operator.truediv and second[0] < 0 < second[1]:
            assert np.isnan([low, high]).all()
            continue
        assert all(low <= operation(Fraction(x), Fraction(y)) <= high for x in first for y in second)


def test_powers_roots_and_sums_hold_the_exact_result():
    random = np.random.default_rng(0)
    bases = np.append(any_size(random, 100, 200), 1 + random.normal(0, 1e-3, 100))
    exponents = any_size(random, 200, 3)
    powers, roots = Interval(bases) ** exponents, Interval(bases).sqrt()
    for at, base in enumerate(map(Decimal, bases)):
        assert Decimal(powers.low[at]) <= raised(base, exponents[at]) <= Decimal(powers.high[at])
        assert Decimal(roots.low[at]) <= base.sqrt() <= Decimal(roots.high[at])
    rows = random.normal(size=(20, 500)) * any_size(random, (20, 500), 3)
    sums = Interval(rows).sum()
    for low, high, row in zip(sums.low.tolist(), sums.high.tolist(), rows, strict=True):
        assert low <= sum(map(Fraction, row)) <= high


def draw_latency(kind, random, time):
    free, scale = time * random.choice([0, 1, 1e-6]), time * any_size(random, digits=6)
    if kind == "queue":
        return {"type": "queue", "free": free, "scale": scale}
    if kind == "polynomial":
        return {"type": "polynomial", "coefficients": [free, scale, 0.0, time, scale]}
    if kind == "piecewise":
        kink, slope = random.uniform(0.1, 2), time * random.choice([0, 0.3])
        wall = free + slope * kink + time * 10 ** random.uniform(0, 10)
        return {"type": "piecewise", "points": [[0.0, free], [kink, free + slope * kink], [kink + 1, wall]]}
    exponents = {"square-root": [0.02, 0.5, 0.999], "affine": [1, 1.001], "quartic": [2, 4, 16.83]}[kind]
    return power(free, scale, float(random.choice(exponents)))


def time_at(latency, u):
    """S(u), from the definitions of the file format."""
    if latency["type"] == "queue":
        return Decimal(latency["free"]) + Decimal(latency["scale"]) * u / (1 - u)
    if latency["type"] == "power":
        return Decimal(latency["free"]) + Decimal(latency["scale"]) * raised(u, latency["power"])
    if latency["type"] == "polynomial":
        return sum(Decimal(factor) * (u**n if n else 1) for n, factor in enumerate(latency["coefficients"]))
    points = [tuple(map(Decimal, point)) for point in latency["points"]]
    return max(time + (after - time) * (u - start) / (end - start) for (start, time), (end, after) in pairwise(points))


def link_term_errors(kind, count):
    """For each draw, the bound less the exact term where that is least, as a share of the term's size.

    The price is the one at which the term is least at a chosen utilisation, which is often a kink or the test flow's.
    """
    random = np.random.default_rng(0)
    for _ in range(count):
        time, capacity = any_size(random, 2)
        latency = draw_latency(kind, random, time)
        best = 1 - 10 ** random.uniform(-8, -0.1) if kind == "queue" else random.uniform(0.1, 2)
        if kind == "piecewise" and random.random() < 0.7:
            best = latency["points"][1][0] * (1 + random.choice([0, 2e-16, 1e-12]))
        theta = random.choice([0, 0.5, 1 - 1e-6, 1 - 2.0**-50, 1 - 2.0**-53])
        added, toll = capacity * random.choice([0, 0.3]), time * random.choice([0, 0.7])
        test_flow = (capacity + added) * best * random.choice([0, 0.9, 1, 1])
        z, omega = Decimal(capacity) + Decimal(added), Decimal(theta) * Decimal(test_flow)

        def paid(u, latency=latency, z=z, omega=omega, theta=theta, toll=toll):
            return (z * u - omega) * time_at(latency, u) + Decimal(toll) * (Decimal(theta) * z * u - omega)

        best, step = Decimal(best), Decimal("1e-30")
        price = max(float((paid(best + step) - paid(best - step)) / (2 * step * z)), 0.0)
        terms = LinkTerms(Latencies.of([latency]), np.array([capacity]), np.array([False]), capacity * 1e3)
        found = terms.least(Multipliers(np.array([theta]), np.array([test_flow]), np.array([price])), added, toll)
        others = [Decimal(0), best / 2, best * (1 - Decimal("1e-9")), min(2 * best, (1 + best) / 2)]
        least = min(paid(u) - Decimal(price) * z * u for u in [best, *others])
        size = z * best * (Decimal(price) + time_at(latency, best) + Decimal(toll) + Decimal(time))
        yield float((exact(found) - least) / size)


@pytest.mark.parametrize("kind", KINDS)
def test_a_link_term_is_bounded_from_below_and_closely(kind, monkeypatch):
    errors = np.array(list(link_term_errors(kind, 100)))
    assert errors.max() <= 0
    assert np.median(errors) > -1e-13
    assert np.quantile(errors, 0.2) > -1e-6
    round_to_nearest(monkeypatch)
    assert max(link_term_errors(kind, 30)) > 0


@pytest.mark.parametrize("is_search_broken", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_the_congestion_bound_holds_where_it_is_not_convex_and_at_any_tangent_points(
    kind, is_search_broken, monkeypatch
):
    random = np.random.default_rng(1)
    if is_search_broken:
        points = [-1, 0, 1e-200, 0.1, 0.5, 0.9, 1, 1.5, 7, 1e200, np.inf, np.nan]
        monkeypatch.setattr(tangent_points, "around_least_congestion", lambda *_: random.choice(points, (2, 40, 1)))
        monkeypatch.setattr(tangent_points, "crossing", lambda *_: random.choice(points, (40, 1)))
    latency = draw_latency(kind, random, 1.0)
    flows = np.append(0, np.geomspace(1e-6, 1 - 1e-9 if kind == "queue" else 50, 400))
    rises = [time_at(latency, Decimal(flow)) - time_at(latency, Decimal(0)) for flow in flows]
    a, excess = random.uniform((0, -1), (1.6, 8), (40, 2)).T[:, :, None]
    found = least_congestion(Latencies.of([latency]), a, excess, np.full(a.shape, 50.0))
    for bound, own_a, own_excess in zip(*(map(exact, array) for array in (found, a, excess)), strict=True):
        assert bound <= min(
            (u - own_a) * rise - own_excess * u for u, rise in zip(map(Decimal, flows), rises, strict=True)
        )
        assert is_search_broken or (bound == -np.inf) == (kind == "queue" and own_a >= 1)
    assert np.isfinite(found).any()


@pytest.mark.parametrize("price_power", [0.001, 0.25, 1, 1.001, 2, 30])
def test_a_piece_of_a_range_is_bounded_from_below_and_closely(price_power):
    random = np.random.default_rng(0)
    for _ in range(30):
        right = any_size(random, digits=3)
        left, weight = right * random.choice([0, 0.5, 1 - 1e-15]), any_size(random)
        best = random.uniform(left, right)
        slope = -weight * price_power * best ** (price_power - 1)
        terms = [slope * left, slope * right]
        samples = [
            Sample(np.array([amount]), np.array([term])) for amount, term in zip((left, right), terms, strict=True)
        ]
        found = exact(least_on_piece(*samples, Interval(weight), price_power))
        first, last, left, right = map(Decimal, [*terms, left, right])
        least = min(
            first + (last - first) * (y - left) / (right - left) + Decimal(weight) * raised(y, price_power)
            for y in (left, Decimal(best), right)
        )
        assert 0 <= least - found <= Decimal("1e-9") * (abs(last) + Decimal(weight) * raised(right, price_power))


def test_the_profit_of_a_level_and_the_surplus_of_a_pipe_are_enclosed():
    random = np.random.default_rng(0)
    for _ in range(60):
        capacity, cost = any_size(random, 2)
        price = (1 + any_size(random, digits=15)) / capacity
        profit = level_profit(np.array(price), np.array(capacity), np.array(cost))
        flow = Decimal(capacity) - (Decimal(capacity) / Decimal(price)).sqrt()
        earned = Decimal(price) * flow - flow / (Decimal(capacity) - flow) - Decimal(cost)
        assert exact(profit.low) <= earned <= exact(profit.high)

        r = random.choice([1, 1.852, 2, 900])
        found = surplus(np.array(price), r)
        flow = raised(Decimal(price) / (Decimal(r) + 1), 1 / Decimal(r))
        assert exact(found.low) <= flow * (Decimal(price) - raised(flow, r)) <= exact(found.high)


def chain_of_pairs(random):
    """Sixty stretches of two parallel links. Trips start at one end, and two of them have the same ends."""
    links = [{"from": node, "to": node + 1} for node in range(60) for _ in range(2)]
    trips = [{"from": 0, "to": sink, "demand": any_size(random, digits=2)} for sink in [*range(1, 61), 60]]
    return {"links": links, "trips": trips, "directed": True}


@pytest.mark.parametrize("seed", range(5))
def test_shortest_routes_cost_at_least_what_the_checker_says(seed):
    random = np.random.default_rng(seed)
    instance, prices = chain_of_pairs(random), any_size(random, 120, 1) * any_size(random, digits=90)
    graph = nx.MultiDiGraph()
    for link, price in zip(instance["links"], prices, strict=True):
        graph.add_edge(link["from"], link["to"], weight=Fraction(price))
    distances = nx.single_source_dijkstra_path_length(graph, 0)
    network = TripNetwork(instance, np.ones(120, bool))
    assert all(found <= distances[sink] for sink, found in enumerate(network.distances(prices).tolist(), start=1))
    cost = sum(Fraction(trip["demand"]) * distances[trip["to"]] for trip in instance["trips"])
    assert cost * (1 - 1e-12) < network.shortest_routes_cost(prices) <= cost


@pytest.mark.parametrize("seed", range(5))
def test_a_test_flow_carries_at_most_what_the_checker_says(seed):
    random = np.random.default_rng(seed)
    instance, writer = chain_of_pairs(random), StrongDualityWriter(120)
    routes = [np.arange(side, 2 * sink, 2) for sink in range(1, 61) for side in (0, 1)]
    shares = random.uniform(0.3, 0.9, 120).astype(np.float32)
    starts = np.cumsum([0, *map(len, routes)])[:-1]
    listed = ListedFlow(np.arange(120) // 2, shares, starts, np.concatenate([route[::-1] for route in routes]))
    writer.step(np.ones(120), test_flow=listed)
    network = TripNetwork(instance, is_open := np.ones(120, bool))
    [found] = ListedRoutes(instance, network, writer.certificate(1), is_open, np.empty(0)).test_flows(np.array([True]))

    flows, shares = np.full(120, Fraction(0)), [*map(Fraction, shares.tolist())]
    for trip in instance["trips"]:
        own = [2 * trip["to"] - 2, 2 * trip["to"] - 1]
        for route in own:
            flows[routes[route]] += Fraction(trip["demand"]) * shares[route] / sum(shares[other] for other in own)
    assert all(flow <= bound < flow * (1 + 1e-12) for flow, bound in zip(flows, found.flow.tolist(), strict=True))
