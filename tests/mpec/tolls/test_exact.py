"""Ground truth for tolls."""

import itertools

import networkx as nx
import numpy as np
import pytest
from scipy.optimize import minimize

import mpec
from mpec.experiments.instances import generate, load
from mpec.modelling.kkt import kkt_formulation
from mpec.optimisation import solver_search
from mpec.optimisation.bound_tightening import Tightener
from mpec.optimisation.piecewise_refinement import refine
from mpec.optimisation.spatial_branching import branch_spatially
from mpec.tolls.branching import UNAVOIDABLE_TOLLS, TollSearch
from mpec.tolls.exact import TOO_MANY_TOLLS
from mpec.tolls.kkt import bilevel_model
from mpec.tolls.local_search import LocalSearch, begin
from mpec.wardrop import provers
from tests.support import (
    KINDS,
    as_data,
    assert_brackets,
    assert_proves,
    city,
    ladder,
    link,
    needs_shared,
    power,
    tolls,
    trip,
)

every_method = pytest.mark.parametrize("method", ["exact", "milp", "kkt"])


def pigou(tollable=(True, True), scale=1, **limits):
    links = [link(1, 2, power(0, scale), tollable=tollable[0]), link(1, 2, power(scale, 0), tollable=tollable[1])]
    return tolls(links, [trip(1, 2)], **limits)


@every_method
@pytest.mark.parametrize(
    ("instance", "optimum"),
    [
        (pigou(), 0.75),
        (pigou(scale=1e6, max_tolled=1), 0.75e6),
        (pigou(max_toll=0.25), 0.8125),
        (pigou(tollable=(False, True)), 1),
        (pigou(max_tolled=0), 1),
        (load("tolls-example-4-4"), 0.7578112),
    ],
)
def test_small_cases(instance, optimum, method):
    assert_proves(mpec.solve(instance, method), optimum)


def test_of_several_equilibria_the_best_counts():
    for order in (1, -1):
        links = [link(1, 2, power(2, 0)), link(1, 2, power(1, 0))][::order]
        assert tolls(links, [trip(1, 2)]).evaluate([0, 1][::order]).objective == 1
        assert tolls(links, [trip(1, 2)]).evaluate([0, 1.000001][::order]).objective == 2


def test_a_huge_toll_that_all_must_pay_does_not_blur_the_time():
    instance = load("nine-node").model_copy(update={"max_tolled": None})
    design = [1e7 * (one.tail in (1, 2)) for one in instance.links]
    assert instance.evaluate(design).objective == pytest.approx(2455.8699, abs=1e-4)


@pytest.mark.parametrize(
    ("instance", "design", "reason"),
    [
        (pigou(max_tolled=1), [0.5, 1e-6], "max_tolled"),
        (pigou(max_toll=0.4), [0.5, 0], "max_toll is"),
        (pigou(tollable=(False, True)), [0.5, 0], "not tollable"),
    ],
)
def test_designs_that_break_a_limit(instance, design, reason):
    assert reason in mpec.verify(instance, {"design": design}).reason


@pytest.mark.parametrize("method", ["exact", "emcd", "descent", "parallel-grid"])
def test_demand_that_cannot_fit_is_infeasible(method):
    instance = tolls([link(1, 2, {"type": "queue", "free": 1, "scale": 1})], [trip(1, 2)])
    assert mpec.solve(instance, method).status == "infeasible"


def searched(instance):
    """The best tolls from a grid and a derivative-free polish on each set of links."""
    traffic, best, top = instance.traffic(), np.inf, min(instance.toll_cap, 40)
    for links in map(list, itertools.combinations(np.flatnonzero(instance.is_candidate), instance.most_tolled)):

        def cost(values, links=links):
            design = np.zeros(len(instance.links))
            design[links] = np.clip(values, 0, top)
            return traffic.solve(tolls=design).total_travel_time

        start = min(itertools.product(top * np.linspace(0, 1, 16 // len(links)) ** 3, repeat=len(links)), key=cost)
        best = min(best, minimize(cost, start, method="Nelder-Mead", options={"maxfev": 40, "fatol": 1e-9}).fun)
    return best


def unaided(finish):
    """An exact route with no local search, so that it must find the optimum as well as prove it."""

    def method(instance, run):
        begin(instance, run)
        if not run.is_over:
            finish(*run.rescaled(instance, run.objective))

    return method


ROUTES = {
    "boxes": lambda instance, run: TollSearch(instance, run, lambda _: None).prove(),
    "branching": lambda instance, run: branch_spatially(
        Tightener(bilevel_model(instance, run.objective), run, lambda _: None)
    ),
    "kkt": lambda instance, run: solver_search.search(
        kkt_formulation(bilevel_model(instance, run.objective)), run, run.cutoff, run.prove
    ),
    "milp": lambda instance, run: refine(bilevel_model(instance, run.objective), run),
}


def awkward(seed):
    """Constant, closed and untollable links, zones, and caps that are low, high or absent."""
    random = np.random.default_rng(seed)
    kind, cap = [*KINDS, "affine"][seed % 7], [np.inf, 20, 0.5][seed % 3]
    data = as_data(generate("planar", problem="tolls", size=4, trips=3, latency=kind, seed=seed, max_toll=cap))
    for one in data["links"]:
        one |= [{"latency": power(5, 0)}, {"capacity": 0}, {"tollable": False}, *[{}] * 7][random.integers(10)]
    try:
        return mpec.from_dict(
            data | {"max_tolled": 1 + seed % 2, "directed": seed % 5 > 0, "no_through": [1] * (seed % 11 == 0)}
        )
    except mpec.InputError:
        return awkward(seed + 10_000)


@pytest.mark.parametrize("seed", range(28))
@pytest.mark.sweep(quick=2)
def test_no_bound_exceeds_another_routes_design(seed):
    instance = awkward(seed)
    results = [mpec.solve(instance), *(mpec.solve(instance, unaided(way), time_limit=1) for way in ROUTES.values())]
    best = min(searched(instance), *(result.objective for result in results))
    assert results[0].status == "optimal"
    for result in results:
        assert_brackets(result, results[0].lower_bound, best)
        assert result.lower_bound >= instance.system_optimum.total_travel_time * (1 - 1e-9)


@pytest.mark.parametrize(("tolled", "optimum"), [(0, 2455.8699), (1, 2361.1636), (5, 2253.9179)])
def test_nine_nodes_with_no_cap(tolled, optimum):
    instance = load("nine-node").model_copy(update={"max_tolled": tolled})
    assert instance.max_toll is None
    assert_proves(mpec.solve(instance, time_limit=200), optimum)


@needs_shared
@pytest.mark.parametrize(("number", "method"), [(1, "milp"), (1, "kkt"), (1, "exact"), (2, "exact"), (3, "exact")])
@pytest.mark.slow
def test_the_ladder(number, method):
    instance, lower, upper = ladder(f"tolls-{number}")
    assert_proves(mpec.solve(instance, method, time_limit=200), lower, upper)


@pytest.mark.needs_data("Berlin-Friedrichshain")
@pytest.mark.slow
def test_the_best_single_toll_on_friedrichshain():
    result = mpec.solve(city("Berlin-Friedrichshain", 1), gap=5e-4, time_limit=400)
    assert result.status == "optimal"
    assert result.details["rho"] == pytest.approx(0.0696, abs=1e-4)


@pytest.mark.parametrize("arcs", ["s1>t1,s2>t2", "s1>a,s2>a,a>b,b>t1,b>t2", "s1>t1,s1>s2,s2>t1,t1>t2,t2>s1"])
@pytest.mark.parametrize("tolled", [1, 2])
@pytest.mark.sweep(quick=2)
def test_the_gadget_costs_2_exactly_when_the_multicut_exists(arcs, tolled):
    edges = [tuple(arc.split(">")) for arc in arcs.split(",")]
    rests = (nx.restricted_view(nx.DiGraph(edges), [], cut) for cut in itertools.combinations(edges, tolled))
    exists = any(not nx.has_path(rest, "s1", "t1") and not nx.has_path(rest, "s2", "t2") for rest in rests)
    result = mpec.solve(generate("multicut", arcs=arcs, max_tolled=tolled), time_limit=60)
    assert not result.failed
    assert result.objective <= 2 + 1e-6 if exists else result.lower_bound > 2.001


def test_the_search_says_when_unavoidable_tolls_stop_it():
    """Every trip must take one of three parallel links, and the link after them cannot be tolled."""
    links = [link(1, 2, power(free)) for free in (0, 0.1, 0.2)]
    links += [link(2, 3, tollable=False), link(2, 3, power(1, 0), tollable=False)]
    result = mpec.solve(tolls(links, [trip(1, 3)]), unaided(ROUTES["boxes"]))
    assert (result.status, result.reason) == ("feasible", UNAVOIDABLE_TOLLS)


@pytest.mark.usefixtures("ticking_clock")
def test_a_certificate_that_ends_early_says_why(tmp_path):
    links = [link(1, 2, power(free)) for free in (0, 0.1, 0.2)]
    links += [link(2, 3, tollable=False), link(2, 3, power(1, 0), tollable=False)]
    result = mpec.solve(tolls(links, [trip(1, 3)]), certificate=tmp_path / "proof.npz")
    assert result.details["why_certificate_ends"] == UNAVOIDABLE_TOLLS


@pytest.mark.usefixtures("ticking_clock")
def test_exact_uses_the_time_that_no_prover_can(monkeypatch):
    """Ten of 48 links are too many to search, and the model is ruled out. So only local search is left."""
    monkeypatch.setattr(provers, "LARGEST_FOR_TIGHTENING", 0)
    monkeypatch.setattr(LocalSearch, "search", lambda *_: None)
    instance = generate("grid", problem="tolls", size=4, trips=20, seed=1, max_tolled=10)
    result = mpec.solve(instance, time_limit=1, gap=1e-9)
    assert result.seconds >= 1
    assert result.reason.startswith(TOO_MANY_TOLLS)
    assert result.objective < mpec.solve(instance, "emcd").objective
