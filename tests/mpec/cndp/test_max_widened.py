"""At most k widened links, against an enumeration of the sets of links."""

import itertools

import numpy as np
import pytest

import mpec
from mpec.certificates.trees import boxes
from mpec.experiments import generate, load
from mpec.experiments.instances.frozen import content_of
from tests.forging import certified, confirmed, confirmed_or_refused, damaged
from tests.support import KINDS, as_data, assert_proves, budgeted, cndp, link, power, triangle, trip

pytestmark = pytest.mark.usefixtures("cli")  # For its empty folder.
QUEUE = {"type": "queue", "free": 1, "scale": 1}


def limited(instance, count):
    return instance.model_copy(update={"max_widened": count})


def drawn(seed, count=None):
    """Four links that can be widened, with or without a budget, at any kind of price."""
    problem, family = [("cndp", "existing-grid"), ("budgeted-cndp", "grid")][seed % 2]
    data = as_data(generate(family, problem=problem, size=2, trips=5, latency=KINDS[seed // 2 % 6], seed=seed))
    for index, one in enumerate(data["links"]):
        one |= {"price": 0.1 + 0.05 * index, "max_added": 6} if index % 2 else {"price": None, "max_added": None}
    return mpec.from_dict(data | {"price_power": [1, 2, 0.7][seed % 3], "max_widened": count or 1 + seed // 3 % 3})


def by_enumeration(instance):
    """An interval for the optimum, from proofs that know nothing of `max_widened`. None if no set is feasible."""
    results = []
    data = as_data(instance) | {"max_widened": None}
    for chosen in itertools.combinations(np.flatnonzero(instance.max_added), instance.max_widened):
        fixed = {"price": None, "max_added": None}
        links = [one if index in chosen else one | fixed for index, one in enumerate(data["links"])]
        try:
            results.append(mpec.solve(mpec.from_dict(data | {"links": links})))
        except mpec.InputError:  # The set leaves an OD pair with no route.
            continue
    assert {result.status for result in results} <= {"optimal", "infeasible"}
    feasible = [result for result in results if result.status == "optimal"]
    if not feasible:
        return None
    return min(result.lower_bound for result in feasible), min(result.objective for result in feasible)


def two_roads(count):
    """Each costs 1 / (1 + y) + y / 4: that is 3/4 at its best, y = 1, and 1 as it is."""
    links = [link(*ends, capacity=1, price=0.25, max_added=3) for ends in ["ab", "cd"]]
    return cndp(links, [trip("a", "b"), trip("c", "d")], max_widened=count)


def test_the_evaluator_counts_links_but_not_noise():
    with pytest.raises(mpec.RejectedDesignError, match="2 links gain capacity, but max_widened is 1"):
        two_roads(1).evaluate([1, 1])
    assert two_roads(1).evaluate([1, 1e-12]).objective == pytest.approx(1.75)
    assert two_roads(1).within_limits(np.array([1.0, 5.0])).tolist() == [0, 3]


def test_an_instance_without_the_key_is_written_and_hashed_as_before():
    instance = load("harker-friesz-light")
    assert "max_widened" not in mpec.formats.instances.format_instance(instance)
    assert content_of(instance) != content_of(limited(instance, 2))


@pytest.mark.parametrize(("count", "optimum"), [(0, 2), (1, 1.75), (2, 1.5), (3, 1.5)])
def test_a_closed_form_is_proven_and_certified(count, optimum):
    result, proof = certified(two_roads(count))
    assert_proves(result, optimum)
    assert confirmed(two_roads(count), proof) == pytest.approx(optimum, rel=1e-4)


@pytest.mark.sweep(quick=2)
@pytest.mark.parametrize("seed", range(18))
def test_the_search_agrees_with_enumeration(seed):
    instance = drawn(seed)
    lower, upper = by_enumeration(instance)
    result, proof = certified(instance, options={"local_search": False})
    assert_proves(result, lower, upper)
    assert result.lower_bound * (1 - 1e-6) <= confirmed(instance, proof) <= upper * (1 + 1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["kkt", "milp"])
@pytest.mark.parametrize("seed", [2, 3])
def test_the_models_agree_with_enumeration(method, seed):
    instance = drawn(seed, 1)
    assert_proves(mpec.solve(instance, method, options={"local_search": False}), *by_enumeration(instance))


def odd_links(kind, count):
    """Links that the Lagrangian bound does not take. Each has two sides, and widening one of them is not enough."""
    odd = {
        "closed": {"capacity": 0, "price": 0.1},
        "constant": {"latency": power(0.5, 0), "capacity": 0, "price": 1},
        "free": {"latency": power(0.3, 4), "capacity": 0.5, "price": 0},
    }[kind]
    links = [link(*ends) | odd for ends in ["ab", "cd"]] + [link(*ends, power(1), capacity=1) for ends in ["ab", "cd"]]
    return cndp(links, [trip("a", "b"), trip("c", "d", 2)], max_widened=count)


@pytest.mark.sweep(quick=1)
@pytest.mark.parametrize("method", ["exact", "kkt", "milp"])
@pytest.mark.parametrize("kind", ["closed", "constant", "free"])
def test_links_that_are_closed_constant_or_free_count_too(kind, method):
    lower, upper = by_enumeration(odd_links(kind, 1))
    assert lower > 1.05 * mpec.solve(odd_links(kind, 2)).objective
    assert_proves(mpec.solve(odd_links(kind, 1), method, options={"local_search": False}), lower, upper)


def test_from_scratch_the_links_must_give_every_route():
    assert_proves(mpec.solve(triangle(max_widened=2)), *by_enumeration(triangle(max_widened=2)))
    assert mpec.solve(triangle(max_widened=1)).status == "infeasible"


@pytest.mark.parametrize("price_power", [1, 0.5])
@pytest.mark.parametrize("count", [1, 2, 3])
def test_queues_that_only_some_sets_can_fill(count, price_power):
    """A demand of 5 on four links of capacity 1/2. Only the last two together can add more than 3."""
    limits = [0.5, 0.5, 1.6, 1.6]
    links = [link(1, 2, QUEUE, capacity=0.5, price=most, max_added=most) for most in limits]
    instance = budgeted(links, [trip(1, 2, 5)], 6, max_widened=count, price_power=price_power)
    result = mpec.solve(instance, "descent", options={"patience": 0})
    assert result.status == ("infeasible" if count == 1 else "feasible")
    assert count == 1 or min(result.design[2:]) > 1.4


@pytest.mark.sweep(quick=1)
@pytest.mark.parametrize(
    "instance",
    [
        budgeted([link(1, 2, capacity=1, price=1), link(2, 3, capacity=1, price=1)], [trip(1, 3)], 2, max_widened=1),
        budgeted([link(1, 2, capacity=1, price=1), link(2, 3, capacity=1, price=1)], [trip(1, 3)], 2, max_widened=0),
        two_roads(1),
        two_roads(0),
        triangle(max_widened=2),
        triangle(max_widened=2, price_power=2),
        odd_links("closed", 1),
        odd_links("closed", 0),
        odd_links("constant", 1),
        drawn(0, 1),
        drawn(3, 2),
    ],
)
def test_every_method_keeps_the_limit_or_does_not_apply(instance):
    """A comparison checks each bound and each guarantee against the proven optimum."""
    comparison = mpec.compare(instance, max_evaluations=300)
    assert comparison.methods[0].status == "optimal"
    assert not comparison.failed, comparison
    for result in comparison.methods:
        assert np.count_nonzero(result.design or []) <= instance.max_widened


def test_descent_exchanges_links():
    instance = limited(load("harker-friesz-heavy"), 2)
    result = mpec.solve(instance, "descent", options={"patience": 0})
    assert result.objective == pytest.approx(mpec.solve(instance).objective, rel=1e-4)


def count_one_too_many(monkeypatch):
    decide = boxes.DesignSpace.decide

    def unsound(space, box, control):
        space.most_chosen = 1
        return decide(space, box, control)

    monkeypatch.setattr(boxes.DesignSpace, "decide", unsound)


def test_a_proof_for_fewer_links_confirms_nothing_false(monkeypatch):
    _, proof = certified(two_roads(1))
    for count in (2, None):
        assert confirmed(two_roads(count), proof) <= 1.5
    count_one_too_many(monkeypatch)
    assert confirmed(two_roads(2), proof) > 1.7


def test_a_link_that_is_chosen_twice_counts_once():
    space = boxes.DesignSpace(two_roads(2).model_dump(by_alias=True), np.zeros(2, bool), 10.0)
    _, once = space.decide(space.root, 0)
    _, twice = space.decide(once, 0)
    assert twice.high[1] == 3


def test_a_damaged_proof_confirms_nothing_false():
    _, proof = certified(two_roads(1))
    bounds = [confirmed_or_refused(two_roads(1), forged) for forged in damaged(proof, np.random.default_rng(0))]
    assert 0 < max(bound or 0 for bound in bounds) <= 1.75
