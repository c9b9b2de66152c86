"""The Lagrangian bound, against searches that need nothing but the evaluator."""

import itertools
import signal
from fractions import Fraction

import numpy as np
import pytest
from scipy.optimize import minimize

import mpec
from mpec.cndp.branching import CapacitySearch
from mpec.equilibrium.cost_table import TEST_FLOW, cost_table
from mpec.experiments import generate, load
from mpec.network.latency import Piecewise, Polynomial, Power, Queue
from mpec.tolls.branching import TollSearch
from mpec.wardrop.strong_duality import search
from mpec.wardrop.strong_duality.bound import Bounder
from mpec.wardrop.strong_duality.controls import Controls, Setting
from mpec.wardrop.strong_duality.link_terms import cut_ranges, least_term, sum_terms
from mpec.wardrop.strong_duality.multipliers import Multipliers
from tests.data import known_intervals
from tests.support import KINDS, as_data, assert_proves, budgeted, cndp, link, power, tolls, trip

ALONE = {"local_search": False}
STEEP = Piecewise(points=[(0, 0), (1, 1), (2, 101)])


def least(latency, capacity, omega, price, most=50.0, guess=0.3):
    table = cost_table([latency])
    table[0, TEST_FLOW] = omega
    return least_term(table, 0, Setting(capacity, 0.0), 0.5, price, guess, min(most, latency.ceiling)).value


def small(seed):
    """Three links to design, with each latency type, price power, zones and undirected links in turn."""
    random, problem = np.random.default_rng(seed), ["cndp", "budgeted-cndp", "tolls"][seed // 6 % 3]
    family = "existing-grid" if problem == "cndp" else "grid"
    data = as_data(generate(family, problem=problem, size=3, trips=5, latency=KINDS[seed % 6], seed=seed))
    flows = np.array(mpec.solve(mpec.from_dict(data), time_limit=1e-9).flows or [1.0] * len(data["links"]))
    chosen = np.argsort(-flows * random.uniform(size=len(flows)))[:3]
    for index, one in enumerate(data["links"]):
        if problem == "tolls":
            one["tollable"] = bool(index in chosen)
        elif index in chosen:
            one |= {"price": one.get("price") or 1.0, "max_added": 2 * one["capacity"]}
        else:
            one.pop("price", None), one.pop("max_added", None)
    data |= {"max_tolled": None, "max_toll": 5} if problem == "tolls" else {"price_power": [1, 2, 0.6, 1.5][seed % 4]}
    try:
        return mpec.from_dict(data | {"directed": seed % 5 > 0, "no_through": [2] * (seed % 7 < 2)})
    except mpec.InputError:
        return mpec.from_dict(data)


def cheapest_within(instance, controls, box):
    """The corners and the centre, and then Nelder and Mead."""

    def cost(amounts):
        try:
            return instance.evaluate(controls.design(np.clip(amounts, *box))).objective
        except mpec.RejectedDesignError:
            return 1e30

    start = min([*itertools.product(*box.T), box.mean(axis=0)], key=cost)
    found = minimize(cost, start, method="Nelder-Mead", options={"maxfev": 40})
    return found.fun, np.clip(found.x, *box)


@pytest.mark.parametrize("seed", range(36))
def test_no_step_bounds_a_random_box_above_a_design_in_it(seed):
    instance, random, made = small(seed), np.random.default_rng(seed), []

    def prepare(instance, run):
        run.offer(np.zeros(len(instance.links)))
        made.append((TollSearch if instance.problem == "tolls" else CapacitySearch)(instance, run, lambda _: None))

    mpec.solve(instance, prepare)
    controls, closest = made[0]._controls, 0.0
    for is_rough in (False, True):
        box = np.sort(random.uniform(size=(2, len(controls.links))) ** 2, axis=0) * made[0]._most()
        box[0] *= 0.01 if controls.budget else 1
        best, point = cheapest_within(instance, controls, box)
        bounder, start = Bounder(instance, controls, lambda stop=is_rough: stop), made[0]._cold
        for _ in range(12):
            if is_rough:  # A poor test flow, any multipliers, and assignments that stop after one round.
                offsets = random.exponential(size=len(instance.links)) * instance.free_times.mean()
                start = Multipliers(box[0], offsets, 10 ** random.uniform(-2, 2), start.budget_multiplier)
            step = bounder.step(box, start, best, 1e-4)
            assert step.bound <= best * (1 + 1e-9)
            start, closest = step.following, max(closest, step.bound / best)
            if step.bound > -np.inf:  # No design below the cutoff may be cut off.
                cut = cut_ranges(box, step.heights, best * (1 + 1e-9) - step.bound)
                assert (cut[0] <= point).all()
                assert (point <= cut[1]).all()
    assert closest > 0.9


@pytest.mark.parametrize("seed", range(18))
@pytest.mark.sweep(quick=4)
def test_the_search_alone_agrees_with_the_kkt_model(seed):
    instance = small(seed)
    if instance.problem == "tolls":
        instance = instance.model_copy(update={"max_tolled": 1 + seed % 2})
    found, other = mpec.solve(instance, options=ALONE, threads=1 + seed % 2), mpec.solve(instance, "kkt", time_limit=2)
    assert_proves(found, other.lower_bound, other.objective)
    assert found.details["prover"] in ("relaxation", search.PROVER)


@pytest.mark.parametrize(
    "latency",
    [
        STEEP,
        Power(free=1, scale=2, power=0.3),
        Power(free=0, scale=1, power=1),
        Power(free=1, scale=0.15, power=4),
        Polynomial(coefficients=(0.5, 3, 0, 0, 0, 0.2)),
        Queue(free=1, scale=2),
        Piecewise(points=[(0, 1), (0.5, 1), (1, 3), (3, 30)]),
    ],
    ids=lambda latency: latency.type,
)
def test_a_links_least_term_is_below_a_fine_grid_and_meets_it_beyond_the_test_flow(latency):
    random, flows = np.random.default_rng(0), np.append(0, np.geomspace(1e-6, min(latency.ceiling, 50) - 1e-9, 40_000))
    times = np.array([latency.at(flow) for flow in flows])
    for omega, price in zip(random.uniform(0, min(2, latency.ceiling), 30), random.exponential(4, 30), strict=True):
        terms = (flows - omega) * times - price * flows
        assert (found := least(latency, 1.0, omega, price)) <= terms.min() + 1e-12
        assert flows[terms.argmin()] < omega or found == pytest.approx(terms.min(), rel=2e-3, abs=2e-3)


@pytest.mark.parametrize("rise", [1e4, 1e9, 1e15])
def test_a_steep_kink_at_the_test_flow_does_not_lift_the_least_term(rise):
    """The term is (u − ω) · rise · (u − kink)₊ − price · u. Its least value is worked out in fractions."""
    random = np.random.default_rng(0)
    for kink in random.uniform(0.1, 2, 40):
        latency = Piecewise(points=[(0, 0), (kink, 0), (kink + 1, rise)])
        start, slope = map(Fraction, latency.kinks[-1])
        for ulps, nudge, price in itertools.product([-2, 0, 1, 3, 1000], [0, 1, 2], [0.0, 1e-13, 0.01]):
            omega = kink + ulps * np.spacing(kink)
            best = max(start, (start + Fraction(omega) + Fraction(price) / slope) / 2)
            exact = (best - Fraction(omega)) * slope * (best - start) - Fraction(price) * best
            found = least(latency, 1.0, omega, price, guess=kink + nudge * np.spacing(kink))
            assert float(exact) - 1e-9 <= found <= float(exact) + 1e-14


def test_the_worked_example_of_the_manual():
    links = [link(1, 2, capacity=1), link(1, 2, power(1, 0), capacity=1, tollable=False)]
    instance = tolls(links, [trip(1, 2)], max_toll=0.2)
    controls = Controls.of(instance, np.array([0]))._replace(is_toll=True)
    table = cost_table(instance.latencies)
    table[:, TEST_FLOW] = 0.5, 0.0
    for high, term in [(0.0, -0.5625), (0.2, -0.59)]:
        terms = sum_terms(table, controls, np.array([[0.0], [high]]), 0.5, 0.0, np.ones(2), np.ones(2))
        assert terms.total == pytest.approx(term)
    assert instance.evaluate([0.2, 0]).objective == pytest.approx(0.84)
    assert instance.system_optimum.total_travel_time == pytest.approx(0.75)


def test_the_deeper_of_two_local_minima_counts():
    assert least(STEEP, 1.0, 1.5, 0.0) == pytest.approx(-6.5025)


def test_a_queue_that_is_narrower_than_the_test_flow_gives_no_bound():
    assert least(Queue(free=1, scale=1), 1.0, 1.01, 1.0) == -np.inf


def test_a_price_above_a_constant_links_cost_is_paid_on_all_the_demand():
    assert least(Power(free=2, scale=0, power=0), 1.0, 0.0, 2.5, most=1000.0) == pytest.approx(-500)


def test_a_test_flow_never_takes_a_link_that_may_stay_closed():
    """On Braess's network a test flow on the middle link would give 1.875."""
    ends = [("s", "a", power()), ("a", "t", power(1, 0)), ("s", "b", power(1, 0)), ("b", "t", power())]
    links = [*(link(*one, capacity=1) for one in ends), link("a", "b", power(0, 0), price=1)]
    instance = budgeted(links, [trip("s", "t")], 1)
    assert_proves(mpec.solve(instance, options=ALONE, start=[0, 0, 0, 0, 1]), 1.5)


def test_a_test_flow_never_passes_a_zone():
    """By way of b, the long trip would take 2.2 and not 11."""
    links = [
        link("a", "b", capacity=1, price=9),
        link("b", "c", capacity=1, price=9),
        link("a", "c", power(10), capacity=1),
    ]
    instance = cndp([*links, link("a", "b", capacity=1)], [trip("a", "c"), trip("a", "b")], no_through=["b"])
    assert_proves(mpec.solve(instance, options=ALONE), 11.5)


def test_a_convex_price_that_dips_between_two_points_is_not_cut_off():
    """1 / (1 + y) + 40 y² is least at 0.0122, well inside the first piece of the range."""
    instance = cndp([link(1, 2, capacity=1, price=40, max_added=8)], [trip(1, 2)], price_power=2)
    controls = Controls.of(instance, np.array([0]))._replace(prices=instance.prices, power=2.0)
    box, table = np.array([[0.0], [8.0]]), cost_table(instance.latencies)
    for price in (1.9, 1.976, 2.1):
        total, heights, *_ = sum_terms(table, controls, box, 0.0, 1.0, np.array([price]), np.ones(1))
        assert price + total <= 0.99390
        assert cut_ranges(box, heights, 0.99391 - price - total)[0, 0] < 0.0122


@pytest.mark.parametrize("memory", [1.0, 400e6])
def test_no_more_than_the_last_cutoff_is_reported(memory, monkeypatch):
    """With no memory the search goes depth first. It starts from a design that is far too dear."""
    monkeypatch.setattr(search, "_MOST_BYTES", memory)
    seen = []
    found = mpec.solve(load("harker-friesz-heavy"), options=ALONE, on_progress=seen.append)
    assert_proves(found, 522.6439, 522.6440)
    assert max(progress.lower_bound or 0 for progress in seen) <= found.objective * (1 - 0.98e-4)
    assert (found.details["prover"], seen[-1].nodes) == (search.PROVER, found.details["nodes"])


def test_a_toll_with_no_cap_is_bounded_on_a_link_that_some_trips_cannot_avoid():
    links = [link(1, 2, capacity=1), link(2, 3, capacity=1), link(1, 3, power(2.2, 0), capacity=1, tollable=False)]
    found = mpec.solve(tolls(links, [trip(1, 3), trip(2, 3, 0.2)], max_tolled=1), options=ALONE)
    assert_proves(found, 0.45**2 + 0.65**2 + 0.55 * 2.2)


@pytest.mark.parametrize("threads", [1, 2])
def test_ctrl_c_keeps_both_bounds(threads):
    def interrupt(progress):
        if progress.nodes and not asked:
            asked.append(signal.raise_signal(signal.SIGINT))

    asked, earlier = [], signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        found = mpec.solve(load("harker-friesz-heavy"), on_progress=interrupt, threads=threads)
    finally:
        signal.signal(signal.SIGINT, earlier)
    assert (found.status, found.details["prover"]) == ("feasible", search.PROVER)
    assert found.lower_bound < 522.6439 < found.objective + 1e-4


@pytest.mark.needs_data("SiouxFalls")
@pytest.mark.slow
def test_classic_sioux_falls():
    assert_proves(mpec.solve(load("sioux-falls"), time_limit=200), 80.74024, 80.74025)


@pytest.mark.needs_data("levin-rey")
@pytest.mark.parametrize("name", ["SF_10_2x100", "EM_10_1x100", "A_30_1x100", "BMC_30_3x0.1"])
def test_instances_of_levin_and_rey(name):
    lower, upper = known_intervals("levin-rey")[name]
    assert_proves(mpec.solve(load(name), options=ALONE, time_limit=200), lower, upper)
