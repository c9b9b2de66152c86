"""The route bound against enumeration, the other provers and known optima."""

import itertools
import math
import os

import numpy as np
import pytest

import mpec
from mpec.cndp import exact
from mpec.cndp.from_scratch.relaxation import relax
from mpec.cndp.from_scratch.route_bound import search
from mpec.experiments import generate
from mpec.experiments.data.locating import locate_tntp
from mpec.experiments.instances.sets import certified, members
from mpec.formats.roads.problems import import_tntp
from mpec.optimisation.branch_and_bound import Coordinator
from tests.awkward import independent_search
from tests.from_scratch import all_routes, by_enumeration, conflicted
from tests.support import KINDS, assert_brackets, assert_proves, cndp, ladder, link, needs_shared, power, trip

ALONE = {"options": {"local_search": False}, "time_limit": 60}


def assert_confirmed(result):
    assert (result.status, result.violations) == ("optimal", ())
    assert result.confirmed_bound == pytest.approx(result.lower_bound, rel=1e-8)


def blind(instance, monkeypatch):
    """The search never sees a good design, so no incumbent hides a bound that is too high."""
    with monkeypatch.context() as patch:
        patch.setattr(search.RouteSearch, "_offer_design", lambda _: None)
        patch.setattr(exact, "_on_model", lambda *_: None)
        return certified(instance, **ALONE)


@pytest.mark.sweep(quick=8)
@pytest.mark.parametrize("seed", range(int(os.environ.get("MPEC_SWEEP", "120"))))
def test_no_bound_exceeds_the_cost_of_a_design(seed, monkeypatch):
    """`MPEC_SWEEP=2000` runs the whole sweep."""
    instance = conflicted(seed, most_nodes=4 + seed % 3)
    assert_confirmed(result := certified(instance, **ALONE))
    if math.prod(map(len, all_routes(instance))) < 3000:
        best = by_enumeration(instance)
    else:
        best = independent_search(instance, np.array(result.design), steps=30)[0]
    unaided = blind(instance, monkeypatch)
    assert unaided.confirmed_bound == pytest.approx(unaided.lower_bound, rel=1e-8)
    assert result.objective * (1 - 2e-4) <= unaided.lower_bound <= min(best, result.objective) * (1 + 1e-7)


def triangle_with(first, *others, slow=3.0, trips=("ab", "bc", "ac"), **rest):
    """a→c is slow and cheap. Through b it is quicker, but dearer."""
    links = [first, link("b", "c", price=1), link("a", "c", power(slow), price=0.01), *others]
    return cndp(links, [trip(*ends) for ends in trips], **rest)


_AB = link("a", "b", price=1)
TRAPS = {
    "a shorter path through a zone": triangle_with(_AB, no_through=["b"]),
    "a shorter path that a best route merely uses": triangle_with(
        _AB, link("x", "a", power(0, 0), capacity=1), link("x", "b", price=1.02), trips=("xb", "bc", "ac")
    ),
    "a stretch that is cheap to leave": triangle_with(_AB, slow=3.7),
    "a free link that is not constant": triangle_with(link("a", "b", power(1), price=0), slow=2.5),
    "a priced constant link that nobody needs": triangle_with(
        link("a", "b", power(0.5, 0), price=1), slow=2, trips=("bc", "ac")
    ),
    "a priced constant link that a trip opens": triangle_with(link("a", "b", power(0.5, 0), price=1), slow=2),
    "a link that both directions share": triangle_with(_AB, trips=("ab", "ba", "cb", "ac"), directed=False),
    "forced links that are not in a row": triangle_with(
        _AB, link("c", "d", price=1), link("c", "b", price=0.01), slow=30, trips=("ad", "cb", "ab", "bc")
    ),
}


@pytest.mark.parametrize("name", TRAPS)
def test_what_would_make_the_bound_false(name, monkeypatch):
    optimum = by_enumeration(TRAPS[name])
    unaided = blind(TRAPS[name], monkeypatch)
    assert optimum * (1 - 1e-4) <= unaided.confirmed_bound <= unaided.lower_bound <= optimum * (1 + 1e-9)


def test_a_trip_with_a_million_tied_routes_is_no_harder():
    chain = [link(node, node + 1 if node < 19 else "a", price=1) for node in range(20) for _ in range(2)]
    result = certified(triangle_with(_AB, *chain, trips=("ab", "bc", (0, "c"))), **ALONE)
    assert_confirmed(result)
    assert_proves(result, 40 + by_enumeration(triangle_with(_AB)))


@pytest.mark.sweep(quick=2)
@pytest.mark.parametrize("kind", [*KINDS, "mixed"])
def test_the_model_over_routes_agrees(kind):
    instance = generate("grid", size=3, trips=12, latency=kind, seed=11)
    assert_confirmed(result := certified(instance, **ALONE))
    assert result.details["prover"] == "route bound"
    assert_proves(mpec.solve(instance, "milp"), result.lower_bound, result.objective)


def least_unsatisfied(clauses, variables):
    return min(
        sum(not any(values[abs(literal) - 1] == (literal > 0) for literal in clause) for clause in clauses)
        for values in itertools.product([False, True], repeat=variables)
    )


@pytest.mark.sweep(quick=2)
@pytest.mark.parametrize(("variables", "count", "unsatisfied"), [(4, 10, 0), (5, 30, 1), (4, 40, 2)])
def test_the_gadget_counts_the_clauses_that_stay_unsatisfied(variables, count, unsatisfied, tmp_path):
    """Each costs between 1/4 and (1 + ε)/4."""
    random, clauses = np.random.default_rng(0), None
    while clauses is None or least_unsatisfied(clauses, variables) != unsatisfied:
        clauses = [(random.permutation(variables)[:3] + 1) * random.choice([1, -1], 3) for _ in range(count)]
    lines = "".join(f"{' '.join(map(str, clause))} 0\n" for clause in clauses)
    (tmp_path / "f.cnf").write_text(f"p cnf {variables} {count}\n{lines}")
    assert_confirmed(result := certified(generate("3-sat", cnf=tmp_path / "f.cnf", epsilon=0.1), gap=1e-6, **ALONE))
    satisfied = 4.1 * count + 2 * count * variables
    assert_brackets(result, satisfied + unsatisfied / 4, satisfied + unsatisfied * 1.1 / 4)


@needs_shared
@pytest.mark.parametrize("number", range(1, 9))
def test_the_ladder_is_confirmed(number):
    instance, lower, upper = ladder(f"cndp-{number}")
    assert_confirmed(result := certified(instance, **ALONE))
    assert_brackets(result, lower, upper)


@pytest.mark.needs_data("SiouxFalls", "Berlin-Friedrichshain")
@pytest.mark.slow
@pytest.mark.parametrize(
    ("network", "price", "lower", "upper"),
    [("SiouxFalls", 10, 10_961_830, 10_962_239), ("Berlin-Friedrichshain", 100, 8_079_322, 8_079_922)],
)
def test_a_city_is_confirmed(network, price, lower, upper):
    instance = import_tntp(*locate_tntp(network), "cndp", False, {"price": price})
    assert_confirmed(result := certified(instance, time_limit=200))
    assert_brackets(result, lower, upper)


def test_a_time_limit_keeps_the_last_search_that_ended(monkeypatch):
    instance, searches = generate("bypasses", size=5, seed=1), []
    whole_search = Coordinator.explore

    def interrupted(self, *arguments, **keywords):
        searches.append(arguments)
        if len(searches) == 6:
            self._run._ledger.is_interrupted = True
        return whole_search(self, *arguments, **keywords)

    monkeypatch.setattr(Coordinator, "explore", interrupted)
    result = mpec.solve(instance, options={"local_search": False})
    assert (result.status, result.details["prover"], len(searches)) == ("feasible", "route bound", 6)
    assert result.lower_bound > relax(instance).cost * 1.001


def test_trips_that_are_not_followed_count_with_their_least_cost(monkeypatch):
    instance = generate("bypasses", seed=1)
    optimum = mpec.solve(instance).objective
    monkeypatch.setattr(search, "MOST_TRIPS", 24)
    result = blind(instance, monkeypatch)
    assert result.reason == search.TOO_MANY_TRIPS
    assert relax(instance).cost * 1.001 < result.confirmed_bound <= result.lower_bound < optimum


@pytest.mark.sweep(quick=1)
@pytest.mark.parametrize("seed", range(4))
def test_descent_finds_the_optimum_of_a_grid(seed):
    instance = generate("grid", size=5, trips=25, seed=seed)
    assert mpec.solve(instance, "descent").objective <= mpec.solve(instance).objective * 1.0002


def test_the_optima_of_the_set_bypasses_are_well_above_the_relaxation():
    for stored, load in members("bypasses"):
        assert stored.is_confirmed
        assert stored.best.lower_bound > 1.03 * relax(load()).cost
        assert load().evaluate(stored.best.design).objective == pytest.approx(stored.best.objective, rel=2e-7)
